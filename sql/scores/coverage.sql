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
        generate_subscripts(levels, 1) as _place
    from query_table(side_counts)
),

_coverage_sides as (
    select
        *,
        sides[_place] as _side,
        sides[list_position(levels, _mirror(quantile_level))] as _other_side,
        -- An interval misses if its lower bound is above the observation or its upper one below.
        if(quantile_level < 0.5, _side || _other_side, _other_side || _side) in ('<>', '<=', '=>', '==')
            as _is_covered
    from _coverage_levels
),

_coverage_shares as (
    select
        columns(_grouping("by", ['quantile_level'])),
        sum(n_forecasts)::bigint as n_forecasts,
        sum(n_forecasts * (_side != '<')::integer) / sum(n_forecasts) as quantile_coverage,
        coalesce(sum(n_forecasts) filter (_is_covered is not null), 0)::bigint as n_intervals,
        sum(n_forecasts * _is_covered::integer) / n_intervals as interval_coverage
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

-- One row per group: how often its central interval held the observation, bounds included.
-- Forecasts that lack a bound or an observation are not counted.
create or replace macro interval_coverage(
    forecasts, nominal := 0.9, "by" := ['model', 'method']
) as table
with _interval_packed as (from _pack_by(forecasts, "by")),

_interval_hits as (
    select
        * exclude (levels, quantiles),
        case
            when not (0 < nominal and nominal < 1) then error(concat(
                'nominal must lie between 0 and 1, got ', nominal, '. For a 90% interval, pass 0.9.'
            ))
            when isfinite(observed) then _covers(levels, quantiles, observed, nominal)
        end as _is_covered,
        true as _all
    from _interval_packed
)

select * exclude (_all)
from (
    select
        columns(_grouping("by", ['_all'])),
        count(_is_covered) as n_forecasts,
        avg(_is_covered) as coverage
    from _one_protocol('_interval_hits')
    group by all
)
order by all;
