-- One row per target, location, stratum, period and quantile level of the newest outlook: the periods that
-- are still being reported, and those ahead.
create or replace view outlook_quantiles as
select
    target, location, stratum, target_end_date,
    unnest(levels) as quantile_level,
    unnest(quantiles) as predicted,
    is_nowcast, reported
from _postfc.outlook_periods;

-- One row per target, location, stratum, week and draw of the newest outlook. A draw is one possible future
-- of all weeks and locations, so the share of draws in which something happens is its chance.
create or replace view outlook_trajectories as
select
    target, location, stratum, is_total, week, end_date,
    generate_subscripts(draws, 1) as draw,
    unnest(draws) as value,
    unnest(peaks) as peak
from _postfc.outlook_weeks;

-- One row per target, location, stratum and span of weeks of the newest outlook: the latest week, each week
-- ahead, and those together.
create or replace view outlook_answers as
with _answers_weeks as (
    select target, as_of, location, stratum, week, is_count, capacity from _postfc.outlook_weeks
),

_answers_spans as (
    select
        target, as_of, location, stratum, is_total, is_count, capacity, draw,
        min(week) as first_week, max(week) as last_week,
        min(end_date) - 6 as start_date, max(end_date) as end_date,
        if(is_count, sum(value), avg(value)) as amount,
        avg(value) as per_week,
        max(peak) as peak
    from outlook_trajectories
    join _answers_weeks using (target, location, stratum, week)
    cross join (values (false), (true)) as spans (is_together)
    where week > 0 or not is_together
    group by target, as_of, location, stratum, is_total, is_count, capacity, draw, if(is_together, null, week)
),

_answers_chances as (
    select
        target, as_of, location, stratum, is_total, is_count, capacity, first_week, last_week, start_date, end_date,
        _outlook_smooth_quantiles(amount, draw, is_count, [0.05, 0.5, 0.95]) as smooth,
        avg((per_week > latest)::integer) filter (first_week > 0) as chance_of_rise,
        avg((per_week < latest)::integer) filter (first_week > 0) as chance_of_fall,
        avg((peak > capacity)::integer) as chance_over_capacity
    from _answers_spans
    join (select target, location, stratum, draw, value as latest from outlook_trajectories where week = 0)
        using (target, location, stratum, draw)
    group by all
),

_answers_rounded as (select *, _outlook_quantiles(smooth, [0.05, 0.5, 0.95], is_count) as bounds from _answers_chances)

select
    target, as_of, location, stratum, is_total,
    case
        when first_week = 0 then 'latest week'
        when first_week = last_week then 'week ' || first_week
        else 'all weeks'
    end as span,
    start_date, end_date,
    if(is_count, 'sum', 'mean') as statistic,
    bounds[2] as median, bounds[1] as lower_90, bounds[3] as upper_90,
    if(first_week > 0, _outlook_trend(chance_of_rise, chance_of_fall), null) as trend,
    chance_of_rise, chance_of_fall, capacity, chance_over_capacity
from _answers_rounded;

-- One row per target, location, stratum and week ahead: how the outlook would have done in each week of the
-- last year, made from the data as it stood then.
create or replace view outlook_record as
select
    target, location, stratum, is_total, week,
    count(*) as n_forecasts,
    avg(wis) as wis,
    avg(baseline_wis) as baseline_wis,
    avg(is_covered::integer) as interval_coverage_90,
    count(is_trend_right) as n_trends_called,
    count_if(is_trend_right is true)::bigint as n_trends_right
from _postfc.outlook_backtest
group by all;
