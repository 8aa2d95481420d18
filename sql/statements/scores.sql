-- Scores the chosen forecasts into the file.
-- name: insert
insert into _postfc.scores by name
with chosen as (from _postfc.predictions where $chosen)
select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    columns(lambda name: _is_metric(name)), problem, hash(levels) as level_set, sides
from _score('chosen');

-- One row per set of levels that is not yet recorded: a model and round that have it.
-- name: new_level_sets
select unnest(any_value({'model': model, 'forecast_date': forecast_date}))
from _postfc.scores anti join _postfc.level_sets using (level_set) group by level_set;

-- Records the new sets of levels that these models and rounds have.
-- name: record_level_sets
insert into _postfc.level_sets
with chosen as (from _postfc.predictions where $chosen)
select hash(levels) as level_set, any_value(levels) from chosen
where $models and $rounds
group by all
having level_set not in (select level_set from _postfc.level_sets);

-- One row per observation that differs from the one that the stored scores saw.
-- name: find_revised
create or replace temp table _revised as
select location, target, stratum, target_end_date
from (from observations where observed is not null) as current
full join _postfc.scored_observations as scored using (location, target, stratum, target_end_date)
where current.observed is distinct from scored.observed;

-- One row per stored score whose is_excluded no longer agrees with the rules.
-- name: find_flipped
create or replace temp table _flipped as
with stored as (
    select rowid as row_id, * rename (is_excluded as was_excluded) from _postfc.scores
)
select row_id, forecast_date from _mark_exclusions('stored', 'exclusions')
where is_excluded != was_excluded;

-- Stores the sums behind the rankings, for the wanted methods in a batch of rounds.
-- name: sum
insert into _postfc.$table by name
with chosen as not materialized (
    from _postfc.scores
    where $needed and $batch and wis is not null and not is_excluded
)
from _stored_$table('chosen') where $wanted;

-- One row per output type of the chosen forecasts, as `--output-type` names it.
-- name: types
select distinct case
    when output_type in ('mean', 'median') then 'point'
    when output_type = 'quantile' and horizon is null then 'peak'
    else output_type
end
from _postfc.every_forecast where $chosen;

-- One row per chosen forecast with an outcome that one of the selection's exclusions matches.
-- name: excluded
with keyed as (select distinct columns(_forecast_keys()) from (from $scored) where $chosen)
from _mark_exclusions('keyed', '_chosen_rules') where is_excluded;

-- The chosen stored scores that none of the selection's exclusions matches.
-- name: with_unranked
select * exclude (is_stale), false as is_excluded, is_stale
from drop_exclusions('_chosen_stored', '_chosen_rules');

-- One row per central interval that a forecast has both bounds of, in percent: the commonest first.
-- name: intervals
select _interval_range(level) as percent
from (select *, unnest(levels) as level from (select levels, count(*) as n from $packed group by levels))
where level < 0.5 and list_contains(levels, _mirror(level))
group by percent
order by sum(n) desc, percent desc;

-- Makes _ranks, with a row per group, model and method, and the sums by round that it comes from.
-- name: rank
create or replace temp table _ranked_rounds as
from _sums_against_originals('_chosen_scores', _grouping($by, ['forecast_date']), $metric);
create or replace temp table _ranks as
with ratios as (
    select *, $baseline::varchar as baseline from _ratios_against_originals('_ranked_rounds', $by)
),
scored as not materialized (
    select struct_pack(*columns($by)) as comparison, * from _chosen_scores where columns([$metric]) is not null
),
tasks as (
    select comparison, count(distinct (location, target, stratum, horizon, forecast_date)) as n_tasks
    from scored where method = 'original' group by comparison
),
records as (
    select
        comparison, model, method, count(*) / any_value(n_tasks) as task_share,
        _span_days(forecast_date, target_end_date) as span_days
    from scored join tasks using (comparison)
    group by comparison, model, method
)
from (select struct_pack(*columns($by)) as comparison, * from _standings('ratios', $by))
join records using (comparison, model, method);

-- One row if the ranking has too few rounds for the permutation test to find any difference.
-- name: untestable
select 1 from _ranked_rounds
having count(distinct forecast_date) < _fewest_blocks() * _fewest_rounds_per_block();

-- One row per group and model of _ranks, best first: whether it leads, or is close to the leader.
-- name: leaders
select comparison, model, has_record, is_leader, is_close
from (select struct_pack(*columns($by)) as comparison, * from _leaders('_ranked_rounds', '_ranks', $by))
join (from _ranks where method = 'original') using (comparison, model)
order by comparison, relative_skill, model;

-- One row per model and target of which one forecast makes over half of the summed score, and scores
-- over ten times as much as the other models do on that task. Absurd ones are told of elsewhere.
-- name: decisive
with originals as not materialized (from $scores where method = 'original' and isfinite($metric)),
worst as (
    select
        model, target, max($metric) as largest, largest / sum($metric) as share,
        arg_max((location, stratum, coalesce(horizon, 0), forecast_date), $metric) as task
    from originals group by model, target having share > 0.5 and count(*) > 1 and not bool_or(is_absurd)
)
select worst.model, target, share, location, forecast_date, horizon
from worst join originals using (target)
where task = (location, stratum, coalesce(horizon, 0), forecast_date) and originals.model != worst.model
group by worst.model, target, share, largest, location, forecast_date, horizon
having largest > 10 * median($metric)
order by share desc, worst.model, target;

-- One row per original forecast behind the chosen scores, and whether it is absurd. An adjusted forecast
-- is never marked itself, but is often as absurd as the one that it was made from.
-- name: origins
with origins as (
    select distinct 'original' as method, model, location, target, stratum, horizon, forecast_date
    from _chosen_scores
)
from _mark_absurd('origins', '_chosen_absurd');
