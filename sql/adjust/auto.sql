-- One row per packed forecast, with the quantiles that `auto` gives it, not yet sorted or floored.
-- docs/auto.md states the method, and how its constants were chosen.
create or replace macro _auto(packed, versions := null, targets := 'targets', floor := 0) as table
with _auto_forecasts as not materialized (from _auto_centres(packed, floor)),

_auto_past as (
    select
        model, method, target, stratum, pool, location, forecast_date, target_end_date,
        observed, centre, lead_weeks
    from _auto_forecasts
    where centre is not null
),

_auto_outcomes as (
    select * exclude (observed), _auto_root(observed, floor) as outcome
    from _known_outcomes('_auto_past', versions, targets)
),

_auto_days as (from _auto_calendar('_auto_past')),
_auto_known as (from _auto_latest('_auto_outcomes', '_auto_days')),
_auto_past_gaps as (from _auto_gaps('_auto_outcomes', '_auto_known', floor)),

_auto_rounds as (
    select model, method, target, stratum, pool, forecast_date, count(*) as n_in_round
    from _auto_past
    group by all
),

_auto_learned as (
    select
        model, method, target, stratum, pool, forecast_date, n_history, error_rate, usual_size,
        coalesce(evidence / (evidence + 0.25 * n_in_round), 0) as trust,
        (2 * trust * least(greatest(slope, 0), 1) + (1 - trust)) / 3 as pull
    from _auto_rounds
    left join _auto_record('_auto_past_gaps', '_auto_days', floor)
        using (model, method, target, stratum, pool, forecast_date)
),

_auto_terms as (
    select
        *,
        coalesce(error_rate * _auto_exposure(centre + 0.2 * usual_size, lead_weeks, floor), 0)
            as typical_error,
        centre + pull * gap
            + (1 - pull) * least(greatest(0.15 * misses, -typical_error / 2), typical_error / 2)
            as new_centre,
        (1 - pull / 3) * (trust * 0.35 + (1 - trust) * 1.2) as own_weight,
        (1 - pull / 3) * trust * 0.6 * typical_error + abs(gap) / 8 as t_weight,
        -- A record without a single error gives nothing to learn a width from.
        centre is not null and (n_history is null or coalesce(error_rate, 0) > 0) as is_adjusted
    from _auto_gaps('_auto_forecasts', '_auto_known', floor)
    left join _auto_learned using (model, method, target, stratum, pool, forecast_date)
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date, observed,
    levels,
    if(is_adjusted, list_transform(quantiles, lambda q, i: _auto_power(
        new_centre + own_weight * (_auto_root(q, floor) - centre) + t_weight * shape[i], floor
    )), quantiles) as quantiles,
    pull, n_history, is_adjusted
from _auto_terms;
