-- The forecaster `auto`: the reference forecast of the method `auto` (sql/adjust/auto_reference.sql),
-- made for every series, with a spread that follows its own errors. docs/forecasters.md has an example.
-- The method's macros see what was known before forecast_date, so here that is the day after the cut-off.

-- The steps ahead at which past forecasts are judged.
create or replace macro _auto_judged_steps() as 4;

-- One row per series, period from first_date on, and value that it has had, as _auto_reports gives.
create or replace macro _auto_forecast_reports(spans, members, outcome, period_days, first_date) as table
select
    _auto_step_days(period_days) as step_days,
    hash(stratum, pool, _auto_weekday(target_end_date, step_days)) as panel,
    hash(panel, location) as series,
    target_end_date,
    greatest(as_of, target_end_date) + 1 as usable_from,
    coalesce(replaced_on + 1, date '9999-12-31') as usable_until,
    false as has_stand_in,
    _root(observed, 0) as value
from query_table(spans)
join (select distinct location, stratum, pool from query_table(members)) using (location, stratum)
where target = outcome and observed is not null
    and target_end_date >= coalesce(first_date::date, target_end_date);

-- One row per series, day and number of steps: what a forecast starts from. The days are those of
-- the rounds and of the same weekday for a year before, whose forecasts make the record.
create or replace macro _auto_forecast_starts(reports, rounds) as table
with _starts_days as (
    select distinct panel, cutoff + 1 - back::integer as forecast_date
    from query_table(rounds), range(0, _auto_record_days() + 1, 7) as weeks (back),
        (select distinct panel from query_table(reports))
),

_starts_known as (from _auto_snapshots(reports, '_starts_days', keep_old := true)),
_starts_revised as (from _auto_revised('_starts_known', reports)),

-- Roots stretch the step from 0 to the smallest positive value, so `lift` is added to every value: none
-- with one zero, and rising to that smallest value once the further zeros are a tenth of the series.
_starts_lifts as (
    select
        series, forecast_date,
        coalesce(pow(min(value) filter (value > 0), 4), 0)
            * least(10 * greatest(count_if(value = 0) - 1, 0) / count(*), 1) as lift
    from _starts_revised
    group by all
),

_starts_lifted as (
    select * replace (_root(pow(value, 4) + lift, 0) as value)
    from _starts_revised
    join _starts_lifts using (series, forecast_date)
),

_starts_cleaned as (from _auto_cleaned('_starts_lifted')),

_starts_reported as (
    select
        panel, series, step_days, forecast_date, last_date, lift,
        count(*) as n_known,
        len(list_intersect(list(age), list(age + 1))) as n_changes,
        any_value(value) filter (age = 0) as reported
    from _starts_lifted
    group by all
    having n_changes > 0
),

_starts_series as (
    select
        *,
        (max(last_date) over panels - last_date) / step_days as steps_behind,
        -- Widens a usual change that rests on few changes. The other locations add up to 4 to their number.
        1 + 1 / least(sum(n_changes) over panels, n_changes + 4) as uncertainty
    from _starts_reported
    left join (
        select series, forecast_date, min(age) as steady_age, arg_min(value, age) as steady
        from _starts_cleaned
        where age <= _auto_settling_steps()
        group by all
    ) using (series, forecast_date)
    window panels as (partition by panel, forecast_date)
),

_starts_current as (
    from _starts_cleaned
    semi join (from _starts_series where steps_behind <= _auto_settling_steps())
        using (series, forecast_date)
)

select
    panel, series, step_days, forecast_date, last_date, n_known, lift, steps, usual, peak,
    -- A spike is passed over, unless nothing but zeros came before it.
    if(steady_age = 0 or steady > 0, steady, reported) as start,
    -- Where the newest value is a spike, the spread grows by half the size of a jump down.
    if(steady_age = 0, 0, start * (1 - 1 / _auto_jump()) / 2) as doubt,
    coalesce(change, 0) * uncertainty as change,
    coalesce(trend, 0) as trend,
    coalesce(last_year, 0) as last_year
from (from _starts_series, range(1, _auto_furthest_step() + 1) as ahead (steps))
left join _auto_levels('_starts_cleaned') using (series, forecast_date)
left join _auto_shared_growth('_starts_current') using (panel, forecast_date, steps)
where steps_behind <= _auto_furthest_step();

-- The rows of _auto_forecast_starts, each with its `lead` in steps, and now with a median and a spread
-- on roots. Past the reference's furthest step, only the spread grows.
create or replace macro _auto_forecast_raw(starts) as table
select
    *,
    _auto_reference(start, usual, peak, trend, last_year, steps) as centre,
    _auto_reference_spread(_auto_scale(change, start, lead), trend) + doubt as spread
from query_table(starts);

-- One row per series, round and number of steps that has a record: its errors over its spreads, as known by then.
create or replace macro _auto_forecast_record(starts, reports, rounds) as table
with _past_starts as (
    select *, steps as lead, last_date + (steps * step_days)::integer as target_end_date
    from query_table(starts)
    join (
        select series, target_end_date as last_date, min(usable_from) as first_known
        from query_table(reports)
        group by all
    ) using (series, last_date)
    -- A week without a new report would only repeat the last forecast.
    where steps <= _auto_judged_steps() and forecast_date - first_known < 7
),

_past_errors as (
    select
        report.*, steps,
        past.forecast_date as made_on,
        _auto_in_units(_root(pow(value, 4) + lift, 0) - centre, spread) as error
    from _auto_forecast_raw('_past_starts') as past
    join query_table(reports) as report using (series, target_end_date)
    where spread > 0
)

select
    panel, series, steps as judged_steps, cutoff + 1 as forecast_date,
    sum(_auto_discount(cutoff + 1, target_end_date, step_days)) as evidence,
    weighted_avg(error, _auto_discount(cutoff + 1, target_end_date, step_days)) as errors
from _past_errors
join (select distinct cutoff from query_table(rounds))
    on dayofweek(made_on) = dayofweek(cutoff + 1)
    and cutoff + 1 - made_on between 1 and _auto_record_days()
    and _stood_at(cutoff + 1, usable_from, usable_until)
group by panel, series, steps, cutoff;

-- One row per fit, horizon and place: its median and spread, on the roots of values plus `lift`.
create or replace macro _auto_forecast_terms(starts, reports, members, rounds, plan, period_days) as table
with _issued_tasks as (
    select
        fit_id, horizon_days, place, target_end_date,
        cutoff + 1 as forecast_date,
        hash(task.stratum, task.pool, _auto_weekday(target_end_date, _auto_step_days(period_days))) as panel,
        hash(panel, location) as series
    from query_table(plan) as task
    join query_table(members) using (fit_id, forecast_date)
    join query_table(rounds) using (forecast_date)
),

_issued_starts as (
    select
        *,
        round((target_end_date - last_date) / step_days) as lead,
        least(steps, _auto_judged_steps()) as judged_steps
    from _issued_tasks
    join query_table(starts) using (panel, series, forecast_date)
    where steps = least(lead, _auto_furthest_step())
),

_issued_record as (from _auto_forecast_record(starts, reports, rounds)),

-- Errors over spreads are shrunk: a panel's towards 1, as by two more rounds, and below a series' towards
-- its panel's, as by eight.
_issued_panels as (
    select
        panel, forecast_date, judged_steps,
        (avg(evidence * errors) + 2) / (avg(evidence) + 2) as panel_errors
    from _issued_record
    group by all
)

select
    fit_id, horizon_days, place, n_known, lift, centre,
    (coalesce(evidence * errors, 0) + 8 * coalesce(panel_errors, 1)) / (coalesce(evidence, 0) + 8)
        as excess,
    -- A small excess of errors over spreads is partly chance, so only its square root is applied.
    spread * _auto_widening() * greatest(sqrt(excess), excess / _auto_slack()) as spread
from _auto_forecast_raw('_issued_starts')
left join _issued_panels using (panel, forecast_date, judged_steps)
left join _issued_record using (panel, series, forecast_date, judged_steps);

-- One row per fit, horizon and place: the median, then the quantiles. Counts stay whole.
create or replace macro _auto_forecast(terms, cells, plan, probabilities) as table
with _forecast_seen as (
    select
        fit_id, place,
        count(observed) as n_values,
        max(on_date) filter (observed is not null) as last_date,
        bool_and(bool_and(observed = round(observed))) over (partition by fit_id) as is_whole
    from query_table(cells)
    group by fit_id, place
)

select
    fit_id, horizon_days, place,
    coalesce(n_known, n_values) as n_training,
    if(centre is null, null, list_transform(
        list_transform(
            list_prepend(0.5::double, probabilities),
            lambda level: greatest(_unrooted(centre + spread * _t_shape(level), 0) - lift, 0)
        ),
        -- The last digits depend on the order of sums, and a rerun should give the same file.
        lambda x: if(is_whole, round(x), printf('%.8g', x)::double)
    )) as predicted,
    if(centre is null and last_date < feature_date, 'there is no value since ' || last_date, null)
        as missing
from query_table(plan)
join _forecast_seen using (fit_id)
left join query_table(terms) using (fit_id, horizon_days, place);
