-- One row per round of the model that the hub now holds as postfc adjusted it, give or take rounding.
-- Loading such a file makes the stored adjustment stale, and equal to its own input.
-- name: own_output
select forecast_date
from (from _postfc.adjusted where model = $model) as adjusted
join (from _postfc.forecasts where model = $model) as loaded
    using (model, location, target, stratum, horizon, forecast_date, target_end_date, levels)
semi join _postfc.stale_rounds using (model, method, target, forecast_date)
left join (select target, is_whole from target_calendar) using (target)
left join _postfc.scaled_populations using (location)
group by forecast_date, method
having bool_or(list_contains(statuses, _status('adjusted'))) and bool_and(list_max(list_transform(
    list_zip(adjusted.quantiles, loaded.quantiles),
    lambda pair: abs(_as_count(pair[1], population) - _as_count(pair[2], population))
        - if(_as_count(pair[2], population) % 1 = 0, 0.5, 0) - 1e-9 * abs(pair[2])
)) <= 0)
order by forecast_date;

-- One row per target of the model's round: when it closes, and the newest observation it could use.
-- name: freshness
select
    target, cutoff, newest_known_date,
    (target, forecast_date) in (
        select (target, forecast_date) from _rounds_with_old_data('round_cutoffs', 'targets')
    ) as is_old,
    (select coalesce(max(forecast_date), $day) from _postfc.forecasts as any_model
        where any_model.target = rounds.target and run_id is null) as newest_round
from round_cutoffs as rounds
semi join (from _postfc.forecasts where model = $model) using (target, forecast_date)
where forecast_date = $day
order by target;

-- One row per series of the round, the largest change first: its fans, and the reasons of the horizon
-- that moved most. A change is the quantiles' mean move, over their mean size.
-- name: changes
with both_methods as (
    from _postfc.predictions
    where model = $model and forecast_date = $day and method in ('original', $method)
),
bands as (
    select
        *,
        len(list_filter(levels, lambda t: t < 0.05 - 1e-9)) + 1 as outer_place,
        {
            'method': method, 'date': target_end_date,
            'lower': quantiles[least(outer_place, len(levels))],
            'median': _root_median(levels, quantiles, null),
            'upper': quantiles[greatest(len(levels) + 1 - outer_place, 1)]
        } as band
    from both_methods
),
moves as (
    select
        location, target, stratum, horizon,
        own.band['upper'] as original_upper,
        moved.band['upper'] as upper,
        100 - 200 * own.levels[own.outer_place] as interval_range,
        coalesce(
            list_avg(list_transform(list_zip(own.quantiles, moved.quantiles), lambda q: abs(q[2] - q[1])))
            / nullif(list_avg(list_transform(own.quantiles || moved.quantiles, lambda q: abs(q))), 0),
            0
        ) as change
    from (from bands where method = 'original') as own
    join (from bands where method = $method) as moved using (location, target, stratum, horizon)
),
largest as (
    from moves
    left join (from adjustment_reasons where model = $model and method = $method and forecast_date = $day)
        using (location, target, stratum, horizon)
    qualify row_number() over (partition by location, target, stratum order by change desc, horizon) = 1
),
closings as (select distinct target, forecast_date, cutoff from round_cutoffs where forecast_date = $day),
recent as (
    select location, target, stratum,
        max_by({'date': target_end_date, 'observed': observed}, target_end_date, $n_recent) as history
    from _version_spans('known_versions')
    join closings using (target)
    where observed is not null and _stood_at(cutoff, greatest(as_of, target_end_date), replaced_on)
    group by all
)
select largest.*, coalesce(location_name, location) as place, fans, coalesce(history, []) as history
from largest
join (select location, target, stratum, list(band order by band) as fans from bands group by all)
    using (location, target, stratum)
left join recent using (location, target, stratum)
left join locations using (location)
order by change desc, target, location, stratum;

-- One row per target: the method's change in the model's WIS, with a 90% interval, and that of the
-- last rounds alone.
-- name: record
with own as (
    from scores where model = $model and method in ('original', $method) and not is_excluded
),
lately as (
    from own qualify dense_rank() over (partition by target order by forecast_date desc) <= $n_lately
)
select whole.*, recent.relative_change as recent_change
from bootstrap_relative_change('own', ['target'], 'all', 0.9) as whole
join relative_change('lately', ['target'], 'all') as recent using (target, method)
where method = $method and whole.relative_change is not null
order by target;

-- One row per target and trend that was known before the round: how often the outcome lay above the
-- model's median. To sort by the outcome's own trend would find fault with a perfect model.
-- name: by_trend
with known as (
    select location, target, stratum, forecast_date, max_by(observed, target_end_date, 3) as latest
    from _version_spans('known_versions')
    join round_cutoffs using (target)
    where observed is not null and _stood_at(cutoff, greatest(as_of, target_end_date), replaced_on)
        and target_end_date > newest_known_date - 100
    group by all
)
select
    target,
    case
        when latest[1] > latest[3] + 0.1 * abs(latest[3]) then 'rising'
        when latest[1] < latest[3] - 0.1 * abs(latest[3]) then 'falling'
        else 'flat'
    end as trend,
    count(*) as n_forecasts,
    count(distinct forecast_date) as n_rounds,
    avg((bias < 0)::integer) as share_too_low,
    avg((bias > 0)::integer) as share_too_high
from scores
join known using (location, target, stratum, forecast_date)
where model = $model and method = 'original' and not is_excluded and bias is not null and len(latest) = 3
group by all
order by all;

-- One row per target and horizon: how often the model's 90% interval held, or failing that its 95% or 50%.
-- name: by_horizon
with held as (
    select
        target, horizon, forecast_date,
        unnest([0.9, 0.95, 0.5])::double as nominal,
        unnest([1, 2, 3]) as preference,
        unnest([interval_coverage_90, interval_coverage_95, interval_coverage_50]) as is_inside
    from scores
    where model = $model and method = 'original' and not is_excluded
)
select
    target, horizon, nominal,
    count(*) as n_forecasts, count(distinct forecast_date) as n_rounds, avg(is_inside) as coverage
from held
where is_inside is not null
group by target, horizon, nominal, preference
qualify preference = min(preference) over (partition by target)
order by all;

-- One row per target and location: the model's WIS over that of the other models' median, on the same
-- tasks, and that ratio in the model's middle location.
-- name: by_location
with tasks as (
    select
        location, target, forecast_date,
        min(wis) filter (model = $model) as own,
        median(wis) filter (model != $model) as others
    from scores
    where method = 'original' and not is_excluded
    group by location, target, stratum, horizon, forecast_date
    having own is not null and others is not null
)
select
    target, coalesce(any_value(location_name), location) as place,
    count(*) as n_forecasts, count(distinct forecast_date) as n_rounds,
    sum(own) / nullif(sum(others), 0) as ratio,
    median(sum(own) / nullif(sum(others), 0)) over (partition by target) as usual_ratio
from tasks
left join locations using (location)
group by target, location
order by target, ratio desc nulls last, place;
