-- One row per target that is forecast or observed, with its period and offset as they stand. One
-- that is only observed has the period of its most common step.
create or replace macro _load_targets(packed, outcomes, calendar) as table
with _targets_steps as (
    select target, target_end_date - lag(target_end_date) over (
        partition by target order by target_end_date
    ) as step
    from (select distinct target, target_end_date from query_table(outcomes))
),

_targets_observed as (
    select target, mode(if(step between 28 and 31, 30, step) order by step) as step
    from _targets_steps
    group by target
)

select
    target,
    coalesce(if(is_forecast, period_days, null), step, period_days, 7) as period_days,
    coalesce(cutoff_offset_days, 0) as cutoff_offset_days
from (select distinct target, true as is_forecast from query_table(packed))
full join _targets_observed using (target)
left join query_table(calendar) using (target);

-- One row per target: the reporting lag that the data implies, and the hub's number for a horizon
-- less its lead in periods. A period that a round forecasts was not known in full to that round, and
-- dated copies of the truth show how soon a period can be.
create or replace macro _load_implied(packed, sources, loaded, calendar) as table
with _implied_tasks as (
    select distinct
        target, model, forecast_date, horizon, target_end_date, kind = 'submission' as is_of_hub
    from query_table(packed)
    join query_table(sources) using (source_id)
),

-- Nowcasts of reported periods count only where most of a hub's submissions have them.
_implied_first as (
    select
        target,
        least(greatest(quantile_disc(earliest, 0.5), if(bool_or(is_of_hub), null, 0)), 1)
            as first_horizon
    from (
        select target, min(horizon) as earliest, bool_or(is_of_hub) as is_of_hub
        from _implied_tasks
        group by target, model, forecast_date
    )
    group by target
),

_implied_by_rounds as (
    select
        target,
        max(
            _cutoff(forecast_date, cutoff_offset_days, cutoffs::map(date, date)) - target_end_date + 1
        ) filter (horizon >= first_horizon) as lag_days,
        quantile_disc(horizon - _periods_between(forecast_date, target_end_date, period_days), 0.5)
            as horizon_shift
    from _implied_tasks
    join _implied_first using (target)
    join query_table(calendar) using (target)
    group by target
),

_implied_releases as (
    select target, as_of, max(target_end_date) as newest
    from query_table(loaded)
    semi join (from query_table(sources) where kind in ('snapshot', 'commit')) using (source_id)
    where observed is not null and as_of > target_end_date
    group by target, as_of
),

-- Old data that was committed or copied at one go does not show how soon it came out.
_implied_by_copies as (
    select target, min(as_of - newest) as lag_days
    from _implied_releases
    join query_table(calendar) using (target)
    group by target, period_days
    having count(distinct newest) > 1 or lag_days <= _periods_until_lapse() * greatest(period_days, 7)
)

select target, greatest(1, rounds.lag_days, copies.lag_days), horizon_shift
from query_table(calendar)
left join _implied_by_rounds as rounds using (target)
left join _implied_by_copies as copies using (target);

-- One row per round of the target that would close after a later round did.
create or replace macro _load_overtaken_rounds(packed, wanted, offset_days, cutoffs) as table
with _overtaken_rounds as (
    select forecast_date, _cutoff(forecast_date, offset_days, cutoffs) as cutoff
    from (select distinct forecast_date from query_table(packed) where target = wanted)
)

select forecast_date, cutoff, lead(forecast_date) over (order by forecast_date) as later_round
from _overtaken_rounds
qualify cutoff > lead(cutoff) over (order by forecast_date);
