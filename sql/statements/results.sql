-- One row: how many of a table's observations differ from the stored ones.
-- name: other_observations
select count_if(given.observed is distinct from stored.observed)
from (
    select distinct location, target, stratum, target_end_date, observed from $forecasts
) as given
left join observations as stored using (location, target, stratum, target_end_date);

-- One row per run, model, target and round. A run that was marked stale by hand matches nothing.
-- name: made_from
select run_id, model, target, forecast_date, if(
    runs.is_stale and not bool_or(made.is_stale) over (partition by run_id), 0, digest
)
from _postfc.made_from as made join runs using (run_id);

-- Marks the results of auto as stale, and those made from them, when a file comes from a release with
-- another auto. Their digests hold its edition, so they stay stale until they are made again.
-- name: outdate_auto
create temp table _outdated as
with recursive stored as (
    select distinct
        run_id, model, if(command = 'adjust', name, 'original') as method,
        _uses_auto(command, name, settings) as uses_auto
    from _postfc.made_from join runs using (run_id)
),
inputs as (
    select run_id, model, method, model as input_model, 'original' as input_method
    from stored where method != 'original'
    union
    select run_id, ensemble, 'original', model, coalesce(settings ->> 'member_method', 'original')
    from _postfc.model_weights join runs using (run_id)
),
outdated as (
    select run_id, model, method from stored where uses_auto
    union
    select inputs.run_id, inputs.model, inputs.method
    from inputs join outdated on input_model = outdated.model and input_method = outdated.method
)
select run_id, model from outdated;
update _postfc.made_from set is_stale = true
where digest is not null and (run_id, model) in (select (run_id, model) from _outdated);
update runs set is_stale = true where run_id in (select run_id from _postfc.made_from where is_stale);
drop table _outdated;

-- Records which models these runs have found to adjust.
-- name: note_adjusted_models
insert into _postfc.made_from
select distinct run_id, model, target, forecast_date, null, false from _postfc.adjusted
where $runs;

-- Gives each loaded model, target and round that has no digest a new one.
-- name: draw_loaded_digests
insert into _postfc.loaded_digests
select *, hash(uuid()) from (
    select model, target, forecast_date from _postfc.forecasts where run_id is null
    except select model, target, forecast_date from _postfc.loaded_digests
);

-- One row per target and round that is forecast or backtested: digests of what it could know.
-- name: published_digests
with rounds as (
    select target, forecast_date from _postfc.forecasts
    union select settings ->> '/forecaster/target',
        unnest((settings -> '/forecast_dates')::date[])
    from runs where command = 'backtest'
),
companions as (from _auto_companions('known_versions'))
from _published_digests('rounds', 'known_versions', 'observations', 'target_calendar', 'companions');

-- One row: what the protocol paper sees beside the forecasts.
-- name: hindsight
select
    (select sum(hash(o)) from observations as o),
    (select sum(distinct hash(target_end_date))
     from _postfc.forecasts where run_id is null),
    *
from _postfc.adjustment_design;

-- One row: what a backtest reads beside observations.
-- name: backtest_inputs
select
    (select sum(hash(location, population)) from locations),
    (select sum(hash(target, horizon_shift)) from _postfc.target_facts
     where horizon_shift != 0);

-- Stores a classifier's forecasts, and their tasks with their outcomes in place of earlier ones.
-- name: store_classes
insert into _postfc.other_forecasts by name
select * exclude (observed_category), $model as model, $run_id as run_id from $packed;
delete from _postfc.other_tasks
where (output_type, location, target, stratum, horizon, forecast_date, target_end_date) in (
    select (output_type, location, target, stratum, horizon, forecast_date, target_end_date) from $packed
);
insert into _postfc.other_tasks by name
select * exclude (ids, id_values), ids as declared, true as is_ordered from $packed;

-- One row per date: a digest of the final observations up to it.
-- name: finals_so_far
select target_end_date, sum(sum(hash(o))) over (order by target_end_date)
from observations as o group by target_end_date order by target_end_date;
