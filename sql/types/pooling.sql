-- One row per task, packed: the weighted mean of its members' values for each id. An id that a
-- member lacks counts as 0.
create or replace macro _pool_by_id(members) as table
with _mixed_shares as (
    select
        *,
        weight / sum(weight) over (
            partition by location, target, stratum, horizon, forecast_date, target_end_date
        ) as share
    from query_table(members)
),

_mixed_ids as (
    select
        location, target, stratum, horizon, forecast_date, target_end_date, id,
        least(fsum(share * x), 1) as mean_value,
        min(list_position(declared, id)) as place
    from (select *, unnest(ids) as id, unnest(id_values) as x from _mixed_shares)
    group by all
)

select
    location, target, stratum, horizon, forecast_date, target_end_date,
    list(id order by place, try_cast(id as double), id) as ids,
    list(mean_value order by place, try_cast(id as double), id) as id_values
from _mixed_ids
group by all;

-- One row per member and task of packed samples that may be pooled. All the trajectories of a round
-- and `hub_task`, or else target, get the span that most have. In each unit, a member must cover that
-- span with the same ids throughout, and it is cut down to it.
create or replace macro _whole_trajectories(members) as table
with _whole_tasks as (
    select
        *,
        (forecast_date, coalesce(nullif(hub_task, ''), unit.target, '')) as scope,
        -- What tells the task from the others of its unit.
        concat_ws(
            ';', if(unit.location is null, location, ''), if(unit.target is null, target, ''),
            if(unit.horizon is null, horizon, null),
            list_filter(
                string_split(stratum, ';'), lambda pair: pair != '' and pair not in string_split(unit.stratum, ';')
            )::varchar
        ) as step
    from _with_units(members)
),

_whole_spans as (
    select scope, arg_max(span, (n_given, len(span), span)) as required
    from (
        select scope, span, count(*) as n_given
        from (select scope, unit, model, list_sort(list(step)) as span from _whole_tasks group by all)
        group by all
    )
    group by scope
),

_whole_kept as (
    select *, hash(list_sort(ids)) as id_set
    from _whole_tasks
    join (select scope, unnest(required) as step, len(required) as n_required from _whole_spans)
        using (scope, step)
)

select * exclude (scope, step, n_required, id_set)
from _whole_kept
window member as (partition by scope, unit, model)
qualify count(*) over member = n_required and min(id_set) over member = max(id_set) over member;

-- One row per task, packed: whole trajectories of its members, from each in proportion to its
-- weight, under new ids that number a round's trajectories. All the tasks of a round get n_samples,
-- or the hub's most_samples, or fewer if a member would otherwise run out anywhere. Sooner than fall
-- short of the hub's least_samples, a member gives some trajectories twice.
create or replace macro _pool_samples(whole, n_samples) as table
with _drawn_members as (
    select
        unit, hub_task, model,
        any_value(ids) as ids,
        avg(weight) / sum(avg(weight)) over (partition by unit, hub_task) as share,
        coalesce(n_samples, min(most_samples)) as n_wanted,
        max(least_samples) as n_needed
    from query_table(whole)
    group by unit, hub_task, model
),

_drawn_shares as (
    select
        *,
        least(min(n_wanted) over same_round, min(floor(round(len(ids) / share, 9))) over same_round)
            as n_available,
        least(n_wanted, greatest(n_available, max(n_needed) over same_round)) as n_all,
        round(share * n_all, 9) as fair_count
    from _drawn_members
    window same_round as (partition by unit.forecast_date)
),

-- The draws that rounding down leaves over go to the largest remainders.
_drawn_counts as (
    select
        unit, hub_task, model, ids,
        floor(fair_count) + (
            row_number() over (partition by unit, hub_task order by fair_count % 1 desc, md5(model || unit))
            <= n_all - sum(floor(fair_count)) over (partition by unit, hub_task)
        )::integer as n_drawn
    from _drawn_shares
),

_drawn_offers as (
    select *, unnest(range(ceil(n_drawn / n_own)::bigint)) as lap
    from (select * exclude (ids), len(ids) as n_own, unnest(ids) as id from _drawn_counts)
),

-- A digest picks them, since a team may have sorted its draws.
_drawn_ids as (
    select unit, hub_task, model, id, lap
    from _drawn_offers
    qualify row_number() over (
        partition by unit, hub_task, model order by lap, md5(model || ' ' || id), id
    ) <= n_drawn
),

_drawn_numbered as (
    select
        *,
        row_number() over (partition by unit.forecast_date order by hub_task, unit, model, id, lap) as number
    from _drawn_ids
)

select
    location, target, stratum, horizon, forecast_date, target_end_date,
    list(number::varchar order by number) as ids,
    list(x order by number) as id_values
from (select *, unnest(ids) as id, unnest(id_values) as x from query_table(whole))
join _drawn_numbered using (unit, hub_task, model, id)
group by all;

-- One row per task and category of a new model: the weighted mean of the members' probabilities,
-- which is their mixture. Forecasts that could not be scored are left out. `weights` is as for
-- simple_ensemble.
create or replace macro pmf_ensemble(forecasts, name := 'ensemble-linear_pool', weights := null) as table
with _mean_packed as (
    from _pack_pmf(forecasts, null) where _pmf_problem(ids, id_values, declared) is null
),

_mean_members as (from _with_weights('_mean_packed', weights) where weight > 0),

_mean_tasks as (
    select
        (location, target, stratum, horizon, forecast_date, target_end_date) as task,
        max(declared) as declared, bool_and(is_ordered) as is_ordered,
        min(observed_category) as observed
    from _mean_members
    group by all
),

_mean_pooled as (
    select *, (location, target, stratum, horizon, forecast_date, target_end_date) as task
    from _pool_by_id('_mean_members')
),

_mean_rows as (
    select *, unnest(_with_missing(ids, declared)) as category, unnest(id_values) as predicted
    from _mean_pooled
    join _mean_tasks using (task)
)

select
    name::varchar as model, 'original' as method,
    location, target, stratum, horizon, forecast_date, target_end_date, category,
    list_position(declared, category)::integer as category_order, is_ordered, predicted, observed
from _mean_rows;

-- One row per task and draw of a new model: whole trajectories of the members, from each in
-- proportion to its weight, under new ids. By default there are as many as the weights allow
-- in every task of the round.
-- `across` is as for score_trajectories, and `weights` as for simple_ensemble.
create or replace macro sample_ensemble(
    samples, name := 'ensemble-linear_pool', weights := null, n_samples := null, across := null
) as table
with _joined_packed as (
    select *, '' as hub_task, null::integer as least_samples, null::integer as most_samples
    from _pack_samples(samples, across)
    where _sample_problem(id_values, 0, repeats_ids) is null
),

_joined_members as (from _with_weights('_joined_packed', weights) where weight > 0),

_joined_whole as (from _whole_trajectories('_joined_members')),

_joined_tasks as (
    select
        (location, target, stratum, horizon, forecast_date, target_end_date) as task,
        max(runs_across) as runs_across, min(observed) as observed
    from _joined_whole
    group by all
)

select
    name::varchar as model, 'original' as method,
    location, target, stratum, horizon, forecast_date, target_end_date,
    unnest(ids) as sample_id, unnest(id_values) as predicted, observed, runs_across
from _pool_samples('_joined_whole', n_samples)
join _joined_tasks on task = (location, target, stratum, horizon, forecast_date, target_end_date);
