-- The name of an ensemble that was given none, such as ensemble-weighted_mean.
create or replace macro _default_ensemble_name(ensemble_method, is_weighted) as
concat('ensemble-', if(is_weighted, 'weighted_', ''), ensemble_method);

-- One row per task that has members, numbered, with everything that its members share.
create or replace macro _member_tasks(members) as table
select
    row_number() over (order by target, forecast_date, location, stratum, horizon, target_end_date)
        as task_id,
    *
from (
    select
        location, target, stratum, horizon, forecast_date, target_end_date,
        any_value(protocol) as protocol,
        any_value(split) as split,
        max(observed) as observed,
        any_value(levels) as levels,
        count(*) as n_members,
        sum(weight) as total_weight
    from query_table(members)
    group by all
);

-- One row per task, member and level. A task's weights sum to 1.
create or replace macro _member_values(members, tasks) as table
select
    task_id,
    model,
    weight / total_weight as weight,
    unnest(task.levels) as quantile_level,
    unnest(quantiles) as predicted
from query_table(members) as member
join query_table(tasks) as task using (location, target, stratum, forecast_date)
-- A peak has neither.
where member.horizon is not distinct from task.horizon
    and member.target_end_date is not distinct from task.target_end_date;

-- One row per task and level: the first value at which the running weight reaches half the total,
-- or the mean of that value and the next if it is exactly half.
create or replace macro _weighted_medians(member_values) as table
with _medians_running as (
    select
        task_id, quantile_level, predicted,
        sum(weight) over (
            partition by task_id, quantile_level order by predicted rows unbounded preceding
        ) as share
    from query_table(member_values)
)

select
    task_id,
    quantile_level,
    -- 0.1 + 0.2 must count as half of 0.6.
    (min(predicted) filter (share >= 0.5 - 1e-12) + min(predicted) filter (share > 0.5 + 1e-12)) / 2
        as predicted
from _medians_running
group by task_id, quantile_level;

-- One row per task, packed: the mean or the median of its members, level by level, then sorted.
create or replace macro _simple_ensemble(members, average, is_weighted) as table
with _simple_tasks as (from _member_tasks(members)),

_simple_values as not materialized (from _member_values(members, '_simple_tasks')),

-- The conditions are constants, so only one branch runs.
_simple_averages as (
    select task_id, quantile_level, sum(weight * predicted) / sum(weight) as predicted
    from _simple_values
    where average = 'mean'
    group by task_id, quantile_level
    union all
    select task_id, quantile_level, median(predicted)
    from _simple_values
    where average = 'median' and not is_weighted
    group by task_id, quantile_level
    union all
    select * from _weighted_medians('_simple_values') where average = 'median' and is_weighted
    union all
    select 0, 0, error(concat('There is no simple ensemble ''', average, '''. Choose mean or median.'))
    where coalesce(average, '') not in ('mean', 'median')
)

select _simple_tasks.* exclude (task_id, total_weight), quantiles
from (select task_id, list_sort(list(predicted)) as quantiles from _simple_averages group by task_id)
left join _simple_tasks using (task_id);

-- One row per quantile of a new model: the median or mean, level by level, of the models that gave
-- the round's full set of levels for the task. `weights` names a relation of model and weight,
-- which may also have target, location, stratum, horizon or forecast_date; a model that it does
-- not list is left out. So are the ensembles stored in `runs`; pass null where there is no such table.
create or replace macro simple_ensemble(
    forecasts, method := 'median', name := null, weights := null,
    models := null, exclude_models := null, member_method := 'original',
    quantile_levels := null, min_members := 1, runs := 'runs'
) as table
with _simple_members as (
    from _model_members(
        forecasts, coalesce(name, _default_ensemble_name(method, weights is not null)), weights,
        models, exclude_models, member_method, quantile_levels, min_members, runs
    )
),

_simple_combined as (from _simple_ensemble('_simple_members', method, weights is not null))

from _as_model('_simple_combined', coalesce(name, _default_ensemble_name(method, weights is not null)));
