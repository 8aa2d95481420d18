-- The forecaster `auto`: the reference forecast of the method `auto` (sql/adjust/auto_reference.sql),
-- made for every series, with a spread that follows its own errors. docs/forecasters.md explains it.
-- The method's macros see what was known before forecast_date, so here that is the day after the cut-off.

-- The factor on a spread whose errors have been `excess` times as large. A small excess is partly
-- chance, so only its square root is applied.
create or replace macro _auto_widening(excess) as greatest(sqrt(excess), excess / _auto_slack());

-- The steps ahead at which past forecasts are judged.
create or replace macro _auto_judged_steps() as 4;

-- One row per series, signal, period from first_date on, and value that it has had, as _auto_reports gives.
create or replace macro _auto_forecast_reports(spans, members, signal, is_other, period_days, first_date) as table
select
    _auto_step_days(period_days) as step_days,
    hash(stratum, pool, _auto_weekday(target_end_date, step_days)) as panel,
    hash(panel, location) as series,
    is_other as is_companion,
    target_end_date,
    greatest(as_of, target_end_date) + 1 as usable_from,
    coalesce(replaced_on + 1, date '9999-12-31') as usable_until,
    false as has_stand_in,
    greatest(observed, 0) as value
from query_table(spans)
join (select distinct location, stratum, pool from query_table(members)) using (location, stratum)
where target = signal and observed is not null
    and target_end_date >= coalesce(first_date::date, target_end_date);

-- One row per place of a companion, with its pool. Those that the target lacks count too, or else a
-- place that joins the target later would change earlier rounds.
create or replace macro _auto_companion_places(spans, pooled, dropped) as table
select distinct location, stratum, if(pooled, '', location) as pool
from query_table(spans)
where not list_contains(dropped::varchar[], location);

-- One row per panel and day to forecast from: those of the rounds, and of the same weekday for a year
-- before, whose forecasts make the record. `christmas` is NULL to go by the target's name.
create or replace macro _auto_forecast_days(reports, rounds, outcome, companion, christmas) as table
select distinct
    panel,
    cutoff + 1 - back::integer as forecast_date,
    coalesce(christmas, _auto_has_christmas(outcome)) as has_christmas,
    _auto_lead_at_first(outcome, companion::varchar) as lead_at_first
from query_table(rounds), range(0, _auto_record_days() + 1, 7) as weeks (back),
    (select distinct panel from query_table(reports));

-- One row per series, round and number of steps that has a record: its errors over its spreads, as known by then.
create or replace macro _auto_forecast_record(projections, reports, rounds) as table
with _past_reports as (from query_table(reports) where not is_companion),

_past_forecasts as (
    select *, start_date + (steps * step_days)::integer as target_end_date
    from query_table(projections)
    join (
        select series, target_end_date as last_date, min(usable_from) as first_known
        from _past_reports
        group by all
    ) using (series, last_date)
    -- A week without a new report would only repeat the last forecast.
    where steps <= _auto_judged_steps() and forecast_date - first_known < 7
),

_past_errors as (
    select
        report.*, steps,
        past.forecast_date as made_on,
        _auto_in_units(_root(value + lift, 0) - centre, spread) as error
    from _past_forecasts as past
    join _past_reports as report using (series, target_end_date)
    where spread > 0 and target_end_date > last_date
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
create or replace macro _auto_forecast_terms(projections, reports, members, rounds, plan, period_days) as table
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

_issued_current as (
    from query_table(projections)
    qualify max(last_date) over (partition by panel, forecast_date) - last_date
        <= _auto_furthest_step() * step_days
),

_issued_projections as (
    select
        *,
        round((target_end_date - start_date) / step_days) as lead,
        least(steps, _auto_judged_steps()) as judged_steps
    from _issued_tasks
    join _issued_current using (panel, series, forecast_date)
    where steps = least(lead, _auto_furthest_step())
),

_issued_record as (from _auto_forecast_record(projections, reports, rounds)),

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
    fit_id, horizon_days, place, n_known, is_count, has_companion, has_christmas, lift, centre,
    (coalesce(evidence * errors, 0) + 8 * coalesce(panel_errors, 1)) / (coalesce(evidence, 0) + 8)
        as excess,
    -- Past the reference's furthest step, only the spread grows.
    spread * sqrt(lead / steps) * _auto_widening(excess) as spread
from _issued_projections
left join _issued_panels using (panel, forecast_date, judged_steps)
left join _issued_record using (panel, series, forecast_date, judged_steps);

-- One row per fit, horizon and place: the median, then the quantiles. Counts stay whole, and their
-- intervals hold counting noise.
create or replace macro _auto_forecast(terms, cells, plan, probabilities, outcome) as table
with _forecast_seen as (
    select
        fit_id, place,
        count(observed) as n_values,
        max(on_date) filter (observed is not null) as last_date,
        bool_and(bool_and(observed = round(observed))) over (partition by fit_id) as is_whole
    from query_table(cells)
    group by fit_id, place
),

_forecast_smooth as (
    select
        *,
        list_prepend(0.5::double, probabilities) as levels,
        list_transform(levels, lambda level: _unlifted(centre + spread * _t_shape(level), lift, 0)) as smooth,
        round(smooth[1]) as whole_median,
        is_whole and not _auto_is_cumulative(outcome) as has_counting_noise
    from query_table(plan)
    join _forecast_seen using (fit_id)
    left join query_table(terms) using (fit_id, horizon_days, place)
)

select
    fit_id, horizon_days, place,
    coalesce(n_known, n_values) as n_training,
    if(centre is null, null, list_transform(list_zip(smooth, levels), lambda pair: case
        when has_counting_noise and is_count
            then _beyond_counting_noise(round(pair[1]), whole_median, _nearly_normal(pair[2]))
        when is_whole then round(pair[1])
        -- The last digits depend on the order of sums, and a rerun should give the same file.
        else printf('%.8g', pair[1])::double
    end)) as predicted,
    if(centre is null and last_date < feature_date, 'there is no value since ' || last_date, null)
        as missing
from _forecast_smooth;
