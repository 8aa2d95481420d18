-- Draws whole futures for all locations at once. A draw starts from a draw of the latest week's nowcast,
-- and errs from week to week and from place to place as the forecasts of the last year did.

-- The weeks that an outlook looks ahead.
create or replace macro _outlook_weeks_ahead() as 4;

-- The standard normal distribution function, by Page's approximation.
create or replace macro _nearly_normal_level(z) as 1 / (1 + exp(-1.5976 * z - 0.070566 * z ** 3));

-- One row per round and place that can be forecast, and week from 0: its keys, and from week 1 its projection.
-- `carried` is the correlation of its error with that of the nowcast.
create or replace macro _outlook_tasks(judged, corrected, places) as table
select
    forecast_date, latest.panel, whole_series, place, location, stratum, is_total, week,
    is_count, lift, centre,
    if(spread > 0, start_spread / spread, 0) as carried,
    -- The record counts in full, since a chance must be neither too bold nor too timid.
    greatest(excess * spread, start_spread) as spread
from query_table(corrected) as latest
join query_table(places) using (whole_series)
join query_table(judged) using (series, forecast_date)
join range(_outlook_weeks_ahead() + 1) as weeks (week)
    on steps = greatest(week, 1) + (latest.target_end_date - start_date) // 7
where lag = 0 and not is_companion and latest.target_end_date - start_date <= 7 * _outlook_weeks_ahead();

-- One row per row of `nowcasts` that has a task: the `draws` of what it will come to. Locations share the
-- errors of the level and of the delay, as they share those of the forecasts.
create or replace macro _outlook_nowcast_draws(nowcasts, tasks, scores) as table
with _nowcast_scores as (
    select
        given.*, place, location, stratum, is_total,
        _outlook_own_scores(
            path.scores, shared * if(variance > 0, greatest(1 - own_variance / variance, 0), 0), place
        ) as own_scores
    from _nowcast_distributions(nowcasts) as given
    join query_table(tasks) as task using (whole_series, forecast_date)
    join query_table(scores) as path
        on (path.panel, path.forecast_date, path.week) = (task.panel, task.forecast_date, task.week)
    where task.week = 0 and not is_companion
)

select *, list_transform(
    list_transform(own_scores, lambda z: _nowcast_quantile(nowcast, _nearly_normal_level(z))),
    lambda x: if(grain = 1, round(x), x)
) as draws
from _nowcast_scores;

-- One row per task: the `draws` of that week's sum.
create or replace macro _outlook_week_draws(tasks, weeks, scores) as table
with _week_latest as (from query_table(weeks) where lag = 0),

_week_starts as (from _outlook_nowcast_draws('_week_latest', tasks, scores)),

_week_scores as (
    select
        task.*, grain,
        list_transform(
            list_zip(start.own_scores, _outlook_own_scores(path.scores, shared, task.place)),
            lambda pair: carried * pair[1] + sqrt(1 - carried ** 2) * pair[2]
        ) as own_scores,
        round(_unlifted(centre, lift, 0)) as median
    from query_table(tasks) as task
    join _week_starts as start using (whole_series, forecast_date)
    join query_table(scores) as path using (panel, forecast_date, week)
    where week > 0
)

select forecast_date, whole_series, place, location, stratum, is_total, 0 as week, draws
from _week_starts
union all
select forecast_date, whole_series, place, location, stratum, is_total, week, list_transform(
    list_transform(own_scores, lambda z: [_auto_quantile(centre, spread, lift, _nearly_normal_level(z)), z]),
    lambda pair: case
        when is_count then _beyond_counting_noise(round(pair[1]), median, pair[2])
        when grain = 1 then round(pair[1])
        else pair[1]
    end
)
from _week_scores;

-- One row per place, period ahead and draw of one round: its `value`. A week's sum is shared among its days by
-- their weekdays, by the draw's own growth, and by chance, as far as past days have strayed from one another.
create or replace macro _outlook_period_draws(week_draws, nowcasts, last_date) as table
with _period_noise as (
    select
        whole_panel,
        any_value(grain) as grain,
        greatest(avg(roughness), 0) as roughness,
        -- Beds in use change less from day to day than counts of events do.
        least(sum((reported - share * expected) ** 2) filter (share > 0.5)
            / nullif(sum(share * expected) filter (share > 0.5), 0), 1) as counting
    from query_table(nowcasts)
    group by whole_panel
),

_period_weeks as (
    select
        whole_series, place, location, stratum, is_total, week,
        generate_subscripts(this.draws, 1) as draw,
        unnest(this.draws) as total,
        unnest(before) as total_before
    from (select *, lag(draws) over (partition by place order by week) as before from query_table(week_draws)) as this
    where week > 0
),

_period_days as (
    select
        whole_panel, whole_series,
        list(last_date - target_end_date order by target_end_date) as backs,
        list(weekday order by target_end_date) as weekdays
    from query_table(nowcasts)
    where lag = 0
    group by whole_panel, whole_series
),

_period_weights as (
    select
        *,
        -- Ten counts keep chance from passing for growth.
        _within(ln((total + 10 * grain + 1e-9) / (total_before + 10 * grain + 1e-9)), 1) / 7 as growth,
        list_transform(backs, lambda back, i: weekdays[i] * exp(-growth * back)) as shapes,
        total / list_sum(shapes) as unit,
        list_transform(shapes, lambda shape: shape * unit + 1e-12) as means,
        list_transform(means, lambda mean: least(sqrt(grain * counting / mean + roughness), 2)) as deviations,
        -- A hash stands in for a random number, so that a rerun gives the same draws.
        list_transform(backs, lambda back: _nearly_normal(
            (hash(place * 100000000::bigint + draw * 100 + week * 7 - back) % 65536 + 0.5) / 65536
        )) as chances,
        -- Each day varies, and is skewed, like a negative binomial count. They are then scaled to the sum.
        list_transform(list_zip(means, deviations, chances), lambda day:
            day[1] * greatest(1 + day[2] * _skewed(day[3], day[2] + roughness / greatest(day[2], 1e-9)), 1e-9)
        ) as weights,
        total / list_sum(weights) as scaling
    from _period_weeks
    join _period_days using (whole_series)
    join _period_noise using (whole_panel)
)

select
    location, stratum, is_total, week, draw,
    last_date + (7 * week - unnest(backs))::integer as target_end_date,
    unnest(list_transform(weights, lambda weight: if(grain = 1, round(weight * scaling), weight * scaling))) as value
from _period_weights;
