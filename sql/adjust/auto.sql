-- The prepared forecasts, or an error that the method `applied` has no paper protocol.
create or replace macro _realtime_only(prepared, applied) as table
select * from query_table(prepared)
where case
    when protocol = 'paper' then error(concat(
        applied, ' learns only from what was known on each forecast date, so it has no paper ',
        'protocol. Use the protocol realtime, or a CQR or QSA method.'
    ))
    else true
end;

-- One row per wanted forecast, packed, adjusted by `auto`. docs/auto.md states the method, and how
-- its constants were chosen.
create or replace macro _auto(prepared, variant, floor, ceiling, versions, targets) as table
with _auto_given as not materialized (
    select * from _realtime_only(prepared, variant)
    where case
        when ceiling <= floor then error(concat(
            'ceiling (', ceiling, ') must be above floor (', floor, '). ',
            'For proportions, pass 1 and 0.'
        ))
        else true
    end
),

_auto_needed as not materialized (from _auto_in_reach('_auto_given')),
_auto_chosen as not materialized (from _auto_given where is_wanted),
_auto_wanted as not materialized (from _auto_centres('_auto_chosen', floor)),

_auto_past as (
    select
        model, target, stratum, pool, location, forecast_date, target_end_date,
        observed, centre, lead_weeks, is_wanted
    from _auto_centres('_auto_needed', floor)
    where centre is not null
),

_auto_outcomes as (
    select * exclude (observed), _auto_root(observed, floor) as outcome
    from _known_outcomes('_auto_past', versions, targets)
    -- One such value would spoil a year of forecasts at every location.
    where case
        when not isfinite(observed + centre) then error(concat(
            'The forecast by ', model, ' for ', location, ', ', target, ', on ', forecast_date,
            ', or its observation, is NaN or infinite. Check it with as_forecasts().'
        ))
        else true
    end
),

_auto_days as (from _auto_calendar('_auto_past')),
_auto_known as (from _auto_latest('_auto_outcomes', '_auto_days')),
_auto_past_gaps as (from _auto_gaps('_auto_outcomes', '_auto_known', floor)),

_auto_rounds as (
    select pool, forecast_date, count(*) as n_in_round
    from _auto_past
    group by all
    having bool_or(is_wanted)
),

_auto_wanted_days as (from _auto_calendar('_auto_rounds')),

_auto_learned as (
    select
        pool, forecast_date, n_history, error_rate, usual_size,
        coalesce(evidence / (evidence + 0.25 * n_in_round), 0) as trust,
        (2 * trust * least(greatest(slope, 0), 1) + (1 - trust)) / 3 as pull
    from _auto_rounds
    left join _auto_record('_auto_past_gaps', '_auto_wanted_days', floor)
        using (pool, forecast_date)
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
        case
            when centre is null then _status('no_median')
            when n_history is null then _status('no_history')
            -- A record without a single error gives nothing to learn a width from.
            when coalesce(error_rate, 0) = 0 then _status('no_errors')
            else _status('adjusted')
        end as status
    from _auto_gaps('_auto_wanted', '_auto_known', floor)
    left join _auto_learned using (pool, forecast_date)
),

_auto_issued as (
    select
        *,
        if(
            status in (_status('adjusted'), _status('no_history')),
            list_transform(list_zip(quantiles, shape), lambda pair: least(ceiling, _auto_power(
                new_centre + own_weight * (_auto_root(pair[1], floor) - centre)
                    + t_weight * pair[2],
                floor
            ))),
            null
        ) as issued
    from _auto_terms
    left join _auto_shapes('_auto_chosen') using (levels)
)

select
    model, _method_after(method, variant) as method,
    location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split, observed, levels,
    _finished(coalesce(issued, quantiles), protocol, floor) as quantiles,
    'offset' as parameter,
    list_transform(list_zip(issued, _auto_issued.quantiles), lambda pair: pair[1] - pair[2])
        as fitted,
    list_resize([]::integer[], len(levels), coalesce(n_history, 0)) as n_history,
    list_resize([]::utinyint[], len(levels), status) as statuses
from _auto_issued;
