-- One row per series of versions: when it was first known, and whether its rows can be used.
-- The versions themselves come too, in no order, which saves a replay a second pass.
create or replace macro _series_summary(observations) as table
select
    location, stratum, target,
    min(as_of) as first_as_of,
    -- Rows that wait for their values do not move the present.
    coalesce(max(as_of) filter (observed is not null), min(as_of)) as last_as_of,
    count(*) - count(as_of) as n_undated,
    count(*) - count(target_end_date) as n_without_date,
    coalesce(isfinite(sum(observed)), true) as is_finite,
    list(target_end_date) as dates,
    list(as_of) as as_ofs,
    list(observed) as observed_values
from _observation_rows(observations)
group by all;

-- One row per place, which is a location and stratum, with a number that sorts as they do. Places
-- that `numbered` holds keep their numbers.
create or replace macro _forecast_places(summary, dropped, numbered := null) as table
with _places_none as (select '' as location, '' as stratum, 0 as place where false),

_places_numbered as (
    select location, stratum, place from query_table(coalesce(numbered, '_places_none'))
)

select
    location, stratum, first_known,
    coalesce(
        place,
        row_number() over (order by stratum, location) - 1 + (select count(*) from _places_numbered)
    )::integer as place
from (
    select location, stratum, min(first_as_of) as first_known from query_table(summary) group by all
)
left join _places_numbered using (location, stratum)
where not list_contains(dropped::varchar[], location);

-- One row: the days between a signal's dates. Only the dates known at the first cut-off count, or
-- the first three, so that later data cannot change it.
create or replace macro _inferred_period(versions, signal, first_cutoff) as table
with _period_dates as (
    select target_end_date, min(as_of) as known_on
    from query_table(versions)
    where target = signal
    group by target_end_date
    qualify known_on <= first_cutoff or rank() over (order by known_on) <= 3
)

select list_reduce(list(gap), lambda a, b: gcd(a, b)) as period_days
from (select target_end_date - min(target_end_date) over () as gap from _period_dates);

-- One row per version that is given twice with different values.
create or replace macro _conflicting_versions(versions) as table
select location, target, stratum, target_end_date, as_of
from query_table(versions)
group by all
having min(observed) < max(observed) or count(observed) not in (0, count(*))
order by all;

-- One row per stored version and final observation, the latter with no as_of.
create or replace macro _stored_observations(
    versions := 'observation_versions', stand_ins := '_postfc.stand_ins', finals := 'observations'
) as table
from query_table(versions)
union all by name from query_table(stand_ins)
union all by name from query_table(finals);
