-- The reference forecast of `auto`, which is made from observations alone. docs/auto-reference.md
-- explains its terms.

-- The weeks from the nearest 25 December to a day.
create or replace macro _weeks_from_christmas(day) as
(day - make_date(year(day + 180) - 1, 12, 25)) / 7;

-- A bell of height 1 around a week, counted from Christmas, about three weeks wide.
create or replace macro _auto_bell(weeks, middle) as exp(-pow((weeks - middle) / 1.2, 2) / 2);

-- One row per series and round with at least two values, for each number of steps: all that its
-- forecasts start from. `rounds` has panel, forecast_date, has_christmas and lead_at_first.
-- `corrected` has the rows of _auto_corrected, none of them negative.
create or replace macro _auto_starts(corrected, rounds) as table
with _starts_extents as (from _auto_extents(corrected)),
_starts_steady as (from _auto_steady(corrected, '_starts_extents')),
_starts_peaks as (from _auto_peaks('_starts_steady', '_starts_extents')),
_starts_growths as (from _auto_growths('_starts_steady', '_starts_peaks')),
_starts_shared as (from _auto_shared('_starts_growths'))

select * exclude (is_companion, season), coalesce(season, 0) as season
from (from _starts_peaks where not is_companion)
join _auto_habits('_starts_growths', '_starts_shared') using (series, forecast_date)
join _auto_panel_habits('_starts_shared', rounds) using (panel, forecast_date)
cross join range(1, _auto_furthest_step() + 1) as ahead (steps)
left join _auto_seasons('_starts_growths') using (series, forecast_date, steps)
where n_known > 1;

-- The rows of _auto_starts, with the terms of the root's growth and of the logarithm of its spread.
-- auto_constants.sql has what each is multiplied by.
create or replace macro _auto_terms_of(starts) as table
with _terms_parts as (
    select
        *,
        _auto_height(start, peak_root) as height,
        -- What few locations share is partly their noise, which is left to their own terms.
        following * n_locations / (n_locations + 1) as sharing,
        sharing * shared as trend,
        sharing * shared_before as trend_before,
        greatest(trend + trend_before, 0) / 2 as rise,
        if(has_christmas and step_days = 7, following, 0) as christmas,
        _weeks_from_christmas(start_date) as weeks
    from query_table(starts)
)

select
    *,
    {
        'trend': trend,
        'trend_before': trend_before,
        'lasting_trend': shared_persistence * (trend + trend_before / 2),
        'own_trend': persistence * (growth - trend + (growth_before - trend_before) / 2),
        'rise': rise,
        'rise_near_peak': rise * pow(least(height, 1.3), 4),
        'above_usual': height - usual_height,
        'season': season,
        'christmas': christmas * (_auto_bell(weeks + steps, 0.5) - _auto_bell(weeks, 0.5)),
        'after_christmas': christmas * _auto_bell(weeks, 2),
        'companion_trend': companion_lead * coalesce(shared_gap, 0),
        'companion_gap': companion_lead * if(has_companion, _within(gap, _auto_most_growth()), 0)
    } as growth_terms,
    {
        'base': 1::double,
        'steps': ln(steps),
        'recent_change': ln(recent_change + 0.005),
        'usual_change': ln(usual_change + 0.005),
        'height': ln(height),
        'trend': (shared + shared_before) / 2,
        'counting_noise': if(grain = 0, 0, sqrt(grain / (pow(start, 4) + grain))),
        'companion': if(has_companion, greatest(companion_lead, 0), 0),
        'short_history': 1 / n_known,
        'spike': if(start_date < last_date, 1 / steps, 0)
    } as spread_terms
from _terms_parts;

-- One row per series, round and number of steps from its start: the reference's median (`centre`) and
-- the mean absolute error that it expects (`spread`), on the roots of values plus `lift`.
create or replace macro _auto_projections(starts) as table
with _projections_own as (
    select
        panel, series, step_days, forecast_date, last_date, start_date, steps,
        n_known, recent_total, is_count, has_companion, has_christmas, lift,
        -- The mean absolute error of the nowcast that it starts from: 0.8 standard deviations, on roots.
        if(start > 0, 0.8 * unsettled * (start - lift / start ** 3) / 4, 0) as start_spread,
        -- It stays between zero and a jump above all that it has seen.
        least(
            greatest(start * (1 + _auto_fitted_growth(growth_terms, steps)), _root(lift, 0)),
            _auto_jump() * greatest(start, peak_root)
        ) as centre,
        -- Epidemics' roots change by 1% a step or more. A smoother series is outside what was fitted.
        start * exp(_auto_fitted_log_spread(spread_terms))
            * sqrt(least(greatest(recent_change, usual_change, 0.001) / 0.01, 1)) as spread
    from _auto_terms_of(starts)
),

-- A count that has lately been the sum of three or more others, like a nation's, is forecast as their
-- sum. So a spike that is passed over in one of them is passed over in the total too.
_projections_summed as (
    select
        *,
        is_count and count(recent_total) over panels > 3
            and abs(sum(recent_total) over panels - 2 * recent_total) < 0.01 * recent_total
            and count(recent_total) over dates = count(recent_total) over panels as is_total,
        if(recent_total is null, 0, _unlifted(centre, lift, 0)) as part,
        sum(part) over dates - part as others
    from _projections_own
    window panels as (partition by panel, forecast_date, steps),
        dates as (partition by panel, forecast_date, start_date + (steps * step_days)::integer)
)

select * exclude (recent_total, is_total, part, others) replace (
    if(is_total, _root(others + lift, 0), centre) as centre
)
from _projections_summed;

-- One row per series, round and target date of the keyed forecasts. `reference` is the reference's
-- median and `scale` its spread, both on lifted roots and NULL where there is none. `variation` is the
-- standard deviation of the series' recent roots. `kind` says which forecasts share a record: -1 for
-- those with a reference, 0 for other forecasts, and for nowcasts, whose period has been reported, how
-- many steps back it lies.
create or replace macro _auto_references(keyed, reports, floor, bounds, versions) as table
with _references_tasks as (
    select distinct panel, series, target, step_days, forecast_date, target_end_date, greatest_value
    from query_table(keyed)
    left join _listed_bounds(bounds) using (target, forecast_date)
),

_references_rounds as (
    select
        panel, forecast_date,
        _auto_has_christmas(target) as has_christmas,
        _auto_lead_at_first(target, companion) as lead_at_first
    from (select distinct panel, target, forecast_date from _references_tasks)
    left join _auto_companions(versions) using (target)
),

_references_lately as (
    select
        series, forecast_date,
        max(target_end_date) as last_date,
        stddev_pop(_root(value, floor)) as variation
    from _auto_snapshots(reports, '_references_rounds', _auto_half_life() * step_days)
    where not is_companion
    group by all
    having forecast_date - last_date <= _auto_settling_steps() * any_value(step_days)
),

_references_unsigned as (
    select * replace (greatest(value, 0) as value) from query_table(reports) where not _is_signed(floor)
),

_references_nowcasts as (from _nowcasts('_references_unsigned', '_references_rounds')),
_references_corrected as (from _auto_corrected('_references_unsigned', '_references_rounds', '_references_nowcasts')),
_references_starts as (from _auto_starts('_references_corrected', '_references_rounds')),

_references_ahead as (
    select
        *,
        round((target_end_date - last_date) / step_days)::bigint as steps,
        coalesce(steps <= 0, target_end_date <= forecast_date - step_days) as is_nowcast
    from _references_tasks
    left join _references_lately using (series, forecast_date)
)

select
    series, forecast_date, target_end_date, steps, n_known,
    -- A nowcast without width says that the report is complete, which it may well be.
    if(is_nowcast, null, variation) as variation,
    coalesce(lift, 0) as lift,
    coalesce(is_count, false) and not _auto_is_cumulative(target) as is_count,
    if(centre is null, null, least(centre, _root(greatest_value + lift, floor))) as reference,
    spread as scale,
    case
        when centre is not null then -1
        when is_nowcast then (forecast_date - target_end_date) // task.step_days + 1
        else 0
    end as kind
from _references_ahead as task
-- Where the newest value is a spike, or there have been only zeros, the model may know better.
left join (from _auto_projections('_references_starts') where start_date = last_date and spread > 0)
    using (series, forecast_date, steps);
