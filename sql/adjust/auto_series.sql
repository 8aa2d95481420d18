-- What `auto` knows of each series in each round. Its unit of time is a step: a week, or the
-- target's period if that is longer. Daily data counts as seven weekly series, one for each weekday.

-- After this many steps a report counts as complete, and a series without a newer one as out of date.
create or replace macro _auto_settling_steps() as 3;

-- The days of observations that show a series' peaks and seasons: three years, and the weeks around.
create or replace macro _auto_history_days() as 1130;

-- A root that differs from another by more than this factor has jumped. In values that is fivefold.
create or replace macro _auto_jump() as 1.5;

-- Whether x lies within a jump of the range from a to b. A NULL end is left out.
create or replace macro _auto_is_near(x, a, b) as
x between least(a, b) / _auto_jump() and greatest(a, b) * _auto_jump();

-- The days in a step.
create or replace macro _auto_step_days(period_days) as greatest(coalesce(period_days, 7), 7);

-- Which of daily data's seven weekly series a date belongs to.
create or replace macro _auto_weekday(day, step_days) as if(step_days = 7, dayofweek(day), 0);

-- The rows with their step in days, and with keys for their series and for its panel of locations. The
-- whole series and the whole panel take in all weekdays.
-- A series without versions is known only from the outcomes of one model, which is its `owner`.
create or replace macro _auto_keyed(relation, versions, targets) as table
select
    given.*,
    _auto_step_days(period_days) as step_days,
    if(is_versioned, null, given.model) as owner,
    hash(owner, target, stratum, _auto_weekday(target_end_date, step_days)) as panel,
    hash(panel, location) as series,
    hash(owner, target, stratum) as whole_panel,
    hash(whole_panel, location) as whole_series
from query_table(relation) as given
left join (select distinct location, target, true as is_versioned from _version_spans(versions))
    using (location, target)
left join _target_calendar(targets) using (target);

-- One row per series, period and value that it has had, with the rounds that knew it.
create or replace macro _auto_own_reports(packed, versions, targets) as table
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
    whole_panel, panel, whole_series, series, step_days, target_end_date, usable_from, usable_until, has_stand_in,
    observed as value
from _known_outcomes('_reports_keyed', versions, targets)
where isfinite(observed);

-- The rows of _auto_own_reports, and each companion's under the keys and the cut-offs of its target.
create or replace macro _auto_reports(packed, versions, targets) as table
with _both_companions as (
    select span.* exclude (replaced_on) replace (pair.target as target)
    from _version_spans(versions) as span
    join _auto_companions(versions) as pair on span.target = pair.companion
),

_both_none as (from query_table(packed) where false)

select *, false as is_companion from _auto_own_reports(packed, versions, targets)
union all
select *, true from _auto_own_reports('_both_none', '_both_companions', targets);

-- One row per series, signal, round and period known by then. The signal is the target or its
-- companion, and `lag` counts the whole steps since the period. `rounds` has panel and forecast_date.
create or replace macro _auto_snapshots(reports, rounds, n_days) as table
select
    whole_panel, panel, whole_series, series, is_companion, step_days, forecast_date, target_end_date,
    has_stand_in, value,
    (forecast_date - target_end_date - 1) // step_days as lag
from query_table(reports)
join query_table(rounds) using (panel)
where forecast_date >= usable_from and forecast_date < usable_until
    and forecast_date - target_end_date between 1 and n_days;

-- The snapshots of all the history that counts, with their nowcasts as values.
create or replace macro _auto_corrected(reports, rounds, nowcasts) as table
select
    known.panel, known.whole_series, series, is_companion, known.step_days, forecast_date, target_end_date,
    known.value as reported,
    coalesce(nowcast.value, known.value) as value,
    _nowcast_unsettled(nowcast.value, own_variance + level_variance + delay_variance) as unsettled
from _auto_snapshots(reports, rounds, _auto_history_days()) as known
left join query_table(nowcasts) as nowcast using (series, is_companion, forecast_date, target_end_date);

-- One row per series, signal and round. `grain` is the least step between its values: 1 for counts.
-- Otherwise it is none with one zero, and rises to the least positive value as zeros become common.
create or replace macro _auto_extents(nowcasts) as table
select
    series, is_companion, forecast_date,
    max(target_end_date) as last_date,
    count(*) as n_known,
    count_if(reported > 0) as n_positive,
    sum(reported) filter (forecast_date - target_end_date <= 91) as recent_total,
    bool_and(bool_and(reported % 1 = 0)) over panels and max(max(reported)) over panels > 0 as is_count,
    if(
        is_count, 1,
        coalesce(min(reported) filter (reported > 0), 0)
            * least(10 * greatest(n_known - n_positive - 1, 0) / n_known, 1)
    ) as grain
from query_table(nowcasts)
group by panel, series, is_companion, forecast_date
window panels as (partition by panel, is_companion, forecast_date);

-- The nowcasts that are no spikes. A spike has jumped from both its nearest neighbours. The first
-- positive value after nothing but zeros is believed, and so is the earlier of only two.
create or replace macro _auto_steady(nowcasts, extents) as table
select panel, series, is_companion, step_days, forecast_date, target_end_date, value, unsettled
from (
    -- Five grains keep the chance leaps of small counts from passing for spikes.
    select *, _root(value + 5 * grain, 0) as root
    from query_table(nowcasts)
    join query_table(extents) using (series, is_companion, forecast_date)
)
window by_date as (partition by series, is_companion, forecast_date order by target_end_date)
qualify (target_end_date = last_date and n_positive = 1 and value > 0)
    or (n_known < 3 and lag(root) over by_date is null)
    or _auto_is_near(
        root,
        coalesce(lag(root) over by_date, lead(root, 2) over by_date),
        coalesce(lead(root) over by_date, lag(root, 2) over by_date)
    );
