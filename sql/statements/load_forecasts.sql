-- One finding per source and verdict.
-- name: verdicts
select
    source_id, verdict[1] as severity, verdict[2] as rule, verdict[3] as detail,
    if(severity = 'error', first_row, null) as first_row, sum(n_rows) as n_rows
from _staged_judged where verdict[1] != 'reported' group by all;

-- One row per piece that loads into one table. The pieces of one split forecast share a whole_id,
-- and a piece that repeats an id counts as split.
-- name: kept
with pieces as not materialized (
    select * exclude (verdict), hash(output_type, $keys) as digest
    from _staged_judged where verdict is null and is_other = $is_other
),
-- Digests are cheap to group by, and leave few pieces whose keys need comparing.
suspects as (select digest from pieces group by digest having count(*) > 1 or bool_or(has_repeats)),
split as (
    select
        piece_id,
        min(piece_id) over forecast as whole_id,
        -- A category or a legacy point that one file repeats makes only that forecast unscorable.
        output_type in ('pmf', 'point') and min(source_id) over forecast = max(source_id) over forecast
            as may_repeat
    from pieces semi join suspects using (digest)
    window forecast as (partition by output_type, $keys, method, protocol)
    qualify count(*) over forecast > 1 or has_repeats
)
select pieces.* exclude (digest), whole_id, whole_id is null as is_whole, may_repeat
from pieces left join split using (piece_id);

-- One row per level or id of one share of the split forecasts.
-- name: split_rows
with pieces as (
    select
        whole_id, may_repeat, kept.source_id, $piece_ids as ids, $piece_values as id_values,
        coalesce("rows", range(kept.first_row, kept.first_row + kept.n_rows)) as "rows"
    from _staged_$kept as kept join _staged_pieces as piece using (piece_id)
    join _staged_id_lists using (list_id)
    where hash(whole_id) % $n_shares = $share and not is_whole
)
from _load_split_rows('pieces', '_staged_sources');

-- One finding per split row that another contradicts, and per source with repeated rows.
-- name: conflicts
select source_id, 'error' as severity, first_row,
    if(twin.source = source, 'conflicting values', $between_files) as rule,
    _conflict(
        case
            when output_type = 'quantile' then 'Level ' || id
            when id::varchar = '' then 'The ' || output_type
            else format('The {} ''{}''', output_type, left(id::varchar, 60))
        end,
        predicted, twin.predicted, twin.source, twin.first_row
    ) as detail,
    1 as n_rows
from _staged_split_rows
join (select piece_id as whole_id, output_type from _staged_$kept) using (whole_id)
where twin is not null
union all
select source_id, 'passed over', null, 'repeated rows', '', count(*)
from _staged_split_rows where twin is null and is_repeat group by source_id;

-- Takes the forecasts of divisible sources that have a contradicted row out of the split rows.
-- name: drop_disputed
create or replace temp table _staged_disputed as
select distinct whole_id from _staged_split_rows where twin is not null and $divisible;
insert into _staged_findings by name
select source_id, 'passed over' as severity, $rule as rule, '' as detail, count(*) as n_rows
from _staged_split_rows semi join _staged_disputed using (whole_id)
where twin is null and not is_repeat group by source_id;
delete from _staged_split_rows where whole_id in (from _staged_disputed);

-- Takes out the forecasts of divisible sources that a row with a faulty key may have belonged to.
-- name: drop_incomplete
create or replace temp table _staged_incomplete as
with lost as (
    select judged.source_id, judged.output_type, judged.target, $piece_ids as ids
    from (from _staged_judged where $divisible and verdict[1] in ('error', 'reported')) as judged
    join _staged_pieces using (piece_id)
    join _staged_id_lists using (list_id)
    where is_other = $is_other
),
forecasts as (
    select source_id, first_row, output_type, target, $ids as ids from ($staged) where $divisible
)
from _load_incomplete('forecasts', 'lost');
insert into _staged_findings by name
select source_id, 'passed over' as severity, $rule as rule, '' as detail, sum(n_rows) as n_rows
from _staged_incomplete group by source_id;
delete from _staged_$kept
where is_whole and (source_id, first_row) in (select (source_id, first_row) from _staged_incomplete);
delete from _staged_$merged
where (source_id, first_row) in (select (source_id, first_row) from _staged_incomplete);

-- One row per source that holds a forecast.
-- name: holders
select source_id from _staged_kept where is_whole
union select source_id from _staged_merged
union select source_id from _staged_others;

-- Joins the split rows into whole forecasts.
-- name: merge
insert into _staged_$merged by name
with lists as (
    select
        whole_id as piece_id, min((source, first_row, source_id)) as origin,
        list(id) as unsorted_ids, list(predicted) as unsorted_values,
        list_grade_up(list($order)) as positions
    from _staged_split_rows where twin is null and not is_repeat group by whole_id
)
select
    origin[3] as source_id, origin[2] as first_row, output_type, method, protocol, split, $keys,
    list_select(unsorted_ids, positions) as $ids,
    list_select(unsorted_values, positions) as $values
from lists join _staged_$kept using (piece_id);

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
    select rowid as row_id, source_id, $keys, $output_type as kind from $stored where run_id is null
),
arriving as not materialized (select source_id, $keys, $output_type as kind from $arriving)
select row_id, source_id, forecast_date from loaded where $own
union
select row_id, source_id, forecast_date
-- A peak has no horizon or date, and NULLs match only inside a tuple.
from (select *, (horizon, target_end_date) as timing from loaded)
semi join (select *, (horizon, target_end_date) as timing from arriving)
    using (kind, model, location, target, stratum, forecast_date, timing)
union
select row_id, source_id, forecast_date from loaded
semi join (from arriving where $submitted) using (kind, model, forecast_date, target);

-- One row per model, target and round: a digest of its stored forecasts.
-- name: digests
select model, target, forecast_date, sum(hash($keys, levels, quantiles))
from _postfc.forecasts where forecast_date in $dates
group by all;

-- Deletes what is leaving. A source that lost forecasts is read again when it is next named.
-- name: remove_leaving
delete from $stored where rowid in (select row_id from _staged_leaving);
update _postfc.sources set signature = null
where source_id in (select source_id from _staged_leaving);

-- One row per forecast that came in one piece, if that meets the condition. It stands on both sides,
-- as the join may hold either in memory.
-- name: whole
select
    source_id, first_row, output_type, method, protocol, split, $keys,
    $piece_ids as $ids, $piece_values as $values
from (select piece_id, list_id, quantiles, id_values from _staged_pieces where $condition)
join _staged_$kept using (piece_id)
join _staged_id_lists using (list_id)
where is_whole and $condition;

-- One row per piece, with its verdict. In the file, a table of one method's results is a model of
-- its own.
-- name: judged
with timed as not materialized (from _load_timing('_staged_keys', '_staged_calendar')),
made as (select distinct model from _postfc.every_forecast where $is_stored and run_id is not null),
dated as (
    select distinct target from _postfc.every_forecast
    where $is_stored and horizon is not null and (source_id in (select source_id from _staged_sources)) is not true
),
misnamed as (
    select source_id, named_on from _staged_names
    semi join (from _staged_findings where rule = 'date in name' and severity = 'error') using (source_id)
    where $divisible
),
judged as (
    select *, coalesce(method, '') not in ('', 'original') as is_adjusted
    from _load_verdicts('timed', 'made', 'dated', $is_stored)
)
select
    piece_id, source_id, first_row, n_rows, has_repeats, is_regular,
    if($is_stored and is_adjusted, model || '-' || method, model) as model,
    location, stratum, target, horizon, forecast_date, target_end_date,
    if($is_stored or not is_adjusted, 'original', method) as method,
    if($is_stored or _is_blank(protocol), '', protocol) as protocol,
    split,
    coalesce(output_type, 'quantile') as output_type,
    judged.output_type is not null or horizon is null as is_other,
    case
        when $is_stored and is_adjusted and has_originals
            then ['passed over', 'rows of methods other than original', '']
        when verdict is null and submitted_on != named_on::date then ['reported', '', '']
        else verdict
    end as verdict
from judged
left join misnamed using (source_id);
