-- Both protocols run on one clock. A forecast is adjusted by a fit made at its fit_time, which
-- learns from the outcomes of its fit_series that have usable_from <= fit_time < usable_until.
-- Under realtime the clock counts days; under paper, the series' target dates.

-- A date as a number of days.
create or replace macro _day(day) as (day - date '0001-01-01')::integer;

-- One row per prepared forecast, with the series it is fitted in and the time of its fit.
-- window_days is NULL without a window.
create or replace macro _folds(prepared, pool_locations, "window", targets) as table
with _folds_keyed as (
    select
        *,
        -- One number for the keys. chr(31), the unit separator, keeps 'a', 'bc' apart from 'ab', 'c'.
        md5_number(concat_ws(
            chr(31), model, method, if(pool_locations, '', location), target, stratum, horizon
        )) as fit_series
    from query_table(prepared)
),

_folds_positions as (
    select
        fit_series,
        target_end_date,
        row_number() over (partition by fit_series order by target_end_date)::integer as place
    from (select distinct fit_series, target_end_date from _folds_keyed where protocol = 'paper')
)

select
    _folds_keyed.*,
    place,
    if(protocol = 'paper', greatest(n_training, place - 1), _day(forecast_date)) as fit_time,
    coalesce(calendar.period_days, 7) as period_days,
    coalesce(calendar.cutoff_offset_days, 0) as cutoff_offset_days,
    if(protocol = 'paper', null, "window" * coalesce(calendar.period_days, 7))::integer
        as window_days
from _folds_keyed
left join _folds_positions using (fit_series, target_end_date)
left join _target_calendar(targets) as calendar using (target);

-- The stretch of time, one window long, that a fit falls in. Grouping by it keeps the cost of a
-- windowed fit independent of the length of history.
create or replace macro _fit_block(fit_time, window_days) as coalesce(fit_time // window_days, 0);

-- One row per past forecast, value of its observation, and block of fits that may learn from it.
-- outcome_period is the target date counted in periods, for recency weights.
create or replace macro _history(folds, versions, targets) as table
with _history_realtime as (from query_table(folds) where protocol = 'realtime'),

_history_spans as (
    select * replace (
        _day(usable_from) as usable_from,
        least(_day(usable_until), _day(target_end_date) + window_days - cutoff_offset_days + 1)
            as usable_until
    )
    from _known_outcomes('_history_realtime', versions, targets)
    union all by name
    select *, place as usable_from, _day(date '9999-12-31') as usable_until
    from query_table(folds)
    where protocol = 'paper' and observed is not null
)

select
    *,
    _day(target_end_date) / period_days as outcome_period,
    unnest(range(
        _fit_block(usable_from, window_days), _fit_block(usable_until - 1, window_days) + 1
    )) as fit_block
from _history_spans
where usable_from < usable_until;

-- The fewest past forecasts that a fit needs. The paper protocol has no minimum.
create or replace macro _least_history(protocol, min_history) as
if(protocol = 'paper', 1, greatest(min_history, 1));

-- One row per prepared forecast: its split, and the past forecasts that its fit may learn from.
create or replace macro _fold_extents(prepared, pool_locations, "window", versions, targets) as table
with _extents_folds as (from _folds(prepared, pool_locations, "window", targets)),

_extents_per_fit as (
    select
        fit.fit_series,
        fit.fit_time,
        count(*) as n_history,
        min(past.target_end_date) as first_history_date,
        max(past.target_end_date) as last_history_date
    from (select distinct fit_series, fit_time, window_days from _extents_folds) as fit
    join _history('_extents_folds', versions, targets) as past
        on past.fit_series = fit.fit_series
        and past.fit_block = _fit_block(fit.fit_time, fit.window_days)
        and past.usable_from <= fit.fit_time
        and fit.fit_time < past.usable_until
    group by all
)

select
    model, location, target, stratum, horizon, forecast_date, target_end_date, protocol, split,
    coalesce(n_history, 0) as n_history,
    first_history_date,
    last_history_date,
    protocol = 'paper' and place <= fit_time as is_in_sample
from _extents_folds
left join _extents_per_fit using (fit_series, fit_time);

-- One row per forecast: its split, how many past forecasts its fit may learn from, their first and
-- last target dates, and whether it is among them itself.
create or replace macro cv_folds(
    forecasts, protocol := 'realtime', cv_init_training := null, "window" := null,
    pool_locations := false, versions := null, calendar := 'targets'
) as table
with _cv_prepared as (from _prepared(forecasts, protocol, cv_init_training))

from _fold_extents('_cv_prepared', pool_locations, "window", versions, calendar);
