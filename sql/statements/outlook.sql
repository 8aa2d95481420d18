-- name: extent
-- One row: the last period that is over and has a value, the newest version, and what the values are like.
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
