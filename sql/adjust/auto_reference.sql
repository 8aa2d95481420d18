-- The reference forecast of `auto`, which is made from observations alone.

-- The most steps ahead for which there is a reference.
create or replace macro _auto_furthest_step() as 8;

-- No series' usual change counts as less than this share of its newest root.
create or replace macro _auto_least_change() as 0.005;

-- One row per panel, round and number of steps ahead: the locations' shared relative growth per step
-- lately, and their growth a year ago over as many steps.
create or replace macro _auto_shared_growth(cleaned) as table
with _growth_by_age as (
    select
        panel, forecast_date, age,
        round(365 / any_value(step_days)) as year,
        -- The change over the mean value. Counting one more location, at 0, damps it where they are few.
        2 * sum(value - earlier) / sum(value + earlier) * count(*) / (count(*) + 1) as growth
    from query_table(cleaned)
    where earlier > 0 and _auto_is_near(value, earlier, null)
    group by all
)

select
    panel, forecast_date, steps,
    -- The newest step counts twice as much as the one before.
    sum(growth * case age when 0 then 2 when 1 then 1 else 0 end) / 3 as trend,
    -- A step more on each side allows for a season that comes early or late.
    sum(if(age between year - steps - 1 and year, growth, 0)) * steps / (steps + 2) as last_year
from _growth_by_age, range(1, _auto_furthest_step() + 1) as ahead (steps)
where age <= 1 or age between year - _auto_furthest_step() - 1 and year
group by panel, forecast_date, steps;

-- One row per series and round: its newest value, its usual level, its peak and its usual change.
create or replace macro _auto_levels(cleaned) as table
with _levels_own as (
    select
        panel, series, forecast_date,
        any_value(value) filter (age = 0) as latest,
        list_avg(quantile_cont(value, [0.25, 0.75])) as usual,
        quantile_cont(value, 0.97) as peak,
        sum(weight) as evidence,
        sum(weight * abs(value - earlier)) as changes,
        sum(weight * (value + earlier) / 2) as sizes
    from (
        select *, if(earlier is null, null, pow(0.5, age / _auto_half_life())) as weight
        from query_table(cleaned)
    )
    group by all
)

select
    series, forecast_date, latest, usual, peak,
    -- The panel's relative change counts as four more steps of the series' own.
    (changes + 4 * sizes / evidence * sum(changes) over panels / sum(sizes) over panels)
        / (evidence + 4) as change
from _levels_own
where sizes > 0
window panels as (partition by panel, forecast_date);

-- The reference's median, as a root: the newest value, changed by the trend, the return to the usual
-- level, last year's season and a brake near past peaks. docs/auto.md has the table of terms.
create or replace macro _auto_reference(latest, usual, peak, trend, last_year, steps) as
latest * greatest(0, 1
    + _auto_trend_kept() * trend * sqrt(steps)
    + _auto_reversion() * steps * coalesce((usual - latest) / nullif(usual + latest, 0), 0)
    + _auto_season_kept() * last_year
    - _auto_peak_brake() * steps * greatest(trend, 0) * pow(least(latest / nullif(peak, 0), 1), 4)
);

-- A series' usual change over so many steps.
create or replace macro _auto_scale(change, latest, steps) as
greatest(change, _auto_least_change() * latest) * sqrt(steps);

-- The mean absolute error that the reference expects of itself.
create or replace macro _auto_reference_spread(scale, trend) as
scale * exp(_auto_log_spread() + _auto_spread_in_growth() * trend);

-- One row per series, round and target date of the keyed forecasts. `reference` is the reference's
-- median and `scale` the usual change over so many steps, both on roots and NULL where there is none.
-- `kind` says which forecasts share a record: -1 for those with a reference, 0 for other forecasts,
-- and for nowcasts, whose period has been reported, how many steps back it lies.
create or replace macro _auto_references(keyed, reports, floor, bounds) as table
with _references_tasks as (
    select distinct panel, series, step_days, forecast_date, target_end_date, greatest_value
    from query_table(keyed)
    left join _listed_bounds(bounds) using (target, forecast_date)
),

_references_rounds as (select distinct panel, forecast_date from _references_tasks),
_references_known as (from _auto_snapshots(reports, '_references_rounds')),
_references_rooted as not materialized (from _references_known where not _is_signed(floor)),
_references_revised as (from _auto_revised('_references_rooted', reports)),
_references_cleaned as (from _auto_cleaned('_references_revised')),

_references_ahead as (
    select
        *,
        round((target_end_date - last_date) / step_days)::bigint as steps,
        coalesce(steps <= 0, target_end_date <= forecast_date - step_days) as is_nowcast
    from _references_tasks
    left join (select series, forecast_date, last_date from _references_known where age = 0)
        using (series, forecast_date)
),

_references_terms as (
    select
        *,
        latest is not null and steps between 1 and _auto_furthest_step() as has_reference
    from _references_ahead
    left join _auto_levels('_references_cleaned') using (series, forecast_date)
    left join _auto_shared_growth('_references_cleaned') using (panel, forecast_date, steps)
)

select
    series, forecast_date, target_end_date, steps, latest, usual, peak,
    coalesce(trend, 0) as trend,
    coalesce(last_year, 0) as last_year,
    if(has_reference, least(
        _auto_reference(latest, usual, peak, coalesce(trend, 0), coalesce(last_year, 0), steps),
        _root(greatest_value, floor)
    ), null) as reference,
    if(has_reference, _auto_scale(change, latest, steps), null) as scale,
    case
        when has_reference then -1
        when is_nowcast then (forecast_date - target_end_date) // step_days + 1
        else 0
    end as kind
from _references_terms;
