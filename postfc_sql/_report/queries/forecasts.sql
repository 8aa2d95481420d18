-- One row per series and method, for the locations in _report_shown, the targets and horizons in
-- _report_horizons and the rounds from its first_round on: its dates, as days since 1970, and intervals.
create temp table _report_series as
with bounds as (
    select
        target, model, location, stratum, horizon, method,
        target_end_date - date '1970-01-01' as day,
        _quantile_at(levels, quantiles, 0.5 - interval_range / 200) as lower,
        _quantile_at(levels, quantiles, 0.5 + interval_range / 200) as upper,
        if(method = 'original', _quantile_at(levels, quantiles, 0.5), null) as median
    from _postfc.predictions
    join _report_horizons using (target, horizon)
    semi join _report_shown using (location)
    where forecast_date >= first_round
)

select
    target, model, location, stratum, horizon, method,
    list(day) as days,
    list(_report_digits(lower, 4)) as lowers,
    list(_report_digits(upper, 4)) as uppers,
    list(_report_digits(median, 4)) filter (method = 'original') as medians
from bounds
group by all;

-- One row per forecast and central interval in the last round of each target, model, stratum and
-- location in _report_shown.
create temp table _report_fans as
with last_rounds as (
    select target, model, location, stratum, max(forecast_date) as forecast_date
    from _postfc.forecasts
    semi join _report_shown using (location)
    group by all
),

last_forecasts as (
    from _postfc.forecasts
    semi join last_rounds using (target, model, location, stratum, forecast_date)
)

select
    target, model, location, stratum, forecast_date, target_end_date, interval_range,
    _report_digits(columns(['lower', 'upper', 'median']), 4)
from _interval_bounds(
    'last_forecasts', (select list_distinct(list(interval_range) || [50]) from _report_targets)
)
where interval_range = 50 or (target, interval_range) in (
    select (target, interval_range) from _report_targets
);

-- One row per target, stratum and location in _report_shown: its observations from a year before the
-- first round on, with their dates as days since 1970.
create temp table _report_observations as
select
    target, location, stratum,
    list(target_end_date - date '1970-01-01' order by target_end_date) as days,
    list(observed order by target_end_date) as values
from observations
semi join _report_shown using (location)
join (select target, min(forecast_date) - 365 as first_day from _postfc.forecasts group by target)
    using (target)
where observed is not null and target_end_date >= first_day
group by all;
