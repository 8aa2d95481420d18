-- The part of the pool's weekly trend that is carried forward.
create or replace macro _blend_trend_kept() as 0.75;

-- The part of its latest miss that is added to a median.
create or replace macro _blend_miss_kept() as 0.15;

-- The weight of the model's own spread, without a record and with a full one.
create or replace macro _blend_own_spread(trust) as (1 - trust) * 1.2 + trust * 0.35;

-- The weight of the spread of the model's errors, with a full record.
create or replace macro _blend_error_spread() as 0.6;

-- One row per wanted forecast, packed, adjusted by `blend`. docs/methods.md states the formula.
create or replace macro _blend(prepared, variant, bounds, versions, targets, floor) as table
with _blend_given as not materialized (from _realtime_only(prepared, variant)),

_blend_needed as not materialized (from _blend_in_reach('_blend_given')),
_blend_chosen as not materialized (from _blend_given where is_wanted),
_blend_wanted as not materialized (from _blend_centres('_blend_chosen', floor)),

_blend_past as (
    select
        model, target, stratum, pool, location, forecast_date, target_end_date,
        observed, centre, lead_weeks, is_wanted
    from _blend_centres('_blend_needed', floor)
    where centre is not null
),

_blend_outcomes as (
    select * exclude (observed), _root(observed, floor) as outcome
    from _known_outcomes('_blend_past', versions, targets)
    -- One such value would spoil a year of forecasts at every location.
    where _is_finite_in(observed + centre, model, location, target, forecast_date)
),

_blend_days as (from _blend_calendar('_blend_past')),
_blend_known as (from _blend_latest('_blend_outcomes', '_blend_days')),
_blend_past_gaps as (from _blend_gaps('_blend_outcomes', '_blend_known', floor)),

_blend_rounds as (
    select pool, forecast_date, count(*) as n_in_round
    from _blend_past
    group by all
    having bool_or(is_wanted)
),

_blend_wanted_days as (from _blend_calendar('_blend_rounds')),

_blend_learned as (
    select
        pool, forecast_date, n_history, error_rate, usual_size,
        -- Trust is 1/2 when the record's weight equals a quarter of a round's forecasts.
        coalesce(evidence / (evidence + 0.25 * n_in_round), 0) as trust,
        -- The share of the gap to close: 1/3 without a record, then 2/3 of the share that came true.
        (2 * trust * least(greatest(slope, 0), 1) + (1 - trust)) / 3 as pull
    from _blend_rounds
    left join _blend_record('_blend_past_gaps', '_blend_wanted_days', floor)
        using (pool, forecast_date)
),

_blend_terms as (
    select
        *,
        coalesce(error_rate * _blend_exposure(centre + 0.2 * usual_size, lead_weeks, floor), 0)
            as typical_error,
        centre + pull * gap
            + (1 - pull) * _within(_blend_miss_kept() * misses, typical_error / 2) as new_centre,
        (1 - pull / 3) * _blend_own_spread(trust) as own_weight,
        (1 - pull / 3) * trust * _blend_error_spread() * typical_error + abs(gap) / 8 as t_weight,
        case
            when centre is null then _status('no_median')
            when n_history is null then _status('no_history')
            -- A record without a single error gives nothing to learn a width from.
            when coalesce(error_rate, 0) = 0 then _status('no_errors')
            else _status('adjusted')
        end as status,
        0 as lift, false as is_count,
        1 - pull as original_weight, null::double as reference_median, null::double as error_ratio
    from _blend_gaps('_blend_wanted', '_blend_known', floor)
    left join _blend_learned using (pool, forecast_date)
)

from _reshaped('_blend_terms', '_blend_chosen', variant, floor, bounds);
