-- One row: the loaded models' rounds of a target, the horizons and levels that most of them gave in the
-- last, how the hub numbers horizons, and its ceiling. That of counts does not hold for rates.
-- name: as_answered
with loaded as (from _postfc.forecasts where target = $target and run_id is null),
newest as (from loaded where forecast_date = (select max(forecast_date) from loaded)),
usual_horizons as (
    select horizon from newest group by horizon
    having 2 * count(distinct model) >= (select count(distinct model) from newest)
),
usual_levels as (
    select levels from newest group by levels
    order by count(distinct model) desc, len(levels) desc, levels limit 1
),
facts as (from _postfc.target_facts where target = $target)
select
    coalesce((select list(distinct forecast_date order by forecast_date) from loaded), []),
    coalesce((select list(horizon) from usual_horizons), []),
    coalesce((select list_filter(levels, lambda t: t > 0 and t < 1) from usual_levels), []),
    coalesce((select horizon_shift from facts), 0),
    (select ceiling from facts where not exists (from _postfc.scaled_populations));

-- At most one row: a stored model against the baseline on the forecasts that both made, and its rank by
-- relative skill among itself and the loaded models.
-- name: standing
with ranked as (
    from _postfc.skills
    where target = $target and method = 'original' and relative_skill is not null
        and (model = $model or model not in (from _postfc.made_models))
)
select
    own.baseline, against.mean_scores_ratio, against.n_forecasts, own.n_rivals,
    (select 1 + count(*) from ranked where relative_skill < own.relative_skill) as rank,
    (select count(*) from ranked) as n_ranked
from ranked as own
left join _postfc.pair_ratios as against
    on (against.target, against.model, against.method, against.compare_against)
        = (own.target, own.model, own.method, own.baseline)
where own.model = $model;

-- At most one row: how often a stored model's interval held, in all and where it held least. The
-- interval is that of 90%, or failing that of 95% or 50%. A location with under $least outcomes comes last.
-- name: coverage
with held as (
    select
        location,
        unnest([0.9, 0.95, 0.5])::double as nominal,
        unnest([1, 2, 3]) as preference,
        unnest([interval_coverage_90, interval_coverage_95, interval_coverage_50]) as is_inside
    -- Nowcasts count, although they are not ranked.
    from drop_exclusions('scores', keep_unranked := true)
    where model = $model and target = $target and method = 'original'
)
select
    nominal,
    sum(sum(is_inside)) over own / sum(count(*)) over own as overall,
    coalesce(any_value(location_name), location) as place,
    avg(is_inside) as coverage,
    count(*) as n_forecasts
from held
left join locations using (location)
where is_inside is not null
group by location, nominal, preference
window own as (partition by nominal)
order by preference, n_forecasts < $least, coverage, n_forecasts desc, location
limit 1;

-- One row per stratum in which a signal's changes are more than `most` times as large in one
-- location as in the lower quartile of them.
-- name: unequal_sizes
with changes as (
    select
        location, stratum,
        abs(observed - lag(observed) over (partition by location, stratum order by target_end_date))
            as change
    from $prepared
    where target = $target and observed is not null
),
sizes as (select location, stratum, avg(change) as size from changes group by all having size > 0)
select arg_max(location, (size, location)), max(size) / quantile_disc(size, 0.25) as ratio
from sizes
group by stratum
having ratio > $most
order by ratio desc;

-- One row per observation of the year before the cut-off, as it stood then.
-- name: last_year
select
    $cutoff as forecast_date, location, target, stratum, target_end_date,
    arg_max_null(observed, as_of) as observed
from $versions
where as_of <= $cutoff and target_end_date between $cutoff - $n_days and $cutoff
group by all;

-- One row per series that had been reported by the cut-off. Each has the end of the target's newest
-- reported period, and that of the last one to be over by the round's day.
-- name: reported
with stood as (
    select location, stratum, target_end_date
    from $versions
    where target = $target and as_of <= $cutoff and target_end_date <= $cutoff
    group by all
    having arg_max_null(observed, as_of) is not null
),
newest as (select max(target_end_date) as newest_date from stood)
select distinct location, stratum, newest_date, _period_end($day, newest_date, $period)
from stood, newest
order by all;

-- name: first_revised
-- One row: the end of the first period that a nowcast covers, or NULL if no report has lately been revised.
select if(count(*) > 0, $cutoff - 7 * _nowcast_steps() + 1, null)
from (
    select 1 from $versions
    where target = $target and $cutoff - target_end_date < 7 * _nowcast_learning_steps() and as_of <= $cutoff
    group by location, stratum, target_end_date
    having min(observed) < max(observed)
);
