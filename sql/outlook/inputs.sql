-- The data of an outlook, as `auto` reads it. The calendar is moved so that the newest version is dated
-- `last_date`, the end of the last period. Rounds are then the ends of weeks, and a lag counts weeks.

-- One row per location and stratum, numbered as `place`. A location `is_total` if it has lately been the sum
-- of the others, or half or a third of it as where they split it in several ways, or if its name says so.
create or replace macro _outlook_places(known, tails, last_date) as table
with _places_recent as (
    select
        location, stratum, observed,
        sum(observed) over (partition by stratum, target_end_date) - observed as others,
        sum(observed) over (partition by location, stratum) as own
    from query_table(known)
    where last_date - target_end_date < _auto_recent_days()
),

_places_ways as (
    select *, round(sum(others) over (partition by location, stratum) / nullif(own, 0)) as n_ways
    from _places_recent
),

_places_sums as (
    select location, stratum, true as is_sum
    from _places_ways
    group by location, stratum, own, n_ways
    window by_size as (partition by stratum order by own desc)
    qualify row_number() over by_size = 1 and own > 1.05 * lead(own) over by_size
        and sum(abs(n_ways * observed - others)) < 0.03 * n_ways * own
)

select
    location, stratum, n_incomplete,
    coalesce(is_sum, lower(location) in ('total', 'grand total', 'overall', 'all')) as is_total,
    row_number() over (order by stratum, location)::integer as place,
    _auto_whole_series(stratum, location) as whole_series,
    '' as pool
from query_table(tails)
left join _places_sums using (location, stratum);

-- The newest values, as spans that begin when each period ends.
create or replace macro _outlook_undated(known) as table
select *, target_end_date as as_of, null::date as replaced_on from query_table(known);

-- One row per version that stood at the end of some week, as _version_spans gives. An incomplete period
-- is known only once it is old enough. Until a period is known, it has a row without a value.
create or replace macro _outlook_spans(spans, places, last_date, delay_days, period_days) as table
with _moved_spans as (
    select span.* replace (
        greatest(as_of - delay_days, target_end_date + coalesce(n_incomplete, 0) * period_days) as as_of,
        replaced_on - delay_days as replaced_on
    )
    from query_table(spans) as span
    left join query_table(places) using (location, stratum)
    where last_date - target_end_date between 0 and _auto_history_days() + _auto_record_days()
),

_moved_kept as (
    from _moved_spans
    where replaced_on is null or replaced_on - as_of > (last_date - as_of) % 7
),

_moved_periods as (
    select location, target, stratum, unnest(
        generate_series(last_date, min(target_end_date), -to_days(period_days))
    )::date as target_end_date
    from _moved_kept
    group by location, target, stratum
)

from _moved_kept
union all by name
select location, target, stratum, target_end_date, target_end_date as as_of, first_known as replaced_on
from _moved_periods
left join (
    select location, target, stratum, target_end_date, min(as_of) as first_known from _moved_kept group by all
) using (location, target, stratum, target_end_date)
-- Some data has no weekends.
where dayofweek(target_end_date) in (select dayofweek(target_end_date) from _moved_kept)
    and coalesce(first_known > target_end_date, true);

-- The rows of _auto_forecast_reports, with a NULL value for each period that is not known yet.
create or replace macro _outlook_reports(spans, places, signal, period_days) as table
with _outlook_gaps as (select * replace (0 as observed) from query_table(spans) where observed is null)

from _auto_forecast_reports(spans, places, signal, false, period_days, null)
union all
select * replace (null as value) from _auto_forecast_reports('_outlook_gaps', places, signal, false, period_days, null);

-- One row per whole series, signal, round and recent week: the sum of its periods' nowcasts. The errors
-- of the level and of the delay are common to its days.
create or replace macro _outlook_weeks(nowcasts, n_per_week) as table
select
    whole_series, is_companion, forecast_date, lag,
    any_value(grain) as grain,
    avg(share) as share,
    sum(columns('^(reported|value|least_value|own_variance)$')),
    sum(sqrt(level_variance)) ** 2 as level_variance,
    sum(sqrt(delay_variance)) ** 2 as delay_variance
from query_table(nowcasts)
group by whole_series, is_companion, forecast_date, lag
having count(*) = n_per_week;

-- The rows of _auto_corrected for whole weeks, each under the keys of its last day. A series is dropped from
-- a round if it has had no report for longer than a tail can be.
create or replace macro _outlook_corrected(reports, days, nowcasts, weeks, n_per_week) as table
with _weekly_sums as (
    select
        whole_series, is_companion, forecast_date,
        (forecast_date - target_end_date - 1) // 7 as lag,
        arg_max(panel, target_end_date) as panel,
        arg_max(series, target_end_date) as series,
        max(target_end_date) as last_day,
        sum(reported) as reported,
        sum(value) as value
    from _auto_corrected(reports, days, nowcasts)
    group by all
    having count(value) = n_per_week
)

select
    panel, series, whole_series, is_companion, forecast_date, lag, sums.reported, sums.value,
    7 as step_days,
    last_day as target_end_date,
    _nowcast_unsettled(week.value, own_variance + level_variance + delay_variance) as unsettled
from _weekly_sums as sums
left join query_table(weeks) as week using (whole_series, is_companion, forecast_date, lag)
qualify min(lag) filter (sums.reported is not null) over (partition by whole_series, is_companion, forecast_date)
    <= _outlook_longest_tail() / 7;
