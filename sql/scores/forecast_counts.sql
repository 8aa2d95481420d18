-- One row per group, from forecasts or scores: how many forecasts it has, and the share that it
-- covers of the tasks that anyone forecast. A model or method with none there gets a row with 0.
-- A forecast counts once, however many methods it has, unless `by` names method.
create or replace macro forecast_counts(forecasts, "by" := ['model', 'forecast_date']) as table
with _counts_distinct as (
    select distinct
        columns(_grouping("by", list_filter(_forecast_keys(), lambda name: name != 'method'))),
        true as _all
    from query_table(forecasts)
),

_counts_forecasts as (
    select
        struct_pack(*columns(list_filter(
            _grouping("by", ['_all']), lambda name: name in ('model', 'method', '_all')
        ))) as who,
        struct_pack(*columns(list_filter(
            _grouping("by", ['_all']), lambda name: name not in ('model', 'method')
        ))) as what,
        (location, target, stratum, horizon, forecast_date, target_end_date) as task
    from _counts_distinct
),

_counts_made as (
    select who, what, count(*) as n_forecasts, count(distinct task) as n_covered
    from _counts_forecasts
    group by all
),

_counts_filled as (
    select
        unnest(who),
        unnest(what),
        coalesce(n_forecasts, 0) as n_forecasts,
        n_tasks,
        coalesce(n_covered, 0) / n_tasks as availability
    from (select distinct who from _counts_made)
    cross join (select what, count(distinct task) as n_tasks from _counts_forecasts group by what)
    left join _counts_made using (who, what)
)

select columns(_grouping("by", ['n_forecasts', 'n_tasks', 'availability']))
from _counts_filled
order by all;
