-- One row per piece, with its verdict: NULL if it loads, else [severity, rule, detail]. A target
-- that never has a horizon loads if `takes_undated`, unless all of a table may have lost its dates.
create or replace macro _load_verdicts(timed, made_models, dated_targets, takes_undated) as table
with _verdict_dated_targets as (
    select target, true as has_dates from query_table(timed) where horizon is not null
    union
    select target, true from query_table(dated_targets)
),

_verdict_dated_sources as (select distinct source_id from query_table(timed) where horizon is not null),

_verdict_latest as (
    select
        model, forecast_date,
        coalesce(max(submitted_on) filter (output_type is null), max(submitted_on)) as latest_on
    from query_table(timed)
    where spelled_period is not null and not is_configured
    group by all
),

_verdict_originals as (
    select distinct source_id, true as has_originals from query_table(timed) where method = 'original'
)

select
    piece.* exclude (fault),
    has_originals,
    horizon is null and target_end_date is null and has_dates is null as is_undated,
    case
        when fault is not null then list_prepend('error', fault)
        when is_undated and not (
            takes_undated and forecast_date is not null
            and (is_configured or target ilike '%peak%' or source_id in (from _verdict_dated_sources))
        ) then ['passed over', 'rows without a horizon or target date, such as peak targets', '']
        when not is_undated and (horizon is null or forecast_date is null or target_end_date is null) then [
            'error', 'missing key',
            'It needs two of horizon, forecast_date and target_end_date. See --column and --constant.'
        ]
        when spelled_period is not null and not is_configured and submitted_on < latest_on
            then ['passed over', 'rows of a round that was submitted again', '']
        when oddity is not null then ['error', 'date at odds with horizon', oddity]
        when model in (select model from query_table(made_models)) then [
            'passed over', format('rows of {}, a model that postfc makes in this database', model), ''
        ]
    end as verdict
from query_table(timed) as piece
left join _verdict_dated_targets using (target)
left join _verdict_latest using (model, forecast_date)
left join _verdict_originals using (source_id);

-- One row per level or id of forecasts that came in several pieces. `twin` is the first other row
-- with the same key and id but another value; `is_repeat` marks all but the first of equals.
create or replace macro _load_split_rows(pieces, sources) as table
with _split_rows as (
    select
        whole_id, may_repeat, source_id, source,
        unnest(ids) as id, unnest(id_values) as predicted, unnest("rows") as first_row
    from query_table(pieces)
    join query_table(sources) using (source_id)
),

_split_repeats as (
    select
        whole_id, id,
        min({'source': source, 'first_row': first_row, 'predicted': predicted}) as earliest,
        min({'predicted': predicted, 'source': source, 'first_row': first_row}) as lowest,
        max({'predicted': predicted, 'source': source, 'first_row': first_row}) as highest
    from _split_rows
    semi join (
        select whole_id, id from _split_rows where not may_repeat group by all having count(*) > 1
    ) using (whole_id, id)
    group by all
)

select
    _split_rows.*,
    case
        when predicted != lowest.predicted then lowest
        when predicted != highest.predicted then highest
    end as twin,
    not may_repeat and coalesce(source != earliest.source or first_row != earliest.first_row
        or row_number() over (partition by whole_id, id, source, first_row) > 1, false
    ) as is_repeat
from _split_rows
left join _split_repeats using (whole_id, id);

-- One row per forecast that lacks an id which a `lost` piece of its source, type and target holds.
-- Draws may have ids of their own in each forecast, so they are told by their number.
create or replace macro _load_incomplete(forecasts, lost) as table
with _incomplete_lost as (
    select source_id, output_type, target, list_distinct(flatten(list(ids))) as lost_ids
    from query_table(lost)
    group by all
),

_incomplete_forecasts as (
    select *, len(ids) < max(len(ids)) over alike or count(*) over alike = 1 as is_short
    from query_table(forecasts)
    window alike as (partition by source_id, output_type, target)
)

select source_id, first_row, len(ids) as n_rows
from _incomplete_forecasts as own
where exists (
    from _incomplete_lost as other
    where (other.source_id, other.output_type) = (own.source_id, own.output_type)
        and coalesce(nullif(other.target, ''), own.target) = own.target
        and not list_has_all(ids, lost_ids) and (own.output_type != 'sample' or is_short)
);

-- The detail for a value that another row contradicts.
create or replace macro _conflict(what, here, twin_value, twin_source, twin_row) as
format(
    '{} is {} here and {} in {}, row {}. Remove one.',
    what, coalesce(here::varchar, 'empty'), coalesce(twin_value::varchar, 'empty'),
    twin_source, twin_row
);

-- One row per forecast that loads but that scoring will treat apart, or that has too many levels.
create or replace macro _load_shapes(packed, most_levels) as table
with _shapes_sets as (
    select
        levels,
        if(len(levels) > most_levels, [], levels) as checked,
        list_filter(checked, lambda t: not list_contains(checked, round(1 - t, 6)))[1] as unpaired
    from (select distinct levels from query_table(packed))
),

_shapes_found as (
    select packed.* exclude (levels, quantiles), len(levels) as n_levels, unpaired,
        false as crosses
    from query_table(packed) as packed
    join (from _shapes_sets where unpaired is not null or len(levels) > most_levels) using (levels)
    union all
    select * exclude (levels, quantiles), len(levels), null, true
    from query_table(packed)
    where not _never_falls(quantiles)
)

select
    source_id, first_row,
    if(n_levels > most_levels, 'error', 'warning') as severity,
    case
        when n_levels > most_levels then 'too many levels'
        when crosses then 'crossing quantiles'
        else 'unpaired level'
    end as rule,
    format(
        'The forecast by {} for {}, {}, horizon {}, on {} {}.',
        model, location, target, horizon, forecast_date,
        case
            when n_levels > most_levels
                then format('has {} levels, and the limit is {}', n_levels, most_levels)
            when crosses then 'has a quantile below that of a lower level'
            else format('has level {} but not {}, so it gets no WIS', unpaired, round(1 - unpaired, 6))
        end
    ) as detail,
    if(n_levels > most_levels, n_levels, 0) as n_rows
from _shapes_found
where not (crosses and n_levels > most_levels);
