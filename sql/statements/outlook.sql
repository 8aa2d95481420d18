-- name: extent
-- One row: the last period that is over and has a value, and what the values are like.
select
    max(target_end_date) filter (target_end_date <= $cutoff) as last_date,
    bool_and(observed % 1 = 0) as is_whole,
    count(distinct dayofweek(target_end_date)) as n_per_week,
    count_if(observed < 0) as n_negative,
    count_if(observed < 0) > _signed_share() * count(*) as is_signed,
    _auto_is_cumulative($target) as is_cumulative
from $known
where observed is not null;

-- name: gaps
-- One row per place with recent periods that have no value, although they are not taken to be incomplete.
select location, stratum, count(*), max(target_end_date)
from $spans
join $places using (location, stratum)
where observed is null and replaced_on is null
    and $last_date - target_end_date between n_incomplete * $period and 7 * _nowcast_learning_steps()
group by all
order by all;

-- name: draws
-- One row per list element of `draws`, with the given keys.
select $keys, location, stratum, is_total, generate_subscripts(draws, 1) as draw, unnest(draws) as value
from $drawn;

-- name: store_weeks
insert into _postfc.outlook_weeks by name
with peaks as (
    select location, stratum, week, draw, max(value) as peak from $ahead group by all
)

select
    $target as target, $as_of as as_of, location, stratum, is_total, week,
    $last_date + 7 * week::integer as end_date,
    $is_whole as is_count,
    list(value / if($is_whole, 1, $n_per_week) order by draw) as draws,
    if(week > 0, list(peak order by draw), null) as peaks
from $weeks
left join peaks using (location, stratum, week, draw)
group by location, stratum, is_total, week;

-- name: open_periods
-- The nowcasts of the periods from the first that is still open. A period is settled once the errors of
-- its nowcasts come to less than 1% of its values.
with periods as (
    select target_end_date, sum(abs(value - reported) + sqrt(own_variance + level_variance + delay_variance)) as open,
        sum(value) as total
    from $nowcasts
    group by all
)

from $nowcasts
where target_end_date >= (select min(target_end_date) from periods where open > 0.01 * total
    and $last_date - target_end_date < 7 * _nowcast_steps());

-- name: store_periods
insert into _postfc.outlook_periods by name
select
    $target as target, location, stratum, target_end_date,
    target_end_date <= $last_date as is_nowcast,
    reported.value as reported,
    $levels as levels,
    _outlook_quantiles(smooth, $levels, $is_whole) as quantiles
from (
    select location, stratum, target_end_date, _outlook_smooth_quantiles(value, draw, $is_whole, $levels) as smooth
    from $draws
    where value is not null
    group by all
)
left join $reported as reported using (location, stratum, target_end_date);

-- name: reported
-- One row per place that has an outlook and period of the last months: the newest report.
select location, stratum, is_total, target_end_date, observed as value
from $known
join (select distinct location, stratum, is_total from $tasks) using (location, stratum)
where $last_date - target_end_date between 0 and 7 * _nowcast_learning_steps();

-- name: weeks_as_corrected
-- One row per round, place and week of the year before it. The newest round gives the outcomes, once nine
-- tenths of a week have been reported.
select
    forecast_date, location, stratum, is_total, target_end_date,
    if(forecast_date > $last_date and coalesce(share, 1) < 0.9, null, corrected.value) as value
from $corrected as corrected
join $tasks using (whole_series, forecast_date)
left join $weeks using (whole_series, is_companion, forecast_date, lag)
where week = 0 and not is_companion and 7 * lag <= _auto_record_days();

-- name: store_backtest
insert into _postfc.outlook_backtest by name
with outcomes as (
    select location, stratum, target_end_date, if($is_whole, round(value), value) as observed
    from $weeks
    where forecast_date > $last_date and value is not null
),

forecasts as (
    select *, forecast_date - 1 as made_after, made_after + 7 * week::integer as target_end_date from $forecasts
)

select
    $target as target, location, stratum, is_total, made_after, week,
    _mean_pinball($levels, quantiles, observed) / if($is_whole, 1, $n_per_week) as wis,
    _mean_pinball($levels, baseline, observed) / if($is_whole, 1, $n_per_week) as baseline_wis,
    _covers($levels, quantiles, observed, 0.9) = 1 as is_covered,
    case trend when 'rising' then observed > latest when 'falling' then observed < latest end as is_trend_right
from forecasts
join outcomes using (location, stratum, target_end_date)
join (
    select location, stratum, forecast_date as made_after, target_end_date, predicted[2:] as baseline
    from $baseline
    where reason is null
) using (location, stratum, made_after, target_end_date)
left join (select location, stratum, target_end_date as made_after, observed as latest from outcomes)
    using (location, stratum, made_after);

-- name: places
select distinct location, stratum, is_total, coalesce(location_name, location) as label
from _postfc.outlook_weeks
left join locations using (location)
where target = $target
order by all;

-- name: store_capacities
update _postfc.outlook_weeks as week set capacity = given.capacity
from (
    select location, stratum, coalesce(
        listed::double,
        if(is_total and bool_and(is_total or listed is not null) over strata, sum(listed::double) over strata, null),
        $threshold
    ) as capacity
    from $table
    window strata as (partition by stratum)
) as given
where target = $target and (week.location, week.stratum) = (given.location, given.stratum);

-- name: answers
-- One row per place, with its answers by span.
select
    location, stratum, is_total,
    coalesce(any_value(location_name), location) as label,
    any_value(capacity) as capacity,
    list(answer order by span = 'all weeks', end_date) as spans
from $answers as answer
left join locations using (location)
group by location, stratum, is_total
order by is_total desc, stratum, location;

-- name: charted
-- One row per period of one place's chart.
select
    target_end_date as date, is_nowcast,
    reported.value as reported,
    _quantile_at(levels, quantiles, 0.5) as median,
    _quantile_at(levels, quantiles, 0.05) as lower,
    _quantile_at(levels, quantiles, 0.95) as upper
from (from $reported where target_end_date > $first_date) as reported
full join (from _postfc.outlook_periods where target = $target) using (location, stratum, target_end_date)
where (location, stratum) = ($location, $stratum)
order by target_end_date;

-- name: record
-- One row per week ahead, for the totals and for the other places. `evidence` is the t statistic of the
-- rounds' gains over the baseline, which counts for one week ahead, where they do not overlap.
with rounds as (
    select
        is_total, week, made_after,
        count(*) as n, sum(wis) as own, sum(baseline_wis) as baseline, count_if(is_covered) as n_covered,
        count(is_trend_right) as n_called, count_if(is_trend_right is true) as n_right
    from _postfc.outlook_backtest
    where target = $target
    group by all
)

select
    is_total, week,
    count(*) as n_rounds,
    sum(own) / nullif(sum(baseline), 0) as ratio,
    coalesce(avg(baseline - own) * sqrt(count(*)) / nullif(stddev(baseline - own), 0), 0) as evidence,
    sum(n_covered) / sum(n) as coverage,
    sum(n_called)::bigint as n_called,
    sum(n_right)::bigint as n_right
from rounds
group by is_total, week
order by is_total desc, week;
