-- One row per observation, and per later day up to days_ahead past the forecast date or the last
-- observation: the median of the values within n_weeks epiweeks of that time of year in earlier
-- years.
create or replace macro climate(observations, n_weeks := 3, days_ahead := 0) as table
from _climate_from(observations, observations, n_weeks, days_ahead);

-- As climate, for the dates of `observations` and from the values of `history`.
create or replace macro _climate_from(observations, history, n_weeks, days_ahead) as table
with _climate_rows as (from _series_rows(observations)),

_climate_dates as (
    select * exclude (observed) from _climate_rows
    union all
    select
        forecast_date, location, target, stratum,
        max(target_end_date) + unnest(
            range(1, coalesce(forecast_date - max(target_end_date), 0) + days_ahead + 1)
        )::integer
    from _climate_rows
    group by forecast_date, location, target, stratum
),

_climate_weeks as (
    select distinct target_end_date as on_date, _week_of_circle(target_end_date) as week_number
    from (
        select target_end_date from _climate_dates
        union
        select target_end_date from query_table(history)
    )
),

-- Half a year keeps this year's weeks out, and so any value that a forecast could not have known.
_climate_pairs as (
    select wanted.on_date as wanted_date, earlier.on_date as target_end_date
    from _climate_weeks as wanted
    join _climate_weeks as earlier
        on earlier.on_date < wanted.on_date - 182
        and _weeks_apart(earlier.week_number, wanted.week_number) <= n_weeks
),

_climate_medians as (
    select forecast_date, location, target, stratum, wanted_date, median(observed) as observed
    from _series_rows(history)
    join _climate_pairs using (target_end_date)
    group by all
)

select wanted.*, usual.observed
from _climate_dates as wanted
left join _climate_medians as usual
    on wanted.forecast_date is not distinct from usual.forecast_date
    and wanted.location = usual.location
    and wanted.target = usual.target
    and wanted.stratum = usual.stratum
    and wanted.target_end_date = usual.wanted_date;
