-- Whether a part of a stratum, such as age=65+, leaves the outcome the same: a scenario, a round's
-- name, or what the user lists in `alike`, either whole or by a task id that is not in `observed_keys`.
create or replace macro _leaves_outcome(pair, alike, observed_keys) as
regexp_matches(pair, '^([^=]*scenario|round_id=)', 'i') or list_contains(alike::varchar[], pair) or (
    list_contains(alike::varchar[], split_part(pair, '=', 1))
    and list_contains(observed_keys::varchar[], split_part(pair, '=', 1)) is not true
);

-- The stratum whose outcomes a task may share.
create or replace macro _shared_stratum(stratum, alike, observed_keys) as
coalesce(array_to_string(list_filter(
    string_split(stratum, ';'), lambda part: not _leaves_outcome(part, alike, observed_keys)
), ';'), '');

-- One row per target: the task ids by which its outcomes differ.
create or replace macro _observed_keys(outcomes) as table
select target, list(distinct split_part(pair, '=', 1)) as observed_keys
from (
    select target, unnest(string_split(stratum, ';')) as pair
    from (select distinct target, stratum from query_table(outcomes))
)
group by target;

-- One row per agreed observation or version. A task that has none of its own shares those of its
-- shared stratum, and of its target without a spelled horizon. Legacy daily truth is kept by the day
-- only if days are forecast.
create or replace macro _load_agreed(chosen, packed, alike) as table
with _agreed_tasks as (select distinct target, stratum from query_table(packed)),

_agreed_values as (
    select * exclude (load_id, is_daily_truth, is_disputed)
    from query_table(chosen)
    where is_disputed is not true
        and (not is_daily_truth or target in (select target from _agreed_tasks))
),

_agreed_series as (select distinct target, stratum from _agreed_values),

_agreed_sharing as (
    select
        task.target, task.stratum,
        if(observed_keys is null, regexp_replace(task.target, '^-?\d+ (wk|week)s? ahead ', ''), task.target)
            as shared_target,
        _shared_stratum(task.stratum, alike, observed_keys) as shared_stratum
    from _agreed_tasks as task
    anti join _agreed_series using (target, stratum)
    left join _observed_keys('_agreed_series') using (target)
)

select *, false as is_shared from _agreed_values
union all
select outcome.* replace (task.target as target, task.stratum as stratum), true
from _agreed_values as outcome
join _agreed_sharing as task
    on (outcome.target, outcome.stratum) = (task.shared_target, task.shared_stratum);

-- One row per target whose tasks share observations: the note that says so.
create or replace macro _load_sharing_notes(agreed) as table
select 'shared observations' as rule, format(
    'The truth of {} does not tell {} apart from the rest, so they share its observations.',
    target, _some_of(list(distinct coalesce(nullif(stratum, ''), 'its horizons')))
) as detail
from query_table(agreed)
where is_shared
group by target;

-- One row per target and task id that its forecasts have and its outcomes lack: the warning that
-- they are not scored. The horizon joins a stratum only to tell outcomes apart.
create or replace macro _load_unshared(packed, agreed, oracle, alike) as table
with _unshared_outcomes as (
    select target, stratum from query_table(agreed) where not is_shared
    union
    select target, stratum from query_table(oracle)
),

_unshared_pairs as (
    select distinct target, pair, split_part(pair, '=', 1) as task_id
    from (select distinct target, stratum from query_table(packed)),
        unnest(string_split(stratum, ';')) as _unshared_parts(pair)
)

select 'unobserved task id' as rule, format(
    'The outcomes of {0} have no {1}, so its forecasts for {2} are not scored. Give the outcomes '
    || 'that column. If the outcome is the same whatever the {1}, put same_outcome_across = ["{1}"] '
    || 'in postfc.toml; if one value stands for the total, put ["{1}=VALUE"].',
    target, task_id, _some_of(list(distinct pair))
) as detail
from _unshared_pairs
join _observed_keys('_unshared_outcomes') using (target)
where contains(pair, '=') and task_id != 'horizon' and not list_contains(observed_keys, task_id)
    and not _leaves_outcome(pair, alike, observed_keys)
group by target, task_id;
