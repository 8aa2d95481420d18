-- What `auto` knows of each series in each round. Its unit of time is a step: a week, or the
-- target's period if that is longer. Daily data counts as seven weekly series, one for each weekday.

-- The steps after which old evidence counts half.
create or replace macro _auto_half_life() as 13;

-- After this many steps a report counts as complete, and a series without a newer one as out of date.
create or replace macro _auto_settling_steps() as 3;

-- The days of observations that show a series' usual level and its peaks.
create or replace macro _auto_history_days() as 730;

-- The usual revision is learned from the first reports of this many recent steps.
create or replace macro _auto_revision_steps() as 12;

-- A root that differs from another by more than this factor has jumped. In values that is fivefold.
create or replace macro _auto_jump() as 1.5;

-- Whether x lies within a jump of the range from a to b. A NULL end is left out.
create or replace macro _auto_is_near(x, a, b) as
x between least(a, b) / _auto_jump() and greatest(a, b) * _auto_jump();

-- The days in a step.
create or replace macro _auto_step_days(period_days) as greatest(coalesce(period_days, 7), 7);

-- Which of daily data's seven weekly series a date belongs to.
create or replace macro _auto_weekday(day, step_days) as if(step_days = 7, dayofweek(day), 0);

-- The rows with their step in days, and with keys for their series and for its panel of locations.
-- A series without versions is known only from the outcomes of one model, which is its `owner`.
create or replace macro _auto_keyed(relation, versions, targets) as table
select
    given.*,
    _auto_step_days(period_days) as step_days,
    if(is_versioned, null, given.model) as owner,
    hash(owner, target, stratum, _auto_weekday(target_end_date, step_days)) as panel,
    hash(panel, location) as series
from query_table(relation) as given
left join (select distinct location, target, true as is_versioned from _version_spans(versions))
    using (location, target)
left join _target_calendar(targets) using (target);

-- One row per series, period and value that it has had, as a root, with the rounds that knew it.
create or replace macro _auto_reports(packed, floor, versions, targets) as table
with _reports_versioned as (
    select location, target, stratum, target_end_date, bool_or(is_stand_in) as has_stand_in
    from (from _version_spans(versions) union all by name select false as is_stand_in where false)
    group by all
),

_reports_periods as (
    select *, date '0001-01-01' as forecast_date from _reports_versioned
    union all by name
    select
        model, location, target, stratum, target_end_date,
        min(forecast_date) as forecast_date, max(observed) as observed
    from query_table(packed)
    anti join (select distinct location, target from _reports_versioned) using (location, target)
    group by all
),

_reports_keyed as (from _auto_keyed('_reports_periods', versions, targets))

select
    panel, series, step_days, target_end_date, usable_from, usable_until, has_stand_in,
    _root(observed, floor) as value
from _known_outcomes('_reports_keyed', versions, targets)
where isfinite(observed);

-- One row per series, round and period known by then, with its `age` in steps before the newest.
-- `rounds` has panel and forecast_date. A series whose newest value is too old needs keep_old.
create or replace macro _auto_snapshots(reports, rounds, keep_old := false) as table
select
    panel, series, step_days, forecast_date, target_end_date, value,
    max(target_end_date) over (partition by series, forecast_date) as last_date,
    round((last_date - target_end_date) / step_days)::integer as age
from query_table(reports)
join query_table(rounds) using (panel)
where forecast_date >= usable_from and forecast_date < usable_until
    and forecast_date - target_end_date between 1 and _auto_history_days()
qualify keep_old or forecast_date - last_date <= _auto_settling_steps() * step_days;

-- One row per series and round: the factor by which its newest report has usually been revised.
create or replace macro _auto_revisions(snapshots, reports) as table
select
    series, forecast_date,
    -- Counting two more reports as unrevised damps a short record.
    1 + median(today.value / first.value - 1) * count(*) / (count(*) + 2) as revision
from query_table(snapshots) as today
join query_table(reports) as first using (series, target_end_date)
where age between 1 and _auto_revision_steps()
    and forecast_date - age * today.step_days >= usable_from
    and forecast_date - age * today.step_days < usable_until
    -- A final value that stands in for a first report would give away later revisions.
    and first.has_stand_in is not true
    and first.value > 0
    and _auto_is_near(today.value, first.value, null)
group by all;

-- The snapshots, with each newest value as it is expected to be revised.
create or replace macro _auto_revised(snapshots, reports) as table
select
    panel, series, step_days, forecast_date, last_date, age,
    value * if(age = 0, coalesce(revision, 1), 1) as value
from query_table(snapshots)
left join _auto_revisions(snapshots, reports) using (series, forecast_date);

-- One row per series, round and period that is no spike: its value, and that a step earlier. A spike
-- has jumped from both its nearest neighbours.
create or replace macro _auto_cleaned(revised) as table
with _cleaned_steady as (
    select * from query_table(revised)
    window by_age as (partition by series, forecast_date order by age)
    qualify _auto_is_near(
        value,
        coalesce(lag(value) over by_age, lead(value, 2) over by_age),
        coalesce(lead(value) over by_age, lag(value, 2) over by_age)
    )
)

select period.*, earlier.value as earlier
from _cleaned_steady as period
left join (select series, forecast_date, age - 1 as age, value from _cleaned_steady) as earlier
    using (series, forecast_date, age);
