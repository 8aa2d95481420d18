-- One row per target and member of an ensemble: its rounds, and its mean and latest weight.
-- name: member_weights
with rounds as (
    select
        part, target, model, forecast_date,
        sum(weight) / sum(sum(weight)) over (partition by part, target, forecast_date) as weight,
        forecast_date = max(forecast_date) over (partition by part, target) as is_latest
    from _postfc.ensemble_members
    where name = $ensemble and list_contains($parts, part)
    group by part, target, model, forecast_date
)
select
    part as output_type, target, model, count(*) as n_rounds, avg(weight) as mean_weight,
    max(weight) filter (is_latest) as latest_weight
from rounds
group by part, target, model
order by list_position($parts, part), target, round(mean_weight, 9) desc, model;

-- One row: the forecasts and rounds that an ensemble has of these parts.
-- name: ensemble
select count(*), count(distinct forecast_date) from _postfc.every_forecast
where model = $ensemble
    and list_contains($parts, if(output_type = 'quantile' and horizon is null, 'peak', output_type));

-- One row: how much is loaded.
-- name: loaded
select
    count(*), list(distinct model), min(forecast_date), max(forecast_date),
    (select count(*) from observations), (select count(*) from observation_versions)
from _postfc.forecasts where run_id is null;

-- One row per output type of the other loaded forecasts, and how many there are.
-- name: other_types
select if(output_type = 'quantile', 'peak', output_type) as kind, count(*)
from _postfc.other_forecasts where run_id is null group by kind order by kind;

-- One row per finding on the named sources or on all together, the gravest first.
-- name: findings
select source, first_row as source_row, severity, rule, detail,
    findings.n_rows as n_rows_left_out
from _postfc.findings as findings left join _postfc.sources using (source_id)
where is_overall or $named
order by list_position(['error', 'warning', 'assumed'], severity), columns(*);

-- One row per horizon: a backtest's mean scores.
-- name: backtest_by_horizon
select
    model, horizon,
    count(*) as n_forecasts,
    count(wis) as n_scored,
    avg(wis) as wis,
    avg(interval_coverage_50::integer) as interval_coverage_50,
    avg(interval_coverage_90::integer) as interval_coverage_90
from (from _postfc.forecasts where $stored)
left join (from scores where method = 'original' and not is_excluded)
    using (model, location, target, stratum, horizon, forecast_date, target_end_date)
group by all
order by horizon;

-- One row per forecast: its median and 90% interval.
-- name: medians_and_intervals
select
    location, stratum, horizon, forecast_date, target_end_date,
    quantiles[list_position(levels, 0.5)] as median,
    quantiles[list_position(levels, 0.05)] as lower_90,
    quantiles[list_position(levels, 0.95)] as upper_90
from _postfc.forecasts
where $stored
order by all;

-- At most one row: the mean scores of a classifier's stored forecasts.
-- name: classifier_scores
select count(*), avg(rps), avg(log_score) from pmf_scores where $stored and not is_excluded
having count(rps) > 0;

-- The rows of _postfc.method_comparison for the chosen forecasts. The originals are those that one of
-- the methods has too.
-- name: chosen_comparison
with chosen as (from _postfc.scores where $chosen and wis is not null and not is_excluded),
adjusted as (from chosen where $methods),
alike as (
    from adjusted
    union all
    from (from chosen where method = 'original')
    semi join adjusted using (model, location, target, stratum, horizon, forecast_date)
),
sums as (from _stored_method_sums('alike'))
from _method_comparison('sums', '_postfc.score_design', '_postfc.stale_rounds');
