-- The same packed samples, each with its `unit`: the keys that the tasks of one trajectory share.
-- Those that it runs across are NULL, or left out of the stratum.
create or replace macro _with_units(packed) as table
with _units_spans as (
    select *, string_split(coalesce(runs_across, ''), ',') as spans from query_table(packed)
)

select
    * exclude (spans),
    {
        'location': if(list_contains(spans, 'location'), null, location),
        'target': if(list_contains(spans, 'target'), null, target),
        'stratum': if(list_contains(spans, 'stratum'), '', coalesce(array_to_string(list_filter(
            string_split(stratum, ';'), lambda pair: not list_contains(spans, split_part(pair, '=', 1))
        ), ';'), '')),
        'horizon': if(list_contains(spans, 'horizon'), null, horizon),
        'forecast_date': forecast_date,
        'target_end_date': if(list_contains(spans, 'horizon'), null, target_end_date)
    } as unit
from _units_spans;

-- One row per model, method and unit of packed samples, with the columns of score_trajectories.
create or replace macro _score_trajectories(packed, scale) as table
with _energy_tasks as (
    select *, dense_rank() over (order by model, method, unit) as set_id, row_number() over () as part
    from _with_units(packed)
    where observed is not null
),

_energy_sets as (
    select
        set_id, model, method, unit,
        count(*) as n_components,
        max(len(ids)) as n_samples,
        coalesce(
            min(_sample_problem(id_values, observed, repeats_ids)),
            if(count(distinct list_sort(ids)) > 1, 'incomplete_trajectory', null)
        ) as problem,
        list(to_scale(observed, scale) order by part) as outcome
    from _energy_tasks
    group by set_id, model, method, unit
),

-- With one component it is the CRPS, which needs no pairs.
_energy_single as (
    select * replace (set_id as model)
    from _energy_tasks
    semi join (from _energy_sets where n_components = 1) using (set_id)
),

_energy_paths as (
    select set_id, id, list(to_scale(x, scale) order by part) as path
    from (select set_id, part, unnest(ids) as id, unnest(id_values) as x from _energy_tasks)
    semi join (from _energy_sets where problem is null and n_components > 1) using (set_id)
    group by set_id, id
),

_energy_terms as (
    select set_id, fsum(list_distance(path, outcome)) / count(*) as term
    from _energy_paths
    join _energy_sets using (set_id)
    group by set_id
    union all
    select set_id, -fsum(list_distance(one.path, other.path)) / any_value(n_samples) ** 2
    from _energy_paths as one
    join _energy_paths as other using (set_id)
    join _energy_sets using (set_id)
    where one.id < other.id
    group by set_id
    union all
    select model, crps from _score_samples('_energy_single', scale)
)

select
    model, method, unnest(unit),
    scale::varchar as scale,
    energy_score, n_components, n_samples, problem
from _energy_sets
left join (select set_id, sum(term) as energy_score from _energy_terms group by set_id) using (set_id);

-- One row per set of trajectories: its energy score over the components that have an observation.
-- Rows with one sample_id form a trajectory across the columns in `across`, such as ['horizon'], or
-- else those in the column runs_across. These keys are NULL in the result.
create or replace macro score_trajectories(samples, across := null, scale := 'natural') as table
with _trajectories_packed as (from _pack_samples(samples, across))

from _score_trajectories('_trajectories_packed', scale);
