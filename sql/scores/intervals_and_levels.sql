-- One row per forecast that has an observation and central interval, the median as range 0.
-- `wis` and its parts are those of that interval alone: interval_score times its lower level.
create or replace macro score_intervals(forecasts, scale := 'natural') as table
with _intervals_tails as (
    select
        *,
        unnest(list_distinct(list_transform(levels, lambda t: least(t, _mirror(t))))) as tail
    from _pack(forecasts)
),

_intervals_places as (
    select
        *,
        list_sort(list_distinct([
            list_position(levels, tail), list_position(levels, _mirror(tail))
        ])) as places
    from _intervals_tails
),

_intervals_packed as (
    select * replace (
        list_select(levels, places) as levels, list_select(quantiles, places) as quantiles
    )
    from _intervals_places
),

_intervals_scores as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        protocol, split, scale::varchar as scale,
        _interval_range(tail) as interval_range,
        _quantile_at(levels, quantiles, tail) as lower_bound,
        _quantile_at(levels, quantiles, 1 - tail) as upper_bound,
        observed,
        wis / nullif(tail, 0) as interval_score,
        wis, dispersion, overprediction, underprediction,
        if(sides is null, null, _covers(levels, quantiles, observed, 1 - 2 * tail))
            as interval_coverage,
        problem
    from _score('_intervals_packed', scale)
)

from _one_protocol('_intervals_scores');

-- Twice the pinball loss, whose mean over a forecast's levels is its WIS.
create or replace macro _quantile_score(q, t, y) as 2 * _pinball(q, t, y);

-- One row per quantile that has an observation: twice its pinball loss, and 1 if it is at or above
-- the observation, else 0.
create or replace macro score_levels(forecasts, scale := 'natural') as table
with _levels_scaled as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        protocol, split, scale::varchar as scale,
        round(quantile_level::double, 6) as quantile_level,
        _interval_range(quantile_level) as interval_range,
        to_scale(predicted, scale) as predicted,
        to_scale(observed, scale) as observed
    from _one_protocol(forecasts)
    where predicted is not null and observed is not null
)

select
    *,
    if(isfinite(predicted - observed), _quantile_score(predicted, quantile_level, observed), null)
        as quantile_score,
    if(isfinite(predicted - observed), (observed <= predicted)::integer, null) as quantile_coverage
from _levels_scaled;
