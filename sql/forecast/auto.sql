-- The forecaster `auto`: the reference forecast of the method `auto` (sql/adjust/auto_reference.sql),
-- made for every series, with a spread that follows its own errors. docs/forecasters.md explains it.
-- The method's macros see what was known before forecast_date, so here that is the day after the cut-off.

-- The factor on a spread whose errors have been `excess` times as large. A small excess is partly
-- chance, so only its square root is applied.
create or replace macro _auto_widening(excess) as greatest(sqrt(excess), excess / _auto_slack());

-- The steps ahead at which past forecasts are judged.
create or replace macro _auto_judged_steps() as 4;

-- The key of a location and stratum, over all its weekdays.
create or replace macro _auto_whole_series(stratum, location) as hash(stratum, hash(location));

-- One row per series, signal, period from first_date on, and value that it has had, as _auto_reports gives.
create or replace macro _auto_forecast_reports(spans, members, signal, is_other, period_days, first_date) as table
select
    _auto_step_days(period_days) as step_days,
    hash(stratum, pool) as whole_panel,
    hash(stratum, pool, _auto_weekday(target_end_date, step_days)) as panel,
    _auto_whole_series(stratum, location) as whole_series,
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

-- The projections, with a spread that carries the uncertainty of the nowcast that they start from.
create or replace macro _auto_carried(starts) as table
select * replace (sqrt(spread ** 2 + start_spread ** 2) as spread) from _auto_projections(starts);

-- One row per series, round, and forecast of the year before whose outcome was in by then: its `error` over
-- its spread, and the `weight` that it still has. The outcome is as that round corrected it.
create or replace macro _auto_forecast_errors(projections, reports, corrected, rounds) as table
with _past_forecasts as (
    select
        series, steps, lift, centre, spread, last_date,
        forecast_date as made_on,
        start_date + (steps * step_days)::integer as target_end_date
    from query_table(projections)
    join (
        select series, target_end_date as last_date, min(usable_from) as first_known
        from query_table(reports)
        where not is_companion
        group by all
    ) using (series, last_date)
    -- A week without a new report would only repeat the last forecast.
    where steps <= _auto_judged_steps() and forecast_date - first_known < 7 and spread > 0
)

select
    panel, series, forecast_date, made_on, steps, centre, spread,
    _root(value + lift, 0) - centre as miss,
    _auto_in_units(miss, spread) as error,
    _auto_discount(forecast_date, target_end_date, step_days) as weight
from query_table(corrected)
join _past_forecasts using (series, target_end_date)
semi join (select cutoff + 1 as forecast_date from query_table(rounds)) using (forecast_date)
where not is_companion and target_end_date > last_date
    and dayofweek(made_on) = dayofweek(forecast_date)
    and forecast_date - made_on between 1 and _auto_record_days();

-- The projections of the series that are up to date, with the `excess` of their past errors over their
-- spreads. That is shrunk: a panel's towards 1, as by two more rounds, and a series' towards its panel's,
-- as by eight.
create or replace macro _auto_judged(projections, errors) as table
with _judged_record as (
    select
        panel, series, forecast_date, steps as judged_steps,
        sum(weight) as evidence,
        sum(weight * error) as total
    from query_table(errors)
    group by all
),

_judged_panels as (
    select panel, forecast_date, judged_steps, (avg(total) + 2) / (avg(evidence) + 2) as panel_errors
    from _judged_record
    group by all
),

_judged_current as (
    select *, least(steps, _auto_judged_steps()) as judged_steps
    from query_table(projections)
    qualify max(last_date) over (partition by panel, forecast_date) - last_date
        <= _auto_furthest_step() * step_days
)

select
    _judged_current.*,
    (coalesce(total, 0) + 8 * coalesce(panel_errors, 1)) / (coalesce(evidence, 0) + 8) as excess
from _judged_current
left join _judged_panels using (panel, forecast_date, judged_steps)
left join _judged_record using (panel, series, forecast_date, judged_steps);

-- One row per fit, horizon and place. A period ahead has a median and a spread, on the roots of values plus
-- `lift`. One that has been reported has a `nowcast`, if reports get revised.
create or replace macro _auto_forecast_terms(judged, nowcasts, members, rounds, plan, period_days) as table
with _issued_tasks as (
    select
        fit_id, horizon_days, place, target_end_date,
        cutoff + 1 as forecast_date,
        hash(task.stratum, task.pool, _auto_weekday(target_end_date, _auto_step_days(period_days))) as panel,
        hash(panel, location) as series
    from query_table(plan) as task
    join query_table(members) using (fit_id, forecast_date)
    join query_table(rounds) using (forecast_date)
)

select
    fit_id, horizon_days, place, n_known, is_count, has_companion, has_christmas, lift, centre,
    round((target_end_date - start_date) / step_days) as lead,
    -- Past the reference's furthest step, only the spread grows.
    spread * sqrt(lead / steps) * _auto_widening(excess) as spread
from _issued_tasks
join query_table(judged) using (panel, series, forecast_date)
where steps = least(lead, _auto_furthest_step()) and target_end_date > last_date
union all by name
select fit_id, horizon_days, place, nowcast
from _issued_tasks
join _nowcast_distributions(nowcasts) using (series, forecast_date, target_end_date)
where is_revised and not is_companion;

-- The plan, in which a period that has a nowcast counts as one to forecast.
create or replace macro _auto_forecast_plan(plan, terms) as table
select task.* replace (is_ahead or has_nowcast is not null as is_ahead)
from query_table(plan) as task
left join (
    select distinct fit_id, horizon_days, true as has_nowcast from query_table(terms) where nowcast is not null
) using (fit_id, horizon_days);

-- A forecast's quantile at a level, unrounded.
create or replace macro _auto_quantile(centre, spread, lift, level) as
_unlifted(centre + spread * _t_shape(level), lift, 0);

-- One row per fit, horizon and place: the median, then the quantiles. Counts stay whole, and the
-- intervals of those ahead hold counting noise.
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
        case
            when nowcast is not null then list_transform(levels, lambda level: _nowcast_quantile(nowcast, level))
            when centre is not null then list_transform(levels, lambda level: _auto_quantile(centre, spread, lift, level))
        end as smooth,
        round(smooth[1]) as whole_median,
        is_whole and not _auto_is_cumulative(outcome) as has_counting_noise
    from query_table(plan)
    join _forecast_seen using (fit_id)
    left join query_table(terms) using (fit_id, horizon_days, place)
)

select
    fit_id, horizon_days, place,
    coalesce(n_known, n_values) as n_training,
    if(smooth is null, null, list_transform(list_zip(smooth, levels), lambda pair: case
        when has_counting_noise and is_count
            then _beyond_counting_noise(round(pair[1]), whole_median, _nearly_normal(pair[2]))
        when is_whole then round(pair[1])
        -- The last digits depend on the order of sums, and a rerun should give the same file.
        else printf('%.8g', pair[1])::double
    end)) as predicted,
    if(smooth is null and last_date < feature_date, 'there is no value since ' || last_date, null)
        as missing
from _forecast_smooth;
