-- One row per task with a mean or median and an observation. A mean gets its squared error, and a
-- median its absolute error and that as a share of the observation. Any other point, or one without
-- an output_type, gets all three, where the model gave no mean or median.
create or replace macro score_points(forecasts, scale := 'natural') as table
with _points_rows as (
    from query_table(forecasts) union all by name select null::varchar as output_type where false
),

_points_typed as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        if(output_type in ('mean', 'median'), output_type, 'point') as kind,
        to_scale(min(predicted), scale) as x,
        min(predicted) < max(predicted) as is_repeated,
        min(observed) as least_observed,
        max(observed) as most_observed
    from _points_rows
    where predicted is not null and observed is not null
    group by all
),

_points_tasks as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        to_scale(min(least_observed), scale) as y,
        case
            when bool_or(is_repeated) then 'repeated_point'
            when min(least_observed) < max(most_observed) then 'several_observations'
            when not isfinite(sum(x) + min(least_observed)) then 'not_finite'
        end as problem,
        coalesce(min(x) filter (kind = 'mean'), min(x) filter (kind = 'point')) as mean_x,
        coalesce(min(x) filter (kind = 'median'), min(x) filter (kind = 'point')) as median_x
    from _points_typed
    group by model, method, location, target, stratum, horizon, forecast_date, target_end_date
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    scale::varchar as scale,
    if(problem is null, abs(median_x - y), null) as ae_point,
    if(problem is null, (mean_x - y) ** 2, null) as se_point,
    ae_point / nullif(abs(y), 0) as ape,
    problem
from _points_tasks;
