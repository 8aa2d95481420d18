-- The first few of the values, in order, and how many more there are.
create or replace macro _some_of(items) as
array_to_string(list_sort(items)[:8], ', ')
|| if(len(items) > 8, format(' and {} more', len(items) - 8), '');

-- One row per warning that takes forecasts, observations and exclusions together to see. An
-- exclusion may name any forecast of `every_type`.
create or replace macro _load_mismatches(packed, outcomes, calendar, rules, every_type) as table
with _mismatch_tasks as (
    select *, count(*) over (partition by target, target_end_date) as n_tasks
    from (select distinct location, target, stratum, target_end_date from query_table(packed))
),

_mismatch_series as (
    select
        location, target, stratum, min(target_end_date) as first_end, max(target_end_date) as last_end,
        if(count(distinct isodow(target_end_date)) = 1, first_end, null) as weekly_on
    from query_table(outcomes)
    group by all
),

_mismatch_unmatched as (
    select
        task.*, weekly_on,
        case
            when target not in (select target from _mismatch_series) then 'target'
            when isodow(weekly_on) != isodow(target_end_date) and first_end < last_end then 'weekday'
            when first_end is not null then 'date'
            when (target, stratum) not in (select (target, stratum) from _mismatch_series)
                then 'stratum'
            else 'location'
        end as what
    from _mismatch_tasks as task
    anti join query_table(outcomes) using (location, target, stratum, target_end_date)
    left join _mismatch_series using (location, target, stratum)
    -- A date after the last observation is simply not known yet.
    where (target_end_date > last_end) is not true and exists (from _mismatch_series)
),

_mismatch_named as (
    select 'model' as what, model as name from query_table(rules) anti join query_table(every_type) using (model)
    union
    select 'location', location from query_table(rules) anti join query_table(every_type) using (location)
    union
    select 'target', target from query_table(rules) anti join query_table(every_type) using (target)
)

select
    'unmatched ' || what as rule,
    format(
        'Forecasts of {} match no observation{}.',
        target,
        case what
            when 'target' then '. The observed targets are '
                || (select _some_of(list(distinct target)) from _mismatch_series)
            when 'weekday' then format(
                ': they end on a {}, and it is observed on {}s. If those begin their weeks, '
                || 'load them with --column week_start=NAME',
                min(dayname(target_end_date)), min(dayname(weekly_on))
            )
            when 'date' then format(
                ' for {} of the {} tasks on {}, in {}',
                count(*), sum(n_tasks / n_unmatched)::integer,
                _some_of(list(distinct target_end_date::varchar)), _some_of(list(distinct location))
            )
            when 'stratum' then ' in the strata ' || _some_of(list(distinct '''' || stratum || ''''))
            else ' in the locations ' || _some_of(list(distinct location))
                || '. If they are only spelled differently, give their codes under [aliases] in postfc.toml'
        end
    ) as detail
from (
    select *, count(*) over (partition by target, target_end_date, what) as n_unmatched
    from _mismatch_unmatched
)
group by target, what

union all
select
    'daily observations',
    format(
        'Forecasts of {} are for periods of {} days, but its observations are daily. Each is '
        || 'scored against the value of its last day alone. '
        || 'If those are daily counts, have them summed with --column added=NAME.',
        target, period_days
    )
from query_table(outcomes)
join query_table(calendar) using (target)
semi join _mismatch_tasks using (target)
where period_days >= 7
group by target, period_days
having count(distinct target_end_date) > greatest(6, (max(target_end_date) - min(target_end_date)) / 2)

union all
select
    'unmatched exclusion',
    format('No forecast has the excluded {} {}.', what, _some_of(list(name)))
from _mismatch_named
where name is not null and exists (from _mismatch_tasks)
group by what;

-- One row per loaded model and target that has rows in `absurd`: a warning that names the worst.
create or replace macro _load_absurd(absurd) as table
select 'absurd forecasts' as rule, format(
    '{} has {} of {} over {} times anything observed or forecast by others, up to {:.3g} for {} '
    || 'on {}. Such forecasts are loaded. They dominate its means, and count in no other model''s rank.',
    model, if(count(*) = 1, 'a forecast', count(*) || ' forecasts'), target, _absurd_ratio(), max(size),
    arg_max(location, (size, location)), arg_max(forecast_date, (size, location, forecast_date))
) as detail
from query_table(absurd)
where is_loaded
group by model, target;

-- At most one row: the warning that observations were left out of a database of rates.
create or replace macro _load_unscaled(agreed, populations) as table
select 'no population' as rule, count(*) as n_rows, format(
    'Left out {} of {}, as there is no population to scale by. Give it with --locations.',
    if(count(*) = 1, '1 observation', count(*) || ' observations'), _some_of(list(distinct location))
) as detail
from query_table(agreed)
anti join query_table(populations) using (location)
where exists (from query_table(populations))
having count(*) > 0;
