-- The i-th smallest of the ascending list `sorted`, once `removed` is taken out of it.
create or replace macro _nth_without(sorted, i, removed) as
if(removed <= sorted[i], sorted[i + 1], sorted[i]);

-- The mean or median of the ascending list `sorted` without one of its values, `removed`.
create or replace macro _average_without(sorted, removed, average) as
if(
    average = 'mean',
    -- The two sides are summed, since taking a huge value from the total would lose the others.
    list_avg(sorted[:list_position(sorted, removed) - 1] || sorted[list_position(sorted, removed) + 1:]),
    (_nth_without(sorted, len(sorted) // 2, removed) + _nth_without(sorted, (len(sorted) + 1) // 2, removed)) / 2
);

-- One row per task and member, packed: the ensemble of the task's other members.
create or replace macro _ensembles_without_each(members, average) as table
with _without_tasks as (select * from _member_tasks(members) where n_members > 1),

_without_levels as (
    select task_id, quantile_level, list_sort(list(predicted)) as sorted
    from _member_values(members, '_without_tasks')
    group by task_id, quantile_level
),

_without_values as (
    select task_id, model, list_sort(list(_average_without(sorted, predicted, average))) as quantiles
    from _member_values(members, '_without_tasks')
    join _without_levels using (task_id, quantile_level)
    group by task_id, model
)

select * from _without_values join _without_tasks using (task_id);

-- One row per group and model: the WIS of the median or mean ensemble without the model, minus its
-- WIS with it, averaged over the observed tasks that the model shared with others. A model that
-- helps has a positive importance. The options that choose members are simple_ensemble's.
create or replace macro model_importance(
    forecasts, method := 'median', "by" := ['target'], scale := 'natural',
    models := null, exclude_models := null, member_method := 'original',
    quantile_levels := null, min_members := 1, runs := 'runs'
) as table
with _importance_members as (
    from _model_members(
        forecasts, null, null, models, exclude_models, member_method, quantile_levels, min_members, runs
    )
),

_importance_tasks as (from _task_importance('_importance_members', method, scale))

from _model_importance('_importance_tasks', "by");

-- One row per observed task and member, from packed members: the ensemble's WIS without it and with it.
create or replace macro _task_importance(members, average, scale) as table
with _importance_with as (from _simple_ensemble(members, average, false)),

_importance_without as (from _ensembles_without_each(members, average))

select reduced.* exclude (levels, quantiles), whole.wis as wis_with
from _score('_importance_without', scale) as reduced
join _score('_importance_with', scale) as whole
    using (location, target, stratum, horizon, forecast_date, target_end_date)
where reduced.wis is not null;

-- One row per group and model, from the rows of _task_importance: what model_importance returns.
create or replace macro _model_importance(tasks, "by") as table
select
    columns(_grouping("by", ['model'])),
    count(*) as n_forecasts,
    favg(wis_with) as wis_with,
    favg(wis) as wis_without,
    favg(wis - wis_with) as importance
from query_table(tasks)
group by all
order by all;
