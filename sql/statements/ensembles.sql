-- One row per model, target and round that its role keeps out of an ensemble, with the reason.
-- name: non_members
with held as (select distinct model, target, forecast_date, run_id is null as is_loaded from _postfc.every_forecast),
admitted as (from held where is_loaded or list_contains($admitted::varchar[], model)),
teams as (select model, target, forecast_date, true as is_team from _without_hub_models('admitted', null)),
listed as (
    select (content::json -> 'designated targets')::map(varchar, varchar[]) as targets_of
    from _postfc.load_settings where setting = 'conventions'
)
select model, target, forecast_date, case
    when not is_loaded and not list_contains($admitted::varchar[], model) then 'made'
    when $designated and is_designated is null then 'undeclared'
    when $designated and not is_designated then 'undesignated'
    when $designated and not list_contains(targets_of[model], target) then 'other targets'
    when $designated and model = baseline then 'baseline'
    when $is_of_teams and (target, model) in (select (target, baseline) from _postfc.chosen_baselines) then 'baseline'
    when $is_of_teams and is_team is null then 'hub'
end as reason
from held
left join teams using (model, target, forecast_date)
left join _postfc.model_metadata using (model)
left join _postfc.baselines using (target)
left join listed on true
where reason is not null;

-- One row per backtest of quantiles that is older than the ensemble's run.
-- name: backtests
select distinct name from runs
where command = 'backtest' and coalesce(settings ->> 'output_type', 'quantile') = 'quantile'
    and coalesce(run_id < $run_id, true)
order by name;

-- One row if a load has read the models' designated_targets, even if none has any.
-- name: has_designated_targets
from _postfc.load_settings where setting = 'conventions' and json_exists(content, '/designated targets');

-- Makes the members of an ensemble of quantiles, in the rounds that it reads and in those wanted.
-- name: members
create or replace temp table _step_all_members as
with needed as not materialized (from _step_candidates where $needed)
from _weighted_members('needed', $weights, $quantile_levels, $min_members);
create or replace temp view _step_wanted as from _step_all_members where $wanted;

-- The mean or the median. Like the next four, it makes _step_weights and _step_combined.
-- name: average
create or replace temp table _step_weights as from _given_weights('_step_wanted', $weights);
create or replace temp table _step_combined as
from _simple_ensemble('_step_wanted', $average, $weights is not null);

-- name: linear_pool
create or replace temp table _step_weights as from _given_weights('_step_wanted', $weights);
create or replace temp table _step_combined as from _linear_pool('_step_wanted');

-- name: top_skill
create or replace temp table _step_weights as
from _top_skill_weights(
    '_step_all_members', $n_best, $theta, $max_weight, $fit_by, $window_weeks, $min_history,
    $only_round, $versions, 'targets'
) semi join _step_wanted using (target, forecast_date);
create or replace temp table _step_combined as from _trained_ensemble('_step_wanted', '_step_weights', $average);

-- name: stacking
create or replace temp table _step_weights as
from _stacking_weights(
    '_step_all_members', $loss, $min_coverage, $fit_by, $window_weeks, $min_history,
    $only_round, $versions, 'targets'
) semi join _step_wanted using (target, forecast_date);
create or replace temp table _step_combined as from _trained_ensemble('_step_wanted', '_step_weights', $average);

-- One row per member of a batch of rounds, clipped, in the targets that have rounds of the floor's sign.
-- name: auto_clipped
with bounded as not materialized (
    from (from _step_all_members where $batch) semi join _rounds_of_sign($bounds, $floor) using (target)
)
from _auto_clipped('bounded', $floor);

-- name: auto_weights
create or replace temp table _step_weights as from _auto_member_weights('_step_clipped', $floor, $versions, 'targets');

-- One row per task of a batch of rounds: the weighted mean of its clipped members.
-- name: auto_means
with clipped as not materialized (select * exclude (medians) from _step_clipped where $batch)
from _trained_ensemble('clipped', '_step_weights', 'mean');

-- In the rounds that have the floor's sign.
-- name: auto
drop table _step_clipped;
create or replace temp table _step_combined as from _auto_ensemble('_step_means', $floor, $bounds, $versions, 'targets');
delete from _step_weights
where (target, forecast_date) not in (select (target, forecast_date) from _rounds_of_sign($bounds, $floor));
drop table _step_means;

-- name: store_weights
insert into _postfc.model_weights by name
select $name as ensemble, *, $run_id as run_id from _step_weights where $wanted order by target, forecast_date, model;

-- name: drop_steps
drop table if exists _step_all_members; drop table if exists _step_weights; drop table if exists _step_combined;
drop view if exists _step_given; drop view if exists _step_held; drop view if exists _step_candidates;
drop view if exists _step_wanted; drop view if exists _step_weighted; drop table if exists _step_barred;

-- Stores a pool, and its weights under its label. A candidate that is left out is stored with the
-- weight 0, so that a later load can tell it from a new one.
-- name: pool
create or replace temp view _step_weighted as from _with_weights('_step_candidates', $weights) where $wanted;
create or replace temp table _step_all_members as
with weighted as (from _step_weighted where weight > 0)
select * from ($usable)
qualify count(*) over (
    partition by location, target, stratum, horizon, forecast_date, target_end_date
) >= $min_members;
insert into _postfc.other_forecasts by name
select *, $name as model, $output_type as output_type, $run_id as run_id from $combined;
insert into _postfc.model_weights by name
select *, $label as ensemble, $run_id as run_id from (
    from _given_weights('_step_all_members', $weights)
    union all by name
    select distinct model, target, forecast_date, 0 as weight
    from _step_weighted anti join _step_all_members using (model, target, forecast_date)
);

-- One row per task of a pool of peaks or points, from the packed quantiles that $call gives.
-- name: as_ids
(
    select location, target, stratum, horizon, forecast_date, target_end_date, $ids as ids, quantiles as id_values
    from $call
);

-- One row per forecast of a peak that has the levels that most of them have, packed as quantiles.
-- name: usable_peak
with packed as (
    select
        *, null as protocol, null as split, list_sort(ids::double[]) as levels,
        list_select(submitted_values, list_grade_up(ids::double[])) as quantiles
    from weighted
)
from _eligible_members('packed', $quantile_levels, 1);

-- One row per point forecast, packed as a single quantile.
-- name: usable_point
select *, null as protocol, null as split, [0.5] as levels, submitted_values as quantiles
from weighted where len(ids) = 1;

-- One row per forecast of categories that can be scored.
-- name: usable_pmf
from weighted where _pmf_problem(ids, id_values, declared) is null;

-- One row per cumulative forecast that can be scored, and has the thresholds that most of them have.
-- name: usable_cdf
from (
    select *, list_sort(list_transform(ids, lambda id: _id_key(id))) as id_set from weighted
    where _packed_cdf_problem(ids, id_values, declared) is null
)
qualify id_set = mode(id_set order by len(id_set) desc, id_set) over (
    partition by location, target, stratum, horizon, forecast_date, target_end_date
);

-- One row per task of the whole trajectories, with its draws as they were submitted.
-- name: usable_sample
with ruled as (
    select weighted.*, coalesce(hub_task, '') as hub_task, least_samples
    from weighted left join ($hub_tasks) using (target, forecast_date)
)
select * replace (submitted_values as id_values) from _whole_trajectories('ruled');

-- One row per reason for which candidates are no members: their models, and how many they are.
-- name: left_out
select
    if(
        weight is null, 'for want of a weight',
        'as faulty, or in tasks that too few members have'
    ) as reason,
    list(distinct model), count(*)
from _step_weighted
where weight is distinct from 0 and (model, location, target, stratum, horizon, forecast_date)::varchar not in (
    select (model, location, target, stratum, horizon, forecast_date)::varchar from _step_all_members
)
group by reason order by reason;

-- One row, over the tasks of the pool that was just made: their fewest and most samples, what the hub
-- takes at least and at most, and whether a member had fewer than its share.
-- name: n_drawn
with shares as (
    select
        *,
        weight / sum(weight) over (
            partition by location, target, stratum, horizon, forecast_date, target_end_date
        ) as share
    from _step_all_members
)
select
    min(n_drawn), max(n_drawn), max(least_samples), min(most_samples),
    bool_or(len(ids) < floor(round(share * n_drawn, 9)))
from shares
join (
    select location, target, stratum, forecast_date, max(len(ids)) as n_drawn
    from _postfc.other_forecasts where run_id = $run_id and output_type = 'sample' group by all
) using (location, target, stratum, forecast_date);

-- One row per round whose candidates for a pool are not those that it was made from.
-- name: outdated_rounds
with made as (select model, target, forecast_date from _postfc.model_weights where ensemble = $label),
candidates as (select model, target, forecast_date from _step_candidates)
select forecast_date from (from made except from candidates)
union select forecast_date from (from candidates except from made);

-- One row per label, target and round of the stored ensembles, with its members.
-- name: rosters
select ensemble, target, forecast_date, list(distinct model) as models
from _postfc.ensemble_members group by all;

-- One row per label and model that joined or left since _step_rosters was made: in how many rounds,
-- and the first of them. A round that is new is compared with the one before it.
-- name: member_changes
with compared as (
    select
        ensemble, forecast_date, coalesce(today.models, []) as members,
        coalesce(
            earlier.models, lag(today.models) over (partition by ensemble, target order by forecast_date), members
        ) as former
    from ($rosters) as today
    full join _step_rosters as earlier using (ensemble, target, forecast_date)
),
moves as (
    select ensemble, forecast_date, members, former, unnest(list_distinct(members || former)) as model from compared
)
select ensemble, if(model in members, 'Joined', 'Left') as move, model, count(distinct forecast_date), min(forecast_date)
from moves
where (model in members) != (model in former)
group by all order by all;
