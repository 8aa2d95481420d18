-- One row per fit and member: its weight in the stacked ensemble.
create or replace macro _stacking_weights(
    members, loss, min_coverage, fit_by, window_weeks, min_history, only_round, versions, calendar
) as table
with _stack_tasks as (
    from _training_tasks(members, fit_by)
    where _valid_ensemble_min_coverage(min_coverage)
        and _valid_ensemble_window_weeks(window_weeks) and _valid_ensemble_min_history(min_history)
),

_stack_members as (from _training_members(members, '_stack_tasks')),

_stack_lessons as (
    from _training_lessons('_stack_tasks', window_weeks, only_round, versions, calendar)
    semi join (
        select task_id from _stack_tasks
        where case loss
            when 'wis' then true
            when 'squared' then list_contains(levels, 0.5)
            else error(concat('There is no loss ''', loss, '''. Choose wis or squared.'))
        end
    ) using (task_id)
),

_stack_records as (
    select *, null::double as relative_skill from _training_records('_stack_members', '_stack_lessons')
),

_stack_candidates as (
    select * from _stack_records where n_history >= min_history and share_forecast >= min_coverage
),

_stack_solutions as (
    select unnest(_solve_stacking(task_levels, past, fits, loss), recursive := true)
    from _training_problems('_stack_tasks', '_stack_members', '_stack_lessons', '_stack_candidates')
)

from _fitted_weights('_stack_records', '_stack_solutions');

-- One row per target, round and member: the weight that stacking_ensemble gives it. Needs the
-- Python UDFs.
create or replace macro stacking_weights(
    forecasts, loss := 'wis', min_coverage := 0.5,
    fit_by := ['target'], window_weeks := 12, min_history := 4, versions := null, calendar := 'targets',
    name := 'ensemble-stacking', models := null, exclude_models := null, member_method := 'original',
    quantile_levels := null, min_members := 1, runs := 'runs', "window" := null
) as table
with _stackable_members as (
    from _model_members(
        forecasts, name, null, models, exclude_models, member_method, quantile_levels, min_members, runs
    )
)

select * exclude (relative_skill, theta)
from _stacking_weights(
    '_stackable_members', loss, min_coverage, fit_by,
    coalesce("window", window_weeks), min_history, null, versions, calendar
);

-- One row per quantile of a new model: the weighted mean of the members' quantiles, under the
-- weights that had the least recent WIS, or with loss := 'squared' the least squared error of the
-- median. Needs the Python UDFs.
create or replace macro stacking_ensemble(
    forecasts, loss := 'wis', min_coverage := 0.5,
    fit_by := ['target'], window_weeks := 12, min_history := 4, versions := null, calendar := 'targets',
    name := 'ensemble-stacking', models := null, exclude_models := null, member_method := 'original',
    quantile_levels := null, min_members := 1, runs := 'runs', "window" := null
) as table
with _stacked_members as (
    from _model_members(
        forecasts, name, null, models, exclude_models, member_method, quantile_levels, min_members, runs
    )
),

_stacked_weights as (
    from _stacking_weights(
        '_stacked_members', loss, min_coverage, fit_by,
        coalesce("window", window_weeks), min_history, null, versions, calendar
    )
),

_stacked_combined as (from _trained_ensemble('_stacked_members', '_stacked_weights', 'mean'))

from _as_model('_stacked_combined', name);
