-- One row per count that was added, with the period that it belongs to. The files of a folder are
-- pooled under one source, unless each is a dated copy. Days are summed to the periods of `wanted`.
-- An undated count is known last, on 9999-12-31, and no period is known before its end.
create or replace macro _load_added(loaded, sources, packed, wanted) as table
with _added_pools as (
    select
        source_id,
        arg_max(source_id, (load_id, source)) over (
            partition by if(kind = 'added', coalesce(found_in, source_id::varchar), source_id::varchar)
        ) as pool
    from query_table(sources)
    where kind in ('added', 'added copy')
),

_added_rows as (
    -- A dated cell without a count has not been reported yet.
    from query_table(loaded) join _added_pools using (source_id)
    where observed is not null or as_of is null
),

_added_steps as (
    select
        pool, target,
        case
            when count(distinct target_end_date) = 1 then 1
            when min(_end_day(target_end_date, 30)) = max(_end_day(target_end_date, 30))
                and min(_end_day(target_end_date, 30)) > 0 then 30
            when count(distinct isodow(target_end_date)) = 1 then 7
            else 1
        end as own_step,
        max(coalesce(as_of, target_end_date)) filter (observed is not null) as last_day_covered
    from _added_rows
    group by pool, target
),

_added_periods as (
    select target, period_days, coalesce(mode(_end_day(target_end_date, period_days)), end_day) as end_day
    from query_table(wanted)
    left join (select distinct target, target_end_date from query_table(packed)) using (target)
    where period_days in (7, 30)
    group by target, period_days, end_day
)

select
    pool, location, target, stratum, observed, first_row,
    own_step = 1 and period_days is not null as is_summed,
    if(is_summed, period_days, own_step) as step,
    case
        when not is_summed then target_end_date
        when step = 7 then target_end_date + ((end_day - isodow(target_end_date) + 7) % 7)::integer
        else last_day(target_end_date)
    end as ends_on,
    if(is_summed and step = 30 and end_day = 1, date_trunc('month', ends_on)::date, ends_on) as period,
    ends_on <= last_day_covered or not is_summed as is_over,
    greatest(coalesce(as_of, date '9999-12-31'), ends_on) as known_on
from _added_rows
join _added_steps using (pool, target)
left join _added_periods using (target);

-- One row per period and report, with the sum of all that was added until then. A period without
-- rows counts 0 from when its series had appeared and that period or a later one was reported.
create or replace macro _load_added_up(added) as table
with _up_counts as (from query_table(added) where is_over),

_up_seen as (
    select pool, target, step, period, min(known_on) as known_on
    from _up_counts
    group by all
),

_up_grid as (
    select pool, target, unnest(generate_series(min(period), max(period), interval 1 day))::date as period,
        step, min(_up_seen.period) as first_period
    from _up_seen
    group by pool, target, step
),

_up_periods as (
    select pool, target, period,
        min(known_on) over (partition by pool, target order by period desc) as reported_on
    from _up_grid
    left join (select * exclude (step) from _up_seen) using (pool, target, period)
    where if(
        step = 30, _end_day(period, 30) = _end_day(first_period, 30), (period - first_period) % step = 0
    )
),

_up_series as (
    select pool, location, target, stratum, min(known_on) as appeared_on, min(first_row) as first_row
    from _up_counts
    group by all
),

_up_reports as (
    select
        pool, location, target, stratum, period, known_on,
        sum(observed order by observed) as n_added,
        count(observed) < count(*) as has_unknown,
        max(first_row) as first_row
    from (
        from _up_counts
        union all by name
        select *, 0 as observed, greatest(appeared_on, reported_on) as known_on
        from _up_series join _up_periods using (pool, target)
    )
    group by all
)

select
    pool as source_id, location, target, stratum, period as target_end_date,
    nullif(known_on, date '9999-12-31') as as_of,
    if(has_unknown, null, sum(n_added) over (
        partition by pool, location, target, stratum, period order by known_on
    )) as observed,
    first_row
from _up_reports;

-- One row per target of added counts: the note that says how they were summed.
create or replace macro _load_added_notes(added) as table
select 'added counts' as rule, concat(
    format('The counts of {} are added up by ', target),
    case max(step)
        when 1 then 'day. For weeks, pass --period week'
        when 7 then 'week, to ' || dayname(max(ends_on))
        else 'month'
    end,
    '. A period without rows counts as 0.',
    ' The one that ends on ' || min(ends_on) filter (not is_over) || ' is not over, and is left out.'
) as detail
from query_table(added)
group by target;
