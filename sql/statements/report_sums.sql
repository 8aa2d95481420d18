-- One row per cell and model: its sums, which the page adds up over a selection's cells.
-- name: totals
create temp table _report_totals as
select
    cell, model_id as model, count(*) as n,
    _report_digits(sum(score), 6) as score,
    _report_digits(sum(dispersion), 4) as dispersion,
    _report_digits(sum(overprediction), 4) as overprediction,
    _report_digits(sum(underprediction), 4) as underprediction,
    sum(n_zero_probability)::bigint as n_zero,
    count(*) filter (is_absurd) as n_absurd,
    count(inner_hit) as n_inner, count(nullif(inner_hit, 0)) as held_inner,
    count(outer_hit) as n_outer, count(nullif(outer_hit, 0)) as held_outer
from _report_originals
group by cell, model_id;

create temp view _report_intervals as
select subject, model_id as model, inner_width as "inner", outer_width as "outer"
from _report_widths join _report_subjects using (output_type, target) join _report_models using (model);

-- One row per cell, round and model: its score, beside the baseline's and the mean of all on the same
-- tasks. Tasks that lack one of those get a row apart. Locations that there is no room for are added to
-- one of their number.
-- name: weeks
create temp table _report_weeks as
with homes as (
    select task, if(
        has_rounds, cell,
        min(cell) over (partition by subject, scale, season, is_recent, is_nation, horizon, has_rounds)
    ) as home
    from _report_scored_tasks
)
select
    home as cell, _report_day(forecast_date) as round, model_id as model, count(*) as n,
    _report_digits(sum(score), 3) as score,
    _report_digits(sum(baseline_score), 3) as baseline,
    _report_digits(sum(total / n_models), 3) as field,
    count(outer_hit) as n_outer, count(nullif(outer_hit, 0)) as held_outer
from _report_originals join homes using (task) left join _report_references using (task)
group by home, forecast_date, model_id, baseline_score is null, total is null;

-- One row per cell, model and method: its score and the original's after training, and their rounds.
-- name: changes
create temp table _report_changes as
select
    cell, model_id as model, method, count(*) as n,
    _report_digits(sum(adjusted.score), 5) as score,
    _report_digits(sum(original.score), 5) as reference,
    list_sort(list_distinct(list(_report_day(original.forecast_date)))) as rounds
from (from _report_divided where method != 'original' and split = 'validation') as adjusted
join _report_originals as original using (task, cell, model_id)
group by cell, model_id, method;

-- One row per cell of the first scale and model: how many observations fell in each tenth of its forecasts.
-- name: pit
create temp table _report_pit as
with submitted as not materialized (from _report_packed where method = 'original'),
placed as (
    select cell, model_id, levels, sides, 1 as n_forecasts
    from (from _score('submitted') where sides is not null)
    join (from _report_scored_tasks where output_type = 'quantile' and scale = $scale)
        using (target, location, stratum, horizon, forecast_date)
    join _report_models using (model)
)
select
    cell, model_id as model, max(n_forecasts) as n,
    list(round(density * n_forecasts * (bin_end - bin_start), 2) order by bin_start) as masses
from _pit_histogram('placed', ['cell', 'model_id'], 10)
group by cell, model_id;

-- One row per subject, location and model: its rounds, and its forecasts in each. Then one row per
-- subject, location and round: the tasks that any model forecast.
-- name: submissions
create temp view _report_placed_forecasts as
select subject, place, is_nation, model_id, _report_day(forecast_date) as round, location, stratum, horizon
from _report_forecasts
join _report_subjects using (output_type, target)
join _report_locations using (location)
join _report_models using (model);

create temp table _report_sent as
with counted as (
    select subject, place, is_nation, model_id, round, count(*) as n from _report_placed_forecasts group by all
)
select
    subject, model_id as model, place as location, is_nation,
    list(round order by round) as rounds, list(n order by round) as counts
from counted
group by all;

create temp table _report_tasks as
select subject, place as location, is_nation, round, count(*) as n
from (select distinct * exclude (model_id) from _report_placed_forecasts)
group by subject, place, is_nation, round;

-- One row per subject and log scale whose offset swamps the data, with a scale that would not.
-- name: swamped
create temp table _report_swamped as
with outcomes as (
    from observations
    semi join _report_scored_tasks using (target, location, stratum, target_end_date)
),
advice as (
    select 'log' as scale, * from _offset_advice('outcomes', 'log')
    union
    select $scale, * from _offset_advice('outcomes', $scale)
)
select distinct subject, scale, _log_offset(scale) as added, 'log+' || "offset" as better_scale
from advice join _report_subjects using (target) semi join _report_cells using (subject, scale);
