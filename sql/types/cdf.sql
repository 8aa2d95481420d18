-- A threshold as a number: itself, or else its place among the declared ones, as for a week's name.
create or replace macro _threshold(id, declared) as
coalesce(try_cast(id as double), list_position(declared, id), try_cast(id as date) - date '1970-01-01');

-- Why these cumulative probabilities cannot be scored, or NULL. They are in order of threshold.
create or replace macro _cdf_problem(thresholds, cumulative) as
case
    when list_count(thresholds) < len(thresholds) then 'unknown_threshold'
    when list_unique(thresholds) < len(thresholds) then 'repeated_threshold'
    when list_count(cumulative) < len(cumulative) then 'missing_threshold'
    when not (list_min(cumulative) >= 0 and list_max(cumulative) <= 1) then 'not_a_probability'
    when cumulative != list_sort(cumulative) then 'decreasing'
end;

-- The same, of a forecast's ids and values in any order, which must be the declared ones.
create or replace macro _packed_cdf_problem(ids, id_values, declared) as
case
    when _has_undeclared(ids, declared) then 'unknown_threshold'
    when len(ids) < len(declared) then 'missing_threshold'
    else _cdf_problem(
        list_transform(ids, lambda id: _threshold(id, declared)),
        list_select(id_values, list_grade_up(list_transform(ids, lambda id: _threshold(id, declared))))
    )
end;

-- One row per cumulative forecast, with its ascending thresholds and their probabilities as lists.
create or replace macro _pack_cdf(forecasts) as table
with _cdf_lists as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        list_sort(list((threshold::double, predicted::double))) as pairs,
        _one_observation(observed::double, model, location, target, forecast_date) as outcome
    from query_table(forecasts)
    group by model, method, location, target, stratum, horizon, forecast_date, target_end_date
    having count(predicted) > 0
)

select
    * exclude (pairs, outcome),
    outcome as observed,
    list_transform(pairs, lambda pair: pair[1]) as thresholds,
    list_transform(pairs, lambda pair: pair[2]) as cumulative,
    _cdf_problem(thresholds, cumulative) as problem
from _cdf_lists;

-- One row per cumulative forecast that has an observation: its ranked probability score, summed over
-- the thresholds whatever their spacing. `predicted` is the probability of `threshold` or less.
create or replace macro score_cdf(forecasts) as table
select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    'natural' as scale,
    if(problem is null, _ranked_probability_score(thresholds, cumulative, observed), null) as rps,
    problem
from _pack_cdf(forecasts)
where observed is not null;
