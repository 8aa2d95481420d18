-- Makes the candidates, which are loaded forecasts, and the members among them.
-- name: members
create or replace temp table _pool_candidates as
with chosen as (
    from _postfc.other_predictions
    where output_type = $output_type and $wanted and run_id is null
        and _is_candidate(model, null, $models, $exclude_models, false)
)
from _with_weights('chosen', $weights) where weight is distinct from 0;
create or replace temp table _pool_members as
with weighted as (from _pool_candidates where weight > 0)
select * from ($usable)
qualify count(*) over (
    partition by location, target, stratum, horizon, forecast_date, target_end_date
) >= $min_members;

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
    from weighted left join _pool_hub_tasks using (target, forecast_date)
)
select * replace (submitted_values as id_values) from _whole_trajectories('ruled');

-- Stores the pooled tasks as the run's model.
-- name: store
insert into _postfc.other_forecasts by name
select *, $model as model, $output_type as output_type, $run_id as run_id from $pooled;

-- One row per reason for which candidates are no members: their models, and how many they are.
-- name: left_out
select
    if(
        weight is null, 'for want of a weight',
        'as faulty, or in tasks that too few members have'
    ) as reason,
    list(distinct model), count(*)
from _pool_candidates
where (model, location, target, stratum, horizon, forecast_date)::varchar not in (
    select (model, location, target, stratum, horizon, forecast_date)::varchar from _pool_members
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
    from _pool_members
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
    from _pool_members
)
select target, model, count(distinct forecast_date) as n_rounds, avg(share) as mean_weight
from shares group by target, model order by target, round(mean_weight, 9) desc, model;
