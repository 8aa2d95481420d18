-- One row per round that $chosen picks and observed series: its reports as that round knew them, as
-- counts. `recent` has the newest first. A step is a week, or the target's period if that is longer.
-- $peaks maps the target of a peak's size to that of its series.
-- name: history
with closings as (
    select
        target, forecast_date, period_days, greatest(period_days, 7) as step_days,
        _cutoff(forecast_date, cutoff_offset_days, cutoffs::map(date, date)) as cutoff
    from (
        select distinct coalesce($peaks[target], target) as target, forecast_date
        from _postfc.every_forecast
        where $chosen
    )
    join target_calendar using (target)
),
known as (
    select
        forecast_date, target, location, stratum, cutoff, period_days, step_days, target_end_date,
        max(target_end_date) over (partition by forecast_date, target) as newest_known_date,
        _as_count(observed, population) as observed,
        dense_rank() over (partition by forecast_date, target order by target_end_date desc) as nth_newest
    from _version_spans('known_versions')
    join closings using (target)
    left join _postfc.scaled_populations using (location)
    where observed is not null and _stood_at(cutoff, greatest(as_of, target_end_date), replaced_on)
),
series as (
    select
        forecast_date, target, location, stratum, cutoff, newest_known_date, period_days, step_days,
        max(target_end_date) as last_date,
        max_by(observed, target_end_date, 10) as recent,
        max(abs(observed)) as record_high,
        -- Of the periods that other series have: those since its last, and those before that it lacks.
        min(nth_newest) - 1 as n_behind,
        max(nth_newest) - min(nth_newest) + 1 - count(*) as n_missed,
        count(*) as n_known,
        count_if(observed % 1 = 0) as n_whole,
        count_if(observed < 0) as n_negative
    from known
    group by all
)
select
    * exclude (n_known, n_whole, n_negative),
    -- Older reports say little of the present, and auto makes no reference from them.
    cutoff - last_date <= 5 * step_days as is_current,
    -- A few fractions or negative values are corrections, and do not change what a target is.
    sum(n_whole) over own >= 0.98 * sum(n_known) over own as is_count,
    sum(n_negative) over own > 0.02 * sum(n_known) over own as is_signed,
    median(record_high) over own as usual_high,
    -- Below this size, a large ratio can be noise.
    if(is_count, 10, usual_high / 20) as small
from series
window own as (partition by forecast_date, target);

-- One row per forecast that $chosen picks, as made and after $method, and rule that it breaks: the
-- value at fault as a count, and what it was held against. `excess` puts the worst first. $followers
-- are the forecasts of other types that moved with the method's quantiles.
-- name: values
with rounds as (select distinct forecast_date from _postfc.every_forecast where $chosen),
every_model as (
    select
        model, method, 'quantile' as output_type, location, target, stratum, horizon, forecast_date,
        levels, list_transform(quantiles, lambda q: _as_count(q, population)) as counts
    from _postfc.predictions
    left join _postfc.scaled_populations using (location)
    where forecast_date in (from rounds) and (method = 'original' or (method = $method and $chosen))
    union all by name
    select
        model, method, if(output_type = 'point', 'point forecast', output_type) as output_type,
        location, target, stratum, horizon, forecast_date,
        if(output_type = 'quantile', try_cast(ids as double[]), null) as levels, id_values as counts
    from (
        select *, 'original' as method from _postfc.other_forecasts
        where $chosen or (output_type = 'quantile' and forecast_date in (from rounds))
        union all by name
        select *, $method as method from $followers
    )
    where output_type not in ('pmf', 'cdf')
),
sized as (
    select
        *,
        coalesce($peaks[target], target) as series,
        -- A peak has no horizon, and a join needs one.
        coalesce(horizon::varchar, 'peak') as lead,
        list_median(counts) as middle,
        list_min(counts) as lowest,
        list_max(counts) as highest,
        if(highest >= -lowest, highest, lowest) as extreme
    from every_model
),
by_task as (
    select
        location, target, stratum, lead, forecast_date,
        list({'model': model, 'middle': middle, 'extreme': abs(extreme)}) as everyone
    from sized
    where method = 'original' and output_type = 'quantile' and model not in (from _postfc.made_models)
    group by all
),
beside_others as (
    select
        * exclude (everyone),
        list_filter(everyone, lambda other: other['model'] != model) as rivals,
        -- The median of fewer than three could be the one absurd forecast among them.
        if(len(rivals) >= 3, list_median([other['middle'] for other in rivals]), null) as their_middle,
        if(len(rivals) >= 3, list_median([other['extreme'] for other in rivals]), null) as their_extreme,
        list_transform(range(1, len(levels)), lambda i: counts[i] - counts[i + 1]) as falls
    from (from sized where $chosen)
    left join by_task using (location, target, stratum, lead, forecast_date)
),
measured as (
    select
        *,
        greatest(record_high, their_extreme) as highest_seen,
        greatest(if(is_current, list_max([abs(x) for x in recent]), null), abs(their_middle)) as highest_now,
        least(if(is_current, list_min(recent[1:4]), null), their_middle) as lowest_now,
        -- A season's peak may be a hundred times its first reports.
        if(horizon is null and their_extreme is null, 100, 1) as headroom,
        if(highest_seen is null, null, headroom * nullif(greatest(highest_seen, small), 0)) as ever,
        -- A place that has only ever reported 0 may not have begun to report.
        if(highest_seen = 0, greatest(ever, usual_high), ever) as conceivable,
        if(highest_now is null or horizon is null, null, nullif(greatest(highest_now, small), 0)) as lately,
        coalesce(floor, if(is_count and not is_signed and list_min(recent) >= 0, 0, null)) as least_possible,
        list_position(falls, list_max(falls)) as worst_fall,
        levels[list_position(counts, extreme)] as extreme_level
    from beside_others
    left join (select * rename (target as series) from $history) using (location, series, stratum, forecast_date)
    left join locations using (location)
    left join (select target, floor, ceiling from target_calendar) using (target)
),
judged as (
    select *, unnest([
        if(is_count and population > 0 and highest > population, {
            'rule': 'above the population', 'is_grave': true,
            'level': extreme_level, 'value': highest, 'against': population::double
        }, null),
        case
            when abs(middle) > 30 * ever then {
                'rule': 'far above anything seen',
                'is_grave': abs(middle) > 100 * conceivable or abs(extreme) > 10000 * conceivable,
                'level': null, 'value': middle, 'against': highest_seen
            }
            when abs(extreme) > 100 * ever then {
                'rule': 'far above anything seen', 'is_grave': abs(extreme) > 10000 * conceivable,
                'level': extreme_level, 'value': extreme, 'against': highest_seen
            }
            when abs(middle) > 5 * lately then {
                'rule': 'above the present level', 'is_grave': false,
                'level': null, 'value': middle, 'against': highest_now
            }
            when len(counts) > 1 and not is_signed and lowest_now > 5 * greatest(highest, small) then {
                'rule': 'below the present level', 'is_grave': false,
                'level': null, 'value': highest, 'against': lowest_now
            }
        end,
        -- Quantiles that cross a little come from a rough fit. A tenfold fall comes from a slip.
        if(falls[worst_fall] > 1e-9 * abs(extreme), {
            'rule': 'out of order',
            'is_grave': falls[worst_fall] > 10 * greatest(least(abs(counts[worst_fall]), abs(counts[worst_fall + 1])), small),
            'level': levels[worst_fall], 'value': counts[worst_fall], 'against': counts[worst_fall + 1]
        }, null),
        -- Likewise a tail may run below the floor, but not from a quantile that is far above it.
        if(lowest < least_possible, {
            'rule': 'below the floor',
            'is_grave': list_sort(counts)[2] - floor > greatest((middle - floor) / 4, small),
            'level': levels[list_position(counts, lowest)], 'value': lowest, 'against': least_possible
        }, null),
        if(highest > ceiling, {
            'rule': 'above the ceiling', 'is_grave': highest - ceiling > abs(ceiling),
            'level': extreme_level, 'value': highest, 'against': ceiling
        }, null),
        if(ever is null, {
            'rule': 'no yardstick', 'is_grave': false, 'level': null, 'value': middle, 'against': null
        }, null)
    ]) as alarm
    from measured
)
select
    model, method, forecast_date, output_type, target, location, stratum, horizon,
    coalesce(location_name, location) as place,
    alarm['rule'] as rule, coalesce(alarm['is_grave'], false) as is_grave,
    alarm['level'] as level, alarm['value'] as value, alarm['against'] as against,
    abs(alarm['value'] - alarm['against']) / greatest(least(abs(alarm['value']), abs(alarm['against'])), 1)
        as excess
from judged
where alarm is not null
order by
    is_grave desc, excess desc, target, location, stratum, horizon, output_type != 'quantile', output_type,
    model, method;

-- One row per series that the model forecast in the round or the one before, or had to skip: how late
-- its reports are, and whether the last one to three leapt or fell tenfold from those before.
-- name: data
with own as (from _postfc.numeric_forecasts where model = $model and forecast_date <= $day and $only),
series as (
    select location, target, stratum, bool_or(is_forecast) as is_forecast
    from (
        select location, target, stratum, forecast_date = $day as is_forecast
        from own
        where forecast_date >= coalesce((select max(forecast_date) from own where forecast_date < $day), $day)
        union all
        select location, target, stratum, false
        from skipped_forecasts
        where model = $model and forecast_date = $day and location is not null and $only
    )
    group by all
),
splits as (
    select
        *,
        recent[1:n_last] as last_reports,
        -- Daily counts are held against a whole week, so that a weekend is no fall.
        recent[n_last + 1:n_last + if(period_days = 1, 7, 4)] as reports_before
    from $history, range(1, 4) as _(n_last)
    where is_current and not is_signed and len(recent) >= n_last + 2
),
breaks as (
    select location, target, stratum, last_reports, reports_before
    from splits
    where list_min(last_reports) > 10 * greatest(list_max(reports_before), small / 2)
        or list_min(reports_before) > greatest(10 * list_max(last_reports), 2 * small)
    qualify n_last = max(n_last) over (partition by location, target, stratum)
)
select
    target, location, stratum, coalesce(location_name, location) as place, is_forecast,
    last_date, newest_known_date, is_current, is_signed, last_reports, reports_before,
    (newest_known_date - last_date) // step_days as steps_late,
    n_behind > n_missed as is_later_than_ever
from series
left join $history using (location, target, stratum)
left join breaks using (location, target, stratum)
left join locations using (location)
order by target, steps_late desc nulls last, place, stratum;

-- At most one row: the newest observations of a target, if they stand alone long after the others, as
-- a slip in a date leaves them. A feed that resumes after a break does so for most of its series.
-- name: stray_date
with dates as (
    select target, target_end_date, count(*) as n_series, min(location) as location
    from observations
    where observed is not null and $targets
    group by all
),
gaps as (
    select
        *,
        lag(target_end_date) over in_order as date_before,
        lag(n_series) over in_order as n_series_before
    from dates
    window in_order as (partition by target order by target_end_date)
    qualify target_end_date = max(target_end_date) over (partition by target)
)
select target, location, target_end_date, date_before
from gaps
left join target_calendar using (target)
where target_end_date - date_before > 3 * greatest(period_days, 7)
    and (2 * n_series <= n_series_before or target_end_date - date_before > 300)
order by target
limit 1;
