-- The columns that tell forecasts apart.
create or replace macro _forecast_keys() as [
    'model', 'method', 'location', 'target', 'stratum', 'horizon', 'forecast_date', 'target_end_date'
];

-- The names in `by` that packing would lose.
create or replace macro _added_columns("by") as
list_filter(
    "by"::varchar[],
    lambda name: not list_contains(
        _forecast_keys() || ['protocol', 'split', 'observed', 'quantile_level', 'interval_range'], name
    )
);

-- One row per packed forecast, with any of the user's own columns that `by` names. Without such
-- columns the forecasts are read once.
create or replace macro _pack_by(forecasts, "by") as table
from _pack(forecasts)
left join (
    select distinct columns(_forecast_keys() || _added_columns("by"))
    from query_table(forecasts)
    where len(_added_columns("by")) > 0
) using (model, method, location, target, stratum, horizon, forecast_date, target_end_date);

-- One row per group, set of levels and pattern of sides, with the number of such forecasts.
create or replace macro _side_counts(packed, "by") as table
with _sides_counted as (
    select
        columns(_grouping("by", ['protocol'])), levels, sides, count(*) as n_forecasts
    from _score(packed)
    where sides is not null
    group by all
)

from _one_protocol('_sides_counted');

-- One row per group and level, from _side_counts: how often the quantile was at or above the
-- observation, and how often the interval that it bounds held it.
create or replace macro _coverage(side_counts, "by") as table
with _coverage_levels as (
    select
        *,
        unnest(levels) as quantile_level,
        generate_subscripts(levels, 1) as place
    from (select *, true as _all from query_table(side_counts))
),

_coverage_sides as (
    select
        *,
        sides[place] as side,
        sides[list_position(levels, round(1 - quantile_level, 6))] as other_side,
        -- An interval misses if its lower bound is above the observation or its upper one below.
        if(quantile_level < 0.5, side || other_side, other_side || side) in ('<>', '<=', '=>', '==')
            as is_covered
    from _coverage_levels
),

_coverage_shares as (
    select
        columns(_grouping("by", ['quantile_level'])),
        sum(n_forecasts)::bigint as n_forecasts,
        sum(n_forecasts * (side != '<')::integer) / sum(n_forecasts) as quantile_coverage,
        coalesce(sum(n_forecasts) filter (is_covered is not null), 0)::bigint as n_intervals,
        sum(n_forecasts * is_covered::integer) / n_intervals as interval_coverage
    from _coverage_sides
    group by all
)

select
    * exclude (n_intervals, interval_coverage),
    quantile_coverage - quantile_level as quantile_coverage_deviation,
    _interval_range(quantile_level) as interval_range,
    n_intervals,
    interval_coverage,
    interval_coverage - interval_range / 100 as interval_coverage_deviation
from _coverage_shares;

-- One row per group and quantile level: the share of observations at or below that quantile, the
-- share inside the central interval that it bounds, and each one's excess over the nominal share.
create or replace macro coverage(forecasts, "by" := ['model', 'method']) as table
with _covered_packed as (from _pack_by(forecasts, "by")),

_covered_counts as (from _side_counts('_covered_packed', "by"))

from _coverage('_covered_counts', "by") order by all;
