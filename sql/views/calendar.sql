-- One row per target: its period, when its rounds close, its reporting lag and its value rules.
-- Functions and macros take it as `calendar`.
create or replace view target_calendar as
select
    target, period_days, cutoff_offset_days,
    coalesce(reporting_lag_days, 1) as reporting_lag_days,
    cutoffs, floor, ceiling,
    coalesce(is_whole, false) as is_whole,
    exists (from _postfc.scaled_populations) as holds_rates
from main.targets
left join _postfc.target_facts using (target);

-- One row per value that an observation counts as having had, from as_of until the next: the dated
-- versions, and final values where the hub kept none. The commands learn from this.
create or replace view known_versions as
with dated as (
    select *, false as is_stand_in from main.observation_versions
    union all
    select *, true from _postfc.stand_ins
)

from dated
union all
select
    location, target, stratum, target_end_date,
    _known_after_lag(target_end_date, reporting_lag_days), observed, true
from main.observations
anti join dated using (location, target)
left join _postfc.target_facts using (target);

-- One row per target and round: the day it closed, and the newest observation that it could use.
create or replace view round_cutoffs as
with closings as (
    select
        target, forecast_date,
        _cutoff(forecast_date, cutoff_offset_days, cutoffs::map(date, date)) as cutoff
    from (select distinct target, forecast_date from _postfc.forecasts)
    join main.target_calendar using (target)
),

periods as (
    select distinct target, target_end_date, is_stand_in, as_of, replaced_on
    from _version_spans('main.known_versions')
    where observed is not null
)

select
    closings.*,
    max(target_end_date) as newest_known_date,
    coalesce(arg_max(is_stand_in, (target_end_date, is_stand_in)), false) as uses_stand_ins
from closings
left join periods
    on periods.target = closings.target
    and _stood_at(cutoff, greatest(as_of, target_end_date), replaced_on)
group by all;
