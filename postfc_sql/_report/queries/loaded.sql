-- A number cut to this many significant digits, which keeps the report small.
create temp macro _report_digits(x, digits) as
round(x, digits - 1 - floor(log10(greatest(abs(x), 1e-20)))::integer);

-- One row per target: the central interval that the report shows. Of those that at least half of
-- the forecasts have, that is the 90%, 95% or 50% one, else the widest.
create temp table _report_intervals as
with level_sets as (
    select
        target, levels,
        count(*) / sum(count(*)) over (partition by target) as share
    from _postfc.forecasts
    group by target, levels
),

shares as (
    select target, _interval_range(level) as interval_range, sum(share) as share
    from (select *, unnest(levels) as level from level_sets)
    where level < 0.5 and list_contains(levels, round(1 - level, 6))
    group by all
)

select
    target,
    first(interval_range order by
        least(share, 0.5) desc, list_position([90, 95, 50], interval_range), interval_range desc
    ) as interval_range
from shares
group by target;

-- One row per target: what was loaded, and what became of it.
create temp table _report_targets as
with made as (
    select
        target,
        count(*) as n_forecasts,
        count(distinct model) as n_models,
        count(distinct location) as n_locations,
        count(distinct stratum) as n_strata,
        count(distinct forecast_date) as n_rounds,
        min(forecast_date) as first_round,
        max(forecast_date) as last_round,
        list_sort(list(distinct horizon)) as horizons
    from _postfc.forecasts
    group by target
),

scored as (
    select
        target,
        count(*) as n_observed,
        count(*) filter (is_excluded) as n_excluded,
        count(wis) filter (not is_excluded) as n_scored,
        count(distinct (location, stratum, horizon, forecast_date))
            filter (wis is not null and not is_excluded) as n_tasks
    from _postfc.scores
    where method = 'original'
    group by target
)

select
    made.*,
    coalesce(n_observed, 0) as n_observed,
    coalesce(n_excluded, 0) as n_excluded,
    coalesce(n_scored, 0) as n_scored,
    coalesce(n_tasks, 0) as n_tasks,
    coalesce(interval_range, 90) as interval_range,
    period_days,
    baseline
from made
left join scored using (target)
left join _report_intervals using (target)
left join targets using (target)
left join _postfc.baselines using (target);

-- One row per location that was forecast: its name, its size, and the number of its series.
create temp table _report_locations as
select location, location_name, coalesce(size, 0) as size, n_series
from (
    select location, count(distinct (target, model, stratum, horizon)) as n_series
    from _postfc.forecasts
    group by location
)
left join (select location, avg(abs(observed)) as size from observations group by location)
    using (location)
left join locations using (location);

-- One row per target, model and round that it took part in: its forecasts, and their share of the
-- tasks that any model forecast in that round.
create temp table _report_availability as
select target, model, forecast_date, n_forecasts, round(availability, 3) as share
from forecast_counts('_postfc.forecasts', ['target', 'model', 'forecast_date'])
where n_forecasts > 0;
