-- The reason of the exclusions for the horizons in the setting unranked_horizons.
create or replace macro _unranked_by_setting() as 'The horizon is left out of rankings.';

-- The reason of those that stand in for that setting where it is not given.
create or replace macro _unranked_as_reported() as
'The period had been reported when the round closed, so it is left out of rankings.';

-- Whether an exclusion's reason is one of those two.
create or replace macro _is_unranked(reason) as
coalesce(reason in (_unranked_by_setting(), _unranked_as_reported()), false);

-- One row per target and horizon whose period had been reported when most of its rounds closed, if
-- the target has a later horizon that had not. `closings` has the rows of round_cutoffs.
create or replace macro _reported_horizons(forecasts, closings) as table
with _reported_rounds as (
    select
        target, horizon,
        -- Without dated reports, only the hub's numbering tells a past period from one ahead.
        coalesce(
            target_end_date <= newest_known_date and (horizon <= 0 or not uses_stand_ins), horizon < 0
        ) as is_reported
    from (select distinct target, horizon, forecast_date, target_end_date from query_table(forecasts))
    left join query_table(closings) using (target, forecast_date)
    where horizon is not null
),

_reported_mostly as (
    select target, horizon, avg(is_reported::integer) > 0.5 as is_reported
    from _reported_rounds
    group by target, horizon
)

select target, horizon
from _reported_mostly
qualify is_reported and horizon < max(horizon) filter (not is_reported) over (partition by target);
