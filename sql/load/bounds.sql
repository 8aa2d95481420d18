-- One row per source and target whose outcomes are on another scale than its shares. They are
-- counts if none has a fraction and one exceeds a whole of 1, or most of those above 0 a whole of 100.
-- Other values must also reach ten times the whole. Where only its units make a target a share, its
-- forecasts must bear that out.
create or replace macro _load_counts_for_shares(loaded, sources, wholes, packed, others) as table
with _counts_forecast as (
    select target, median(middle) as usual_forecast
    from (
        select target, list_median(quantiles) as middle from query_table(packed)
        semi join (from query_table(wholes) where not is_stated) using (target)
        union all
        select target, list_median(id_values) from query_table(others)
        semi join (from query_table(wholes) where not is_stated) using (target)
        where output_type not in ('pmf', 'cdf')
    )
    group by target
)

select source_id, source, target, whole, max(observed) as highest
from query_table(loaded)
join query_table(wholes) using (target)
join query_table(sources) using (source_id)
left join _counts_forecast using (target)
where observed > 0 and (is_stated or usual_forecast <= whole)
group by source_id, source, target, whole
having highest > if(bool_and(observed = round(observed)), 1, 10) * whole
    and (avg((observed > whole)::integer) > 0.5 or (whole = 1 and bool_and(observed = round(observed))));

-- One row per target with outcomes beyond its floor or ceiling: the warning that names the furthest.
-- Bounds are on the scale of the submissions.
create or replace macro _load_outside_bounds(outcomes, other_tasks, bounds, populations) as table
with _outside_amounts as (
    select
        target, location, target_end_date,
        if(population is null, observed, round(_as_count(observed, population), 9)) as amount,
        greatest(floor - amount, amount - ceiling) as excess,
        if(amount < floor, format('below its floor of {:g}', floor), format('above its ceiling of {:g}', ceiling))
            as side
    from (
        select target, location, stratum, target_end_date, observed from query_table(outcomes)
        union
        select target, location, stratum, target_end_date, observed from query_table(other_tasks)
        where horizon is null and output_type not in ('pmf', 'cdf')
    )
    join query_table(bounds) using (target)
    left join query_table(populations) using (location)
)

select format(
    '{} has {} {}, such as {}. Such values are scored as they are. Check that they are of this '
    || 'target and in its units.',
    target, if(count(*) = 1, 'an outcome', format('{:,} outcomes', count(*))), side,
    arg_max(
        concat(format('{:g} for {}', amount, location), ' on ' || target_end_date),
        (excess, location, target_end_date)
    )
) as detail
from _outside_amounts
where excess > 0
group by target, side
order by all;
