-- What `auto` reads from each series' past. Growth is that of lifted fourth roots, per step.

-- The most steps ahead for which there is a reference.
create or replace macro _auto_furthest_step() as 8;

-- The days that show a series' usual level and its habits: a year, and a month to overlap.
create or replace macro _auto_recent_days() as 392;

-- No growth counts for more than this. In values that is over threefold.
create or replace macro _auto_most_growth() as 0.3;

-- The change from one root to the next over their mean, kept within the most growth.
create or replace macro _auto_growth(later, earlier) as
if(later = earlier, 0, _within(2 * (later - earlier) / (later + earlier), _auto_most_growth()));

-- One row per series, signal and round: the peak of its steady values, and the newest of them, from
-- which a forecast starts. `lift` is added to values before roots, which would stretch those near 0.
create or replace macro _auto_peaks(steady, extents) as table
select
    panel, series, is_companion, step_days, forecast_date, last_date, n_known, recent_total, is_count, grain,
    max(target_end_date) as start_date,
    arg_max(unsettled, target_end_date) as unsettled,
    quantile_cont(value, 0.97) as peak,
    0.01 * peak + 0.5 * grain as lift,
    _root(peak + lift, 0) as peak_root,
    _root(arg_max(value, target_end_date) + lift, 0) as start
from query_table(steady)
join query_table(extents) using (series, is_companion, forecast_date)
group by
    panel, series, is_companion, step_days, forecast_date, last_date, n_known, recent_total, is_count, grain;

-- A root over its series' peak. A series of nothing but zeros is at its peak.
create or replace macro _auto_height(root, peak_root) as if(peak_root = 0 and root is not null, 1, root / peak_root);

-- How many steps a period's age falls short of a whole number of years. Where those are few, it shows
-- what followed at this time of year.
create or replace macro _auto_steps_into_year(age_days, step_days) as
round((ceil(age_days / 364) * 364 - age_days) / step_days)::integer;

-- One row per series, round and period that the reference reads: the target's root, its growth into
-- that period and the one before, and its companion's growth. `age` counts steps before the start.
create or replace macro _auto_growths(steady, peaks) as table
with _growths_roots as (
    select series, is_companion, forecast_date, target_end_date, period.step_days,
        _root(value + lift, 0) as root
    from query_table(steady) as period
    join query_table(peaks) using (series, is_companion, forecast_date)
),

_growths_each as (
    select
        series, is_companion, forecast_date, target_end_date, root,
        round((target_end_date - lag(target_end_date) over by_date) / step_days) = 1 as follows,
        if(follows, _auto_growth(root, lag(root) over by_date), null) as growth,
        if(
            follows and round((target_end_date - lag(target_end_date, 2) over by_date) / step_days) = 2,
            _auto_growth(lag(root) over by_date, lag(root, 2) over by_date),
            null
        ) as growth_before
    from _growths_roots
    window by_date as (partition by series, is_companion, forecast_date order by target_end_date)
)

select
    panel, series, forecast_date, target_end_date, own.root, own.growth, own.growth_before,
    companion.growth as companion_growth,
    _auto_height(own.root, peak_root) as height,
    -- Large counts are the less noisy. Rates show no size, so there the higher in its range counts more.
    if(own.root = 0, 1e-9, pow(if(is_count, own.root, height), 2)) as size,
    start_date - target_end_date as age_days,
    round(age_days / step_days)::integer as age,
    _auto_steps_into_year(age_days, step_days) as steps_into_year
from (from _growths_each where not is_companion) as own
full join (from _growths_each where is_companion) as companion
    using (series, forecast_date, target_end_date)
join (from query_table(peaks) where not is_companion) using (series, forecast_date)
where age_days between 0 and _auto_recent_days()
    or (age_days > 0 and steps_into_year <= _auto_furthest_step() + 1);

-- One row per panel, round and recent period: the growth that its locations share, into that period
-- and the one before, and how much faster their companions grew.
create or replace macro _auto_shared(growths) as table
select
    panel, forecast_date, target_end_date,
    min(age) as age,
    avg(height) as height,
    weighted_avg(growth, size) as shared,
    count(growth) as n_locations,
    weighted_avg(companion_growth - growth, size) as shared_gap,
    -- After a gap, there is no growth into the period, and the row before is not its neighbour.
    if(shared is null, null, lag(shared) over by_date) as shared_before,
    lead(shared) over by_date as shared_after
from query_table(growths)
where age_days <= _auto_recent_days() and root is not null
group by panel, forecast_date, target_end_date
window by_date as (partition by panel, forecast_date order by target_end_date);

-- The weight of a period in a series' habits. It halves in 26 steps.
create or replace macro _auto_habit_weight(age) as pow(0.5, age / 26);

-- The slope of y on x through the origin, drawn towards `prior` as by a sum of squares of `strength`.
create or replace macro _shrunk_slope(y, x, weight, prior, strength) as
(coalesce(sum(weight * x * y), 0) + prior * strength) / (coalesce(sum(weight * x * x + 0 * y), 0) + strength);

-- The correlation of growth with the growth before it, about 0. `strength` draws it towards 0.
create or replace macro _auto_persistence(growth, before, weight, strength) as
coalesce(sum(weight * growth * before) / (sum(weight * (growth * growth + before * before) / 2) + strength), 0);

-- One row per panel and round: how its shared growth has persisted, how far its companion has led it,
-- up to 1, and whether the Christmas terms apply. They do not where June to August is the season. A
-- companion that has trailed its target gets a small negative lead.
create or replace macro _auto_panel_habits(shared_growths, rounds) as table
select
    panel, forecast_date,
    _auto_persistence(shared, shared_before, _auto_habit_weight(age), 0.003) as shared_persistence,
    least(greatest(
        _shrunk_slope(shared_after - shared, shared_gap, 1, any_value(lead_at_first), 0.02), -0.25
    ), 1) as companion_lead,
    any_value(has_christmas) and not coalesce(
        avg(height) filter (month(target_end_date) in (6, 7, 8))
            > avg(height) filter (month(target_end_date) in (12, 1, 2)),
        false
    ) as has_christmas
from query_table(shared_growths)
join query_table(rounds) using (panel, forecast_date)
group by panel, forecast_date;

-- One row per series and round: its newest growths, its usual level and change, and its habits.
create or replace macro _auto_habits(growths, shared_growths) as table
with _habits_periods as (
    select
        own.*, n_locations, shared, shared_before, shared_gap,
        _auto_habit_weight(own.age) * pow(own.height, 2) as weight,
        -- The size of changes differs much between a wave and a lull, so it is followed closely too.
        if(growth is null, null, pow(0.5, own.age / 3)) as recency
    from query_table(growths) as own
    join query_table(shared_growths) using (panel, forecast_date, target_end_date)
    where age_days <= _auto_recent_days()
),

_habits_own as (
    select
        panel, series, forecast_date,
        coalesce(any_value(columns('^(growth|shared)(_before)?$')) filter (age = 0), 0),
        any_value(n_locations) filter (age = 0) as n_locations,
        any_value(shared_gap) filter (age = 0) as shared_gap,
        -- How far the companion has drawn away from its mean distance over the four steps before.
        sum((companion_growth - growth) * (1 - age / 4)) filter (age < 4) as gap,
        bool_or(age = 0 and companion_growth + growth is not null) as has_companion,
        list_avg(quantile_cont(height, [0.25, 0.75])) as usual_height,
        least(greatest(
            _shrunk_slope(growth + growth_before, shared + shared_before, weight, 1, 0.04), 0
        ), 1.5) as following,
        _auto_persistence(growth, growth_before, weight, 0.01) as persistence,
        coalesce(sum(recency), 0) as n_changes,
        coalesce(sum(recency * abs(growth)), 0) as changes,
        weighted_avg(abs(growth), _auto_habit_weight(age)) as usual_change
    from _habits_periods
    group by panel, series, forecast_date
)

select
    * exclude (panel, changes, n_changes, usual_change),
    -- The panel's recent change counts as one more step of the series' own. With none at all, it is large.
    (changes + coalesce(
        sum(changes) over panels / nullif(sum(n_changes) over panels, 0), _auto_most_growth() / 2
    )) / (n_changes + 1) as recent_change,
    coalesce(usual_change, recent_change) as usual_change
from _habits_own
window panels as (partition by panel, forecast_date);

-- One row per series, round and number of steps: the growth over those steps in past years, with a
-- step more on each side for seasons that come early or late. One year misleads, so it takes two.
-- The companion's past stands in for the target's.
create or replace macro _auto_seasons(growths) as table
with _seasons_steps as (
    select
        series, forecast_date, steps_into_year,
        count(*) as n_years,
        avg(coalesce(growth, companion_growth)) as growth
    from query_table(growths)
    where age_days > 182 and steps_into_year <= _auto_furthest_step() + 1
        and coalesce(growth, companion_growth) is not null
    group by all
)

select series, forecast_date, steps, steps * avg(growth) as season
from _seasons_steps, range(1, _auto_furthest_step() + 1) as ahead (steps)
where steps_into_year <= steps + 1
group by series, forecast_date, steps
having max(n_years) >= 2;
