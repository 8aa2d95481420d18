-- One row per task. A scope is the tasks that share weights: one target, and one value of each
-- column in fit_by, which the columns fit_* hold. A fit is one round of a scope.
create or replace macro _training_tasks(members, fit_by) as table
with _training_scoped as (
    select
        *,
        if(list_contains(fit_by::varchar[], 'location'), location, null) as fit_location,
        if(list_contains(fit_by::varchar[], 'stratum'), stratum, null) as fit_stratum,
        if(list_contains(fit_by::varchar[], 'horizon'), horizon, null) as fit_horizon
    from _member_tasks(members)
    where if(
        list_has_all(['target', 'location', 'stratum', 'horizon'], fit_by::varchar[]) is false,
        error(concat('Cannot fit by ', fit_by::varchar, '. Choose from target, location, stratum and horizon.')),
        true
    )
)

select
    *,
    dense_rank() over (order by target, fit_location, fit_stratum, fit_horizon) as scope_id,
    dense_rank() over (order by target, fit_location, fit_stratum, fit_horizon, forecast_date) as fit_id
from _training_scoped;

-- One row per task and member, with the task's columns and a number for the model.
create or replace macro _training_members(members, tasks) as table
select task.*, model, member_id, quantiles
from query_table(members)
join query_table(tasks) as task
    using (location, target, stratum, horizon, forecast_date, target_end_date)
join (
    select model, row_number() over (order by model) as member_id
    from (select distinct model from query_table(members))
) using (model);

-- One row per fit and earlier task that it may learn from, with the observation as it was known
-- at the fit's cut-off. With only_round, the fits of that round alone.
create or replace macro _training_lessons(tasks, window_weeks, only_round, versions, calendar) as table
select fit.fit_id, past.task_id, past.observed
from (select distinct scope_id, fit_id, forecast_date from query_table(tasks)) as fit
join _known_outcomes(tasks, versions, calendar) as past
    on past.scope_id = fit.scope_id
    and past.usable_from <= fit.forecast_date
    and fit.forecast_date < past.usable_until
    and coalesce(fit.forecast_date - past.forecast_date <= 7 * window_weeks, true)
where coalesce(fit.forecast_date = only_round::date, true);

-- One row per fit and model that takes part in its round: how many of the fit's lessons the model
-- forecast, and what share of them that is.
create or replace macro _training_records(task_members, lessons) as table
with _records_present as (
    select distinct
        fit_id, member_id, model, target, fit_location, fit_stratum, fit_horizon, forecast_date
    from query_table(task_members)
),

_records_counts as (
    select lesson.fit_id, member_id, count(*) as n_history
    from query_table(lessons) as lesson
    join query_table(task_members) using (task_id)
    group by all
)

select
    _records_present.*,
    coalesce(n_history, 0)::integer as n_history,
    n_history / n_lessons as share_forecast
from _records_present
left join _records_counts using (fit_id, member_id)
left join (select fit_id, count(*) as n_lessons from query_table(lessons) group by fit_id) using (fit_id);

-- One row per scope, as a solver takes it. Each forecast is listed once, however many fits use it.
create or replace macro _training_problems(tasks, task_members, lessons, candidates) as table
with _problems_fits as (
    select scope_id, list({'fit_id': fit_id, 'lessons': known, 'candidates': chosen}) as fits
    from (select distinct scope_id, fit_id from query_table(tasks))
    join (
        select fit_id, list({'task_id': task_id, 'observed': observed}) as known
        from query_table(lessons)
        group by fit_id
    ) using (fit_id)
    join (
        select fit_id, list({'member_id': member_id, 'skill': relative_skill}) as chosen
        from query_table(candidates)
        group by fit_id
    ) using (fit_id)
    group by scope_id
),

_problems_tasks as (
    select scope_id, list({'task_id': task_id, 'levels': levels}) as task_levels
    from query_table(tasks)
    group by scope_id
),

_problems_forecasts as (
    select scope_id, list({'task_id': task_id, 'member_id': member_id, 'quantiles': quantiles})
        as past
    from query_table(task_members)
    semi join query_table(lessons) using (task_id)
    group by scope_id
)

select task_levels, past, fits
from _problems_fits
join _problems_tasks using (scope_id)
join _problems_forecasts using (scope_id);

-- One row per fit and member: its solved weight, or an equal share where nothing could be fitted.
create or replace macro _fitted_weights(records, solutions) as table
select
    model,
    target,
    fit_location as location,
    fit_stratum as stratum,
    fit_horizon as horizon,
    forecast_date,
    if(count(weight) over same_fit > 0, coalesce(weight, 0), 1 / count(*) over same_fit) as weight,
    count(weight) over same_fit > 0 as is_fitted,
    n_history,
    relative_skill,
    max(theta) over same_fit as theta
from query_table(records)
left join query_table(solutions) using (fit_id, member_id)
window same_fit as (partition by fit_id);

-- One row per task, packed: the weighted average of its members under fitted weights. A task none
-- of whose members has any weight gives them equal ones, so that it still gets a forecast.
create or replace macro _trained_ensemble(members, fitted_weights, average) as table
with _trained_bare as (select * exclude (weight) from query_table(members)),

_trained_weighted as (from _with_weights('_trained_bare', fitted_weights)),

_trained_members as (
    select _trained_weighted.* replace (if(total_weight > 0, weight, 1) as weight)
    from _trained_weighted
    join _member_tasks('_trained_weighted')
        using (location, target, stratum, horizon, forecast_date, target_end_date)
    where weight > 0 or total_weight = 0
)

from _simple_ensemble('_trained_members', average, true);
