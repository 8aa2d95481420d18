-- One row per fit and model: its relative WIS on the fit's lessons.
create or replace macro _lesson_skills(task_members, lessons) as table
with _lesson_forecasts as (
    -- A task is a lesson of many fits, but is scored once for each value that its outcome has had.
    select member.* exclude (observed, fit_id), outcome.observed
    from query_table(task_members) as member
    join (select distinct task_id, observed from query_table(lessons)) as outcome using (task_id)
),

-- Numbers stand in for the keys, since each score is repeated for every fit that learns from it.
_lesson_scores as (
    select
        fit_id, member_id::varchar as model, '' as method, task_id as location,
        0 as target, 0 as stratum, 0 as horizon, 0 as forecast_date, 0 as target_end_date, wis
    from _score('_lesson_forecasts')
    join query_table(lessons) using (task_id, observed)
)

select fit_id, model::bigint as member_id, relative_skill
from relative_skill('_lesson_scores', "by" := ['fit_id']);

-- One row per fit and member: its weight in the top-skill ensemble.
create or replace macro _top_skill_weights(
    members, n_best, theta, max_weight, fit_by, window_weeks, min_history, only_round, versions, calendar
) as table
with _top_tasks as (
    from _training_tasks(members, fit_by)
    where _valid_ensemble_n_best(n_best) and _valid_ensemble_max_weight(max_weight)
        and _valid_ensemble_window_weeks(window_weeks) and _valid_ensemble_min_history(min_history)
),

_top_members as (from _training_members(members, '_top_tasks')),

_top_lessons as (from _training_lessons('_top_tasks', window_weeks, only_round, versions, calendar)),

_top_records as (
    from _training_records('_top_members', '_top_lessons')
    left join _lesson_skills('_top_members', '_top_lessons') using (fit_id, member_id)
),

_top_best as (
    select * from _top_records
    where n_history >= min_history and relative_skill is not null
    -- Rounded, so that names settle a tie rather than the order of a sum.
    qualify row_number() over (partition by fit_id order by round(relative_skill, 10), model) <= n_best
),

_top_solutions as (
    select unnest(
        _solve_top_skill(
            task_levels, past, fits,
            coalesce(theta::double[], [0, 0.5, 1, 2, 3, 4, 6, 8, 10, 15, 20]), max_weight::double
        ),
        recursive := true
    )
    from _training_problems('_top_tasks', '_top_members', '_top_lessons', '_top_best')
)

from _fitted_weights('_top_records', '_top_solutions');

-- One row per target, round and member: the weight that top_skill_ensemble gives it, its relative
-- WIS, and the theta that was chosen. Needs the Python UDFs.
create or replace macro top_skill_weights(
    forecasts, n_best := 10, theta := null, max_weight := 1,
    fit_by := ['target'], window_weeks := 12, min_history := 4, versions := null, calendar := 'targets',
    name := 'ensemble-top_skill', models := null, exclude_models := null, member_method := 'original',
    quantile_levels := null, min_members := 1, runs := 'runs', "window" := null
) as table
with _ranked_members as (
    from _model_members(
        forecasts, name, null, models, exclude_models, member_method, quantile_levels, min_members, runs
    )
)

from _top_skill_weights(
    '_ranked_members', n_best, theta, max_weight, fit_by,
    coalesce("window", window_weeks), min_history, null, versions, calendar
);

-- One row per quantile of a new model: the weighted median of the n_best models by recent relative
-- WIS, with weights proportional to exp(-theta * relative WIS). `theta` is the list of values to
-- choose from. Needs the Python UDFs.
create or replace macro top_skill_ensemble(
    forecasts, n_best := 10, theta := null, max_weight := 1,
    fit_by := ['target'], window_weeks := 12, min_history := 4, versions := null, calendar := 'targets',
    name := 'ensemble-top_skill', models := null, exclude_models := null, member_method := 'original',
    quantile_levels := null, min_members := 1, runs := 'runs', "window" := null
) as table
with _best_members as (
    from _model_members(
        forecasts, name, null, models, exclude_models, member_method, quantile_levels, min_members, runs
    )
),

_best_weights as (
    from _top_skill_weights(
        '_best_members', n_best, theta, max_weight, fit_by,
        coalesce("window", window_weeks), min_history, null, versions, calendar
    )
),

_best_combined as (from _trained_ensemble('_best_members', '_best_weights', 'median'))

from _as_model('_best_combined', name);
