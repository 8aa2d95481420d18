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

-- In the rounds that have the floor's sign.
-- name: auto
create or replace temp table _step_clipped as
with bounded as not materialized (from _step_all_members semi join _rounds_of_sign($bounds, $floor) using (target))
from _auto_clipped('bounded', $floor);
create or replace temp table _step_weights as from _auto_member_weights('_step_clipped', $floor, $versions, 'targets');
create or replace temp table _step_combined as
from _auto_ensemble('_step_clipped', '_step_weights', $floor, $bounds, $versions, 'targets');
delete from _step_weights
where (target, forecast_date) not in (select (target, forecast_date) from _rounds_of_sign($bounds, $floor));
drop table _step_clipped;

-- name: store_weights
insert into _postfc.model_weights by name
select $name as ensemble, *, $run_id as run_id from _step_weights where $wanted order by target, forecast_date, model;

-- name: drop_steps
drop table if exists _step_all_members; drop table if exists _step_weights; drop table if exists _step_combined;
drop view if exists _step_given; drop view if exists _step_held; drop view if exists _step_candidates;
drop view if exists _step_wanted; drop view if exists _step_weighted;

-- Makes the members of a pool, which is an ensemble of another output type, and stores it.
-- name: pool
create or replace temp view _step_weighted as from _with_weights('_step_candidates', $weights) where $wanted;
create or replace temp table _step_all_members as
with weighted as (from _step_weighted where weight > 0)
select * from ($usable)
qualify count(*) over (
    partition by location, target, stratum, horizon, forecast_date, target_end_date
) >= $min_members;
insert into _postfc.other_forecasts by name
select *, $name as model, $output_type as output_type, $run_id as run_id
from $combined;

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
    from _postfc.other_forecasts where run_id = $run_id group by all
) using (location, target, stratum, forecast_date);

-- One row per target and member of the pool that was just made: its rounds, and its mean weight.
-- name: member_weights
with shares as (
    select target, model, forecast_date, weight / sum(weight) over (
        partition by location, target, stratum, horizon, forecast_date, target_end_date
    ) as share
    from _step_all_members
)
select target, model, count(distinct forecast_date) as n_rounds, avg(share) as mean_weight
from shares group by target, model order by target, round(mean_weight, 9) desc, model;
