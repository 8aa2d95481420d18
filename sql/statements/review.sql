-- One row per round in which the model's loaded forecasts equal their stored adjustment, give or take
-- rounding, and whether that is stale. Loading postfc's own output makes it both.
-- name: as_adjusted
select forecast_date, bool_or(is_stale) is not null as is_stale
from (from _postfc.adjusted where model = $model and $methods) as adjusted
join (from _postfc.forecasts where model = $model) as loaded
    using (model, location, target, stratum, horizon, forecast_date, target_end_date, levels)
left join _postfc.stale_rounds using (model, method, target, forecast_date)
left join _postfc.scaled_populations using (location)
group by forecast_date, method
having bool_and(list_max(list_transform(
    list_zip(adjusted.quantiles, loaded.quantiles),
    lambda pair: abs(_as_count(pair[1], population) - _as_count(pair[2], population))
        - if(_as_count(pair[2], population) % 1 = 0, 0.5, 0) - 1e-9 * abs(pair[2])
)) <= 0) and ($is_any or bool_or(list_contains(statuses, _status('adjusted'))))
order by forecast_date;

-- One row: when the model's round closes, and the newest round that any team has sent for its targets.
-- name: round
with own as (select distinct target from _postfc.every_forecast where model = $model and forecast_date = $day)
select
    (select coalesce(max(_cutoff($day, cutoff_offset_days, cutoffs::map(date, date))), $day)
        from target_calendar semi join own using (target)) as cutoff,
    (select coalesce(max(forecast_date), $day)
        from _postfc.every_forecast semi join own using (target) where run_id is null) as newest_round;

-- One row per target of the model's round: when it closes, and the newest observation it could use.
-- name: freshness
with so_far as materialized (from round_cutoffs where forecast_date <= $day),
own as (
    from so_far semi join (from _postfc.numeric_forecasts where model = $model) using (target, forecast_date)
),
two_steps as (select target, 2 * greatest(period_days, 7) as period_days from targets)
select
    target, cutoff, newest_known_date,
    (target, forecast_date) in (
        select (target, forecast_date) from _rounds_with_old_data('so_far', 'targets')
    ) as is_old,
    (target, forecast_date) in (
        select (target, forecast_date) from _rounds_with_old_data('so_far', 'two_steps')
    ) as is_two_steps_old,
    (from _stand_in_caveat('own')) as caveat
from own
where forecast_date = $day
order by target;

-- One row per series of the round, the largest change first: its fans as counts, and the reasons of the
-- horizon that moved most. A change is the quantiles' mean move, over their mean size. The counts and
-- reference_weight are sums over its horizons.
-- name: changes
with both_methods as (
    select
        * replace (list_transform(
            list_transform(quantiles, lambda q: _as_count(q, population)),
            lambda q: if(is_whole, round(q), q)
        ) as quantiles)
    from _postfc.predictions
    left join _postfc.scaled_populations using (location)
    left join (select target, is_whole from target_calendar) using (target)
    where model = $model and forecast_date = $day and method in ('original', $method) and $only
),
bands as (
    select
        *,
        -- The 90% interval, or else the next narrower, or else the next wider.
        least(
            len(list_filter(levels, lambda t: t < 0.05 - 1e-9)) + 1, greatest(len(levels) // 2, 1)
        ) as outer_place,
        {
            'method': method, 'date': target_end_date,
            'lower': quantiles[outer_place],
            'median': _quantile_between(levels, quantiles, 0.5),
            'upper': quantiles[len(levels) + 1 - outer_place]
        } as band
    from both_methods
),
moves as (
    select
        location, target, stratum, horizon, own.population,
        own.band as before,
        moved.band as after,
        list_contains(own.levels, 0.5) and own.band['median'] != moved.band['median'] as has_new_median,
        100 - 200 * own.levels[own.outer_place] as interval_range,
        list_transform(list_zip(own.quantiles, moved.quantiles), lambda q: abs(q[2] - q[1])) as distances,
        -- Noise goes by each value's own size, or one absurd quantile would hide the others' moves.
        len(list_filter(
            own.quantiles, lambda q, k: distances[k] > 1e-12 * (abs(q) + least(abs(own.band['upper']), 1))
        )) as n_moved,
        coalesce(
            list_avg(distances)
            / nullif(list_avg(list_transform(own.quantiles || moved.quantiles, lambda q: abs(q))), 0),
            0
        ) as change
    from (from bands where method = 'original') as own
    join (from bands where method = $method) as moved using (location, target, stratum, horizon)
),
reasons as (
    select
        location, target, stratum, horizon, original_weight, reference_median, error_ratio,
        list_max(n_history) as n_history,
        coalesce((settings ->> 'max_reference_share')::double, 1) as max_reference_share,
        [_status_names()[status] for status in statuses] as statuses
    from _postfc.adjusted
    join runs using (run_id)
    where model = $model and method = $method and forecast_date = $day
),
largest as (
    select
        * exclude (distances, n_moved) replace (_as_count(reference_median, population) as reference_median),
        (after['upper'] - after['lower']) / nullif(before['upper'] - before['lower'], 0) as width_ratio,
        sum(len(distances)) over series as n_values,
        sum(n_moved) over series as n_changed,
        count(*) over series as n_forecasts,
        count_if(has_new_median) over series as n_new_medians,
        sum(1 - original_weight) over series as reference_weight
    from moves
    left join reasons using (location, target, stratum, horizon)
    window series as (partition by location, target, stratum)
    qualify row_number() over (series order by change desc, horizon) = 1
),
closings as (select distinct target, forecast_date, cutoff from round_cutoffs where forecast_date = $day),
recent as (
    select location, target, stratum, max_by(
        {'date': target_end_date, 'observed': _as_count(observed, population)}, target_end_date, $n_recent
    ) as history
    from _version_spans('known_versions')
    join closings using (target)
    left join _postfc.scaled_populations using (location)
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

-- One row per target of a run of auto: its forecasts, and the sum of their references' weights.
-- name: reference_weights
select target, count(*) as n_forecasts, sum(1 - original_weight) as reference_weight
from _postfc.adjusted
where run_id = (select max(run_id) from runs where command = 'adjust' and name = 'auto')
group by target;

-- The rows of method_record for one model and method. The review prints this, for the user to run.
-- name: record
with own as (from predictions where model = $model and method in ('original', $method))
from method_record('own', $day, 'known_versions');

-- Puts the observations back as the round knew them, and leaves that round and later ones out of the
-- scores. _scores_then has the originals' scores in the model's earlier rounds, worked out as they are
-- read. It is for a transaction that is rolled back.
-- name: turn_back
create or replace temp table _known_then as
select location, target, stratum, target_end_date, observed
from _version_spans('known_versions')
join target_calendar using (target)
where _stood_at(_cutoff($day, cutoff_offset_days, cutoffs::map(date, date)), as_of, replaced_on);
delete from observations;
insert into observations by name from _known_then;
insert into exclusions by name select distinct forecast_date from _postfc.scores where forecast_date >= $day;
create or replace temp view _scores_then as
with earlier as not materialized (
    from _postfc.predictions
    where method = 'original' and forecast_date < $day
        and forecast_date in (select forecast_date from _postfc.forecasts where model = $model)
),
scored as not materialized (from _score('earlier'))
from drop_exclusions('scored');

-- One row per target and trend that was known before the round: how often the outcome lay above the
-- model's median.
-- name: by_trend
select
    target, trend,
    count(*) as n_forecasts,
    count(distinct forecast_date) as n_rounds,
    avg((bias < 0)::integer) as share_too_low,
    avg((bias > 0)::integer) as share_too_high
from _scores_then
join _known_trends('known_versions', 'round_cutoffs') using (location, target, stratum, forecast_date)
where model = $model and bias is not null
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
    from _scores_then
    where model = $model
)
select
    target, horizon, nominal,
    count(*) as n_forecasts, count(distinct forecast_date) as n_rounds, avg(is_inside) as coverage
from held
where is_inside is not null
group by target, horizon, nominal, preference
qualify preference = min(preference) over (partition by target)
order by all;

-- One row per target and location: the model's WIS over the median of the other submitted models', on the
-- same tasks, and that ratio in the model's middle location.
-- name: by_location
with tasks as (
    select
        location, target, forecast_date,
        min(wis) filter (model = $model) as own,
        median(wis) filter (model != $model and model not in (from _postfc.made_models)) as others
    from _scores_then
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
