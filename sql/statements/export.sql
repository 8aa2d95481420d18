-- One row per target: its calendar, and the values that a hub config must list for it.
-- name: tasks_by_target
with level_sets as (select distinct target, levels from $packed)
select
    target, coalesce(period_days, 7), coalesce(cutoff_offset_days, 0),
    list(distinct forecast_date), list(distinct horizon), list(distinct target_end_date),
    list(distinct location), list(distinct stratum),
    (select list_distinct(flatten(list(levels))) from level_sets where target = task.target)
from $packed as task left join targets using (target)
group by target, period_days, cutoff_offset_days order by target;

-- One row per target: its value rules, and whether its values look like proportions.
-- name: value_rules
with sizes as (
    select target, max(_as_count(list_max(quantiles), population)) as largest
    from $chosen left join _postfc.scaled_populations using (location) group by target
),
observed as (
    select target, bool_and(_as_count(observed, population) % 1 = 0) as are_whole
    from observations left join _postfc.scaled_populations using (location) group by target
)
select target, is_whole, ceiling, largest <= 1 and are_whole is not true
from sizes left join target_calendar using (target) left join observed using (target)
order by target;

-- At most one row: a model and method whose exported rounds end before its newest.
-- name: newer_round
with due as (
    select model, forecast_date from _postfc.forecasts
    union select model, forecast_date from _postfc.stale_rounds
)
select model, method, max(forecast_date)
from (select model, method, max(forecast_date) as made from $chosen group by all)
join due using (model) where forecast_date > made group by all order by all limit 1;
