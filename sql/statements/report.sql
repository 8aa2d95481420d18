-- One row: what the report says of the database as a whole.
-- name: facts
select
    protocol,
    (select last_training_date from _postfc.adjustment_design where n_training > 0)
        as last_training_date,
    _fewest_rounds_on_record() as fewest_rounds,
    exists (from postfc_metadata where key = 'simulated') as is_simulated,
    exists (from _postfc.scaled_populations) as is_per_100k,
    (select list(distinct name order by name) from runs where is_stale) as stale,
    concat_ws(' ', (from _stand_in_caveat('round_cutoffs')), (from _fitted_caveat('_postfc.scores')))
        as caveat
from _postfc.score_design;

-- Starts the tables that each output type adds to.
-- name: start
create temp table _report_scores (
    output_type varchar, target varchar, metric varchar, scale varchar, model varchar, method varchar,
    location varchar, stratum varchar, horizon integer, forecast_date date, target_end_date date,
    split varchar, score double, dispersion double, overprediction double, underprediction double,
    n_zero_probability integer, is_absurd boolean default false
);
create temp table _report_forecasts (
    output_type varchar, target varchar, model varchar, location varchar, stratum varchar,
    horizon integer, forecast_date date
);
create temp table _report_widths (
    output_type varchar, target varchar, model varchar, inner_width double, outer_width double
);
create temp table _report_hits (
    output_type varchar, target varchar, model varchar, location varchar, stratum varchar,
    horizon integer, forecast_date date, inner_hit integer, outer_hit integer
);

-- Adds the chosen scores. Whatever a type is ranked by goes under the name score.
-- name: add_scores
insert into _report_scores by name
with entries as not materialized (
    select
        *, scale as comparison, (location, target, stratum, horizon, forecast_date) as task,
        columns([$metric]) as value
    from _chosen_scores where $wanted
)
select
    $output_type as output_type, $metric as metric, value as score,
    columns('^(target|scale|model|method|location|stratum|horizon|forecast_date|target_end_date|split|dispersion|(over|under)prediction|n_zero_probability|is_absurd)$$')
from _rankable('entries', $metric)
where isfinite(value);

-- Adds the keys of the chosen forecasts, scored or not.
-- name: add_forecasts
insert into _report_forecasts
select distinct $output_type, target, model, location, stratum, horizon, forecast_date
from _chosen_packed where method = 'original';

-- Adds two central intervals per model, and whether each held each observation. Of the intervals that
-- its forecasts usually have, the outer is nearest to 90%, and the inner is a narrower one near 50%.
-- name: add_hits
insert into _report_widths
with level_sets as (
    select target, model, levels, count(*) as n from $packed where method = 'original' group by all
),
usual as (
    select target, model, _interval_range(level) as width
    from level_sets, unnest(levels) as each_level(level)
    where level < 0.5 and list_contains(levels, _mirror(level))
    group by target, model, level
    qualify 2 * sum(n) >= max(sum(n)) over (partition by target, model)
),
with_outer as (
    select *, arg_min(width, (abs(width - 90), -width)) over (partition by target, model) as outer_width
    from usual
)
select
    $output_type, target, model,
    arg_min(width, (abs(width - 50), width)) filter (width < outer_width), min(outer_width)
from (select distinct target, model from level_sets) left join with_outer using (target, model)
group by target, model;

insert into _report_hits
select
    output_type, target, model, location, stratum, horizon, forecast_date,
    _covers(levels, quantiles, observed, inner_width / 100),
    _covers(levels, quantiles, observed, outer_width / 100)
from $packed join _report_widths using (target, model)
where method = 'original' and output_type = $output_type;

-- Divides the scores into cells, which every selection on the page is a set of. A subject is a target's
-- forecasts of one output type.
-- name: divide
create temp table _report_subjects as
with baselines as (
    select distinct output_type, target, model as baseline
    from _report_scores left join _postfc.baselines as stored using (target)
    where model = coalesce($baseline, stored.baseline)
),
held as (
    select
        output_type, target, count(*) as n_forecasts, count(distinct model) as n_models,
        count(distinct location) as n_locations,
        min(forecast_date) as first_round, max(forecast_date) as last_round
    from _report_forecasts
    group by all
)
select
    (row_number() over (order by output_type != 'quantile', n_forecasts desc, target, output_type) - 1)::integer
        as subject,
    *,
    target in (select target from exclusions where reason = _unranked_as_reported()) is true as is_reported
from held
left join (select output_type, target, min(metric) as metric from _report_scores group by all)
    using (output_type, target)
left join baselines using (output_type, target);

create temp table _report_models as
select model, (row_number() over (order by model) - 1)::integer as model_id
from (select distinct model from _report_forecasts);

create temp table _report_locations as
with sizes as (
    select location, sum(abs(observed)) as size from observations group by location
),
counts as (
    select location, count(*) as n_scores from _report_scores where method = 'original' group by location
),
described as (
    select
        location, coalesce(location_name, location) as name, coalesce(size, 0) as size,
        -- A nation is as large as all the other locations together.
        count(*) over () > 2 and coalesce(
            population / nullif(sum(population) over () - population, 0) between 0.9 and 1.1, location = 'US'
        ) as is_nation
    from (select distinct location from _postfc.every_forecast)
    left join locations using (location)
    left join sizes using (location)
)
-- Those that there is no room for are pooled, under the place NULL.
select
    described.*,
    if(row_number() over largest_first <= $most_locations, location, null) as place,
    place is not null and coalesce(sum(n_scores) over largest_first, 0) <= $most_by_round as has_rounds
from described
semi join _report_forecasts using (location)
left join counts using (location)
window largest_first as (order by size desc, location);

create temp view _report_shown as
select location, name, size, is_nation, has_rounds from _report_locations where place is not null;
-- One row per task and scale that has a score, with its cell.
create temp table _report_scored_tasks as
with tasks as (
    select distinct subject, output_type, target, scale, location, stratum, horizon, forecast_date, target_end_date
    from _report_scores join _report_subjects using (output_type, target)
    where method = 'original'
),
described as (
    select
        tasks.*, is_nation, place, has_rounds,
        _season_name(forecast_date) as season,
        dense_rank() over (partition by subject order by forecast_date desc) <= 4 as is_recent,
        avg((target_end_date <= coalesce(cutoff, forecast_date))::integer) over (partition by subject, horizon) > 0.5
            as is_nowcast,
        exists (from $unranked as apart where apart.target = tasks.target and apart.horizon = tasks.horizon)
            as is_unranked
    from tasks
    join _report_locations using (location)
    left join (
        select target, forecast_date, _cutoff(forecast_date, cutoff_offset_days, cutoffs::map(date, date)) as cutoff
        from (select distinct forecast_date from tasks), target_calendar
    ) using (target, forecast_date)
)
select
    *,
    row_number() over ()::integer as task,
    (dense_rank() over (order by subject, scale, season, is_recent, is_nation, place, horizon) - 1)::integer as cell
from described;

create temp table _report_cells as
select
    cell, subject, scale, season, is_recent, is_nation, place as location, horizon, is_nowcast, is_unranked,
    count(*) as n_tasks
from _report_scored_tasks
group by all;

create temp view _report_divided as
select scored.*, task, cell, model_id
from _report_scores as scored
join _report_models using (model)
join _report_scored_tasks as known
    on known.output_type = scored.output_type and known.target = scored.target
    and known.scale = scored.scale and known.location = scored.location
    and known.stratum = scored.stratum and known.forecast_date = scored.forecast_date
    and known.horizon is not distinct from scored.horizon;
-- One row per original score, with whether its intervals held.
create temp table _report_originals as
select
    task, cell, model_id, own.forecast_date, score, dispersion, overprediction, underprediction,
    n_zero_probability, is_absurd, inner_hit, outer_hit
from _report_divided as own
left join _report_hits as hit
    on hit.output_type = own.output_type and hit.target = own.target and hit.model = own.model
    and hit.location = own.location and hit.stratum = own.stratum and hit.forecast_date = own.forecast_date
    and hit.horizon is not distinct from own.horizon
where method = 'original';
-- One row per task: what a score there is measured by. An absurd forecast measures nothing.
create temp table _report_references as
select
    task, count(*) as n_models, sum(score) as total, min(score) filter (model = baseline) as baseline_score
from _report_originals
join _report_models using (model_id)
join _report_cells using (cell)
join _report_subjects using (subject)
where not is_absurd
group by task;

-- Rounds a value to some significant digits, which keeps the page small, and gives a date as the
-- page's tables do.
-- name: macros
create or replace temp macro _report_day(day) as day - date '1970-01-01';
create or replace temp macro _report_digits(x, n) as
if(x = 0, 0, round(x, (n - 1 - floor(log10(abs(nullif(x, 0)))))::integer));

-- One row per temporary table or view.
-- name: working
select 'table', table_name from duckdb_tables() where temporary
union all
select 'view', view_name from duckdb_views() where temporary;
