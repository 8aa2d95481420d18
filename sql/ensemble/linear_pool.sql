-- One row per task, packed: the quantiles of the weighted mixture of its members' distributions.
create or replace macro _linear_pool(members) as table
with _pool_lists as (
    select
        location, target, stratum, horizon, forecast_date, target_end_date,
        list({'weight': weight, 'quantiles': quantiles}) as mixture
    from query_table(members)
    group by all
)

select
    task.* exclude (task_id, total_weight),
    list_sort(_solve_linear_pool(levels, list_sort(mixture))) as quantiles
from _member_tasks(members) as task
join _pool_lists using (location, target, stratum, forecast_date)
-- A peak has neither.
where _pool_lists.horizon is not distinct from task.horizon
    and _pool_lists.target_end_date is not distinct from task.target_end_date;

-- One row per quantile of a new model: the mixture of the members' distributions, which unlike
-- their mean is wider where they disagree. Options are simple_ensemble's. Needs the Python UDFs.
create or replace macro linear_pool(
    forecasts, name := null, weights := null,
    models := null, exclude_models := null, member_method := 'original',
    quantile_levels := null, min_members := 1, runs := 'runs'
) as table
with _pool_members as (
    from _model_members(
        forecasts, coalesce(name, _default_ensemble_name('linear_pool', weights is not null)),
        weights, models, exclude_models, member_method, quantile_levels, min_members, runs
    )
),

_pool_combined as (from _linear_pool('_pool_members'))

from _as_model(
    '_pool_combined', coalesce(name, _default_ensemble_name('linear_pool', weights is not null))
);
