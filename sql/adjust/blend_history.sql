-- How large errors are expected to be, up to a factor, at a given size and lead in weeks.
create or replace macro _blend_exposure(size, lead_weeks, floor) as
sqrt(lead_weeks * if(_is_signed(floor), 1, size));

-- One row per forecast, with its median on the working scale, its lead in whole weeks, and the pool
-- of forecasts that it learns with. Signed data pools no locations.
create or replace macro _blend_centres(packed, floor) as table
select
    *,
    _root_median(levels, quantiles, floor) as centre,
    greatest(target_end_date - forecast_date, 0) // 7 + 1 as lead_weeks,
    hash(model, method, target, stratum, if(_is_signed(floor), location, '')) as pool
from query_table(packed);

-- The prepared forecasts that can affect a wanted one: those in its 52-week record, and those whose
-- outcomes were recent when these were made.
create or replace macro _blend_in_reach(prepared) as table
with _blend_wanted_span as (
    select min(forecast_date) as first_round, max(forecast_date) as last_round
    from query_table(prepared)
    where is_wanted
),

-- A round reads the outcomes of the last 21 days (see _blend_latest), and a record of 364.
_blend_reach as (
    select min(forecast_date) - 21 as first_target_date, any_value(last_round) as last_round
    from query_table(prepared), _blend_wanted_span
    where is_wanted or target_end_date >= first_round - 364
)

select * from query_table(prepared)
where forecast_date <= (select last_round from _blend_reach)
    and greatest(target_end_date, forecast_date) >= (select first_target_date from _blend_reach);

-- One row per forecast date and each of the 52 weeks of days before it. Joining outcomes to this
-- on equal dates keeps the cost linear in the length of the history.
create or replace macro _blend_calendar(packed) as table
-- Unlike `distinct`, a list tells the planner that dates are few, so it hashes the small sides.
with _blend_dates as (
    select unnest(list(distinct forecast_date)) as forecast_date from query_table(packed)
)

select forecast_date, age_days, forecast_date - age_days::integer as target_end_date
from _blend_dates, range(1, 365) as days (age_days);

-- One row per span of a known outcome and round that may use it, up to an age in days. A span that
-- no round uses has a NULL forecast_date: an inner join would inflate the planner's estimates.
create or replace macro _blend_in_rounds(spans, calendar, max_age_days) as table
select span.*, round.forecast_date, round.age_days
from query_table(spans) as span
left join (from query_table(calendar) where age_days <= max_age_days) as round
    on round.target_end_date = span.target_end_date
    and round.forecast_date >= span.usable_from
    and round.forecast_date < span.usable_until;

-- One row per pool, location and round that has an outcome from the last two weeks: that outcome,
-- the pool's trend per week, and how far the model's last forecast of it fell short.
create or replace macro _blend_latest(outcomes, calendar) as table
with _blend_spans as (
    select
        pool, location, target_end_date, usable_from, usable_until,
        any_value(outcome) as outcome,
        arg_max(centre, forecast_date) as centre
    from query_table(outcomes)
    -- A nowcast of a period that has ended says little about how the model forecasts.
    where forecast_date <= target_end_date
    group by all
),

-- Outcomes up to 14 days old are carried forward, and a trend needs the week before those too.
_blend_recent as (
    select
        pool, location, forecast_date, target_end_date, age_days,
        any_value(outcome) as outcome,
        arg_max(outcome - centre, usable_from) as miss
    from _blend_in_rounds('_blend_spans', calendar, 21)
    group by all
),

_blend_last as (
    select
        pool, location, forecast_date,
        max(recent.target_end_date) as last_date,
        arg_max(recent.outcome, recent.target_end_date) as last_outcome,
        arg_max(recent.miss, recent.target_end_date) as miss,
        arg_max_null(recent.outcome - earlier.outcome, recent.target_end_date) as change
    from _blend_recent as recent
    left join (select * replace (age_days - 7 as age_days) from _blend_recent) as earlier
        using (pool, location, forecast_date, age_days)
    where age_days <= 14
    group by all
),

-- Counting one more location, at 0, damps these means where locations are few.
_blend_pooled as (
    select
        pool, forecast_date,
        coalesce(sum(change), 0) / (count(change) + 1) as trend,
        sum(miss) / (count(miss) + 1) as pooled_miss
    from _blend_last
    group by all
)

select * exclude (change)
from _blend_last
left join _blend_pooled using (pool, forecast_date);

-- The rows of `forecasts`, with `gap`, the distance from their centre to the last outcome carried
-- along its damped trend, and the recent misses. All are 0 where there is no recent outcome.
create or replace macro _blend_gaps(forecasts, latest, floor) as table
with _blend_carried as (
    select
        forecast.*,
        last_outcome + _blend_trend_kept() * trend * sqrt((target_end_date - last_date) / 7)
            as carried,
        coalesce(miss + pooled_miss, 0) as misses
    from query_table(forecasts) as forecast
    left join query_table(latest) as known
        on forecast.pool = known.pool
        and forecast.location = known.location
        and forecast.forecast_date = known.forecast_date
        and forecast.target_end_date > known.last_date
)

select
    * exclude (carried),
    coalesce(if(carried < 0 and not _is_signed(floor), 0, carried) - centre, 0) as gap
from _blend_carried;

-- One row per pool and round that has a history: its record, with a half-life of 8 weeks.
create or replace macro _blend_record(outcomes, calendar, floor) as table
with _blend_sums as (
    select
        pool, target_end_date, usable_from, usable_until,
        count(*) as n,
        sum(abs(outcome - centre)) as errors,
        -- Taking the size from both sides keeps the rate finite after a run of zero forecasts.
        sum(_blend_exposure((outcome + centre) / 2, lead_weeks, floor)) as exposures,
        sum((outcome + centre) / 2) as sizes,
        sum(gap * (outcome - centre)) as products,
        sum(gap * gap) as squares
    from query_table(outcomes)
    group by all
),

_blend_weighted as (
    select *, pow(0.5, ((age_days - 1) // 7) / 8) as weight
    from _blend_in_rounds('_blend_sums', calendar, 364)
)

select
    pool, forecast_date,
    sum(n)::integer as n_history,
    sum(weight * n) as evidence,
    sum(weight * errors) / nullif(sum(weight * exposures), 0) as error_rate,
    sum(weight * sizes) / sum(weight * n) as usual_size,
    sum(weight * products) / nullif(sum(weight * squares), 0) as slope
from _blend_weighted
group by all;
