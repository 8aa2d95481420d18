-- One row per agreed observation or version. A task that has none of its own shares those of its
-- stratum without scenarios, round names and the `unobserved` task ids that its truth lacks, and of
-- its target without a spelled horizon. Legacy daily truth is kept by the day only if days are forecast.
create or replace macro _load_agreed(chosen, packed, unobserved) as table
with _agreed_tasks as (select distinct target, stratum from query_table(packed)),

_agreed_values as (
    select * exclude (load_id, is_daily_truth, is_disputed)
    from query_table(chosen)
    where is_disputed is not true
        and (not is_daily_truth or target in (select target from _agreed_tasks))
),

_agreed_series as (select distinct target, stratum from _agreed_values),

_agreed_keys as (
    select target, list(distinct split_part(pair, '=', 1)) as observed_keys
    from (select target, unnest(string_split(stratum, ';')) as pair from _agreed_series)
    group by target
),

_agreed_sharing as (
    select
        task.target, task.stratum,
        if(observed_keys is null, regexp_replace(task.target, '^-?\d+ (wk|week)s? ahead ', ''), task.target)
            as shared_target,
        list_filter(unobserved::varchar[], lambda key: list_contains(observed_keys, key) is not true)
            as omitted,
        coalesce(array_to_string(list_filter(
            string_split(task.stratum, ';'),
            lambda pair: not regexp_matches(pair, '^(scenario|round_id=)')
                and not list_contains(omitted, split_part(pair, '=', 1))
        ), ';'), '') as shared_stratum
    from _agreed_tasks as task
    anti join _agreed_series using (target, stratum)
    left join _agreed_keys using (target)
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
