-- One finding per source and verdict.
-- name: verdicts
select
    source_id, verdict[1] as severity, verdict[2] as rule, verdict[3] as detail,
    if(severity = 'error', first_row, null) as first_row, sum(n_rows) as n_rows
from _staged_judged where verdict is not null group by all;

-- One row per piece that loads. The pieces of one split forecast share a whole_id.
-- name: kept
with pieces as not materialized (
    select * exclude (verdict), hash($keys) as digest
    from _staged_judged where verdict is null and not is_other
),
-- Digests are cheap to group by, and leave few pieces whose keys need comparing.
split as (
    select
        piece_id,
        min(piece_id) over (partition by $keys, method, protocol) as whole_id
    from pieces
    semi join (select digest from pieces group by digest having count(*) > 1) using (digest)
    qualify count(*) over (partition by $keys, method, protocol) > 1
)
select pieces.* exclude (digest), whole_id, whole_id is null as is_whole
from pieces left join split using (piece_id);

-- One row per quantile of one share of the split forecasts.
-- name: split_rows
with pieces as (
    select
        whole_id, kept.source_id, levels, quantiles,
        coalesce("rows", range(kept.first_row, kept.first_row + kept.n_rows)) as "rows"
    from _staged_kept as kept join _staged_pieces as piece using (piece_id)
    where hash(whole_id) % $n_shares = $share and not is_whole
)
from _load_split_rows('pieces', '_staged_sources');

-- One finding per split row that another contradicts, and per source with repeated rows.
-- name: conflicts
select source_id, 'error' as severity, first_row,
    if(twin.source = source, 'conflicting values', $between_files) as rule,
    _conflict($what, predicted,
        twin.predicted, twin.source, twin.first_row) as detail,
    1 as n_rows
from _staged_split_rows where twin is not null
union all
select source_id, 'passed over', null, 'repeated rows', '', count(*)
from _staged_split_rows where twin is null and is_repeat group by source_id;

-- Joins the split rows into whole forecasts.
-- name: merge
insert into _staged_merged by name
with lists as (
    select
        whole_id as piece_id, min((source, first_row, source_id)) as origin,
        list(quantile_level) as unsorted, list(predicted) as predicted
    from _staged_split_rows where twin is null and not is_repeat group by whole_id
)
select
    origin[3] as source_id, origin[2] as first_row, method, protocol, split,
    model, location, target, stratum, horizon, forecast_date, target_end_date,
    list_sort(unsorted) as levels,
    list_select(predicted, list_grade_up(unsorted)) as quantiles
from lists join _staged_kept using (piece_id);

-- One row per staged forecast, with its final observation.
-- name: with_observations
select
    model, location, target, stratum, horizon, forecast_date, target_end_date, method,
    nullif(protocol, '') as protocol, nullif(split, '') as split, levels, quantiles, observed
from ($staged)
left join (select * exclude (kind, reporting_lag_days) from _staged_final)
    using (location, target, stratum, target_end_date);

-- One row per stored forecast that this load replaces or withdraws. A hub's submission stands for
-- its whole round. Any other table replaces only what it holds.
-- name: leaving
with loaded as not materialized (
    select rowid as row_id, source_id, $keys from _postfc.forecasts where run_id is null
)
select row_id, source_id, forecast_date from loaded where $own
union
select row_id, source_id, forecast_date from loaded
semi join _staged_kept using ($keys)
union
select row_id, source_id, forecast_date from loaded
semi join (from _staged_kept where $submitted) using (model, forecast_date, target);

-- One row per model, target and round: a digest of its stored forecasts.
-- name: digests
select model, target, forecast_date, sum(hash($keys, levels, quantiles))
from _postfc.forecasts where forecast_date in $dates
group by all;

-- Deletes what is leaving. A source that lost forecasts is read again when it is next named.
-- name: remove_leaving
delete from _postfc.forecasts where rowid in (select row_id from _staged_leaving);
update _postfc.sources set signature = null
where source_id in (select source_id from _staged_leaving);

-- One row per staged forecast: a whole piece that meets the condition, or merged ones.
-- name: staged
select
    kept.source_id, kept.first_row, kept.method, kept.protocol, kept.split, kept.model,
    kept.location, kept.target, kept.stratum, kept.horizon, kept.forecast_date,
    kept.target_end_date, levels, quantiles
from _staged_pieces as piece
join _staged_kept as kept using (piece_id)
where is_whole and $condition
union all
from _staged_merged;

-- One row per piece, with its verdict. In the file, a table of one method's results is a model of
-- its own.
-- name: judged
with timed as (from _load_timing('_staged_keys', '_staged_calendar')),
made as (select distinct model from _postfc.every_forecast where $is_stored and run_id is not null),
dated as (select distinct target from _postfc.every_forecast where $is_stored and horizon is not null),
judged as (
    select *, coalesce(method, '') not in ('', 'original') as is_adjusted
    from _load_verdicts('timed', 'made', 'dated', $is_stored)
)
select
    piece_id, source_id, first_row, n_rows,
    if($is_stored and is_adjusted, model || '-' || method, model) as model,
    location, stratum, target, horizon, forecast_date, target_end_date,
    if($is_stored or not is_adjusted, 'original', method) as method,
    if($is_stored or _is_blank(protocol), '', protocol) as protocol,
    split,
    coalesce(output_type, 'quantile') as output_type,
    judged.output_type is not null or horizon is null as is_other,
    if(
        $is_stored and is_adjusted and has_originals,
        ['passed over', 'rows of methods other than original', ''], verdict
    ) as verdict
from judged;
