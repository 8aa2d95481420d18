-- One row per forecast of a user's table, scaled by its own populations or else the stored ones.
-- name: table_per_100k
with people as (
    select location, max(population) as population from _staged_places
    where fault is null group by location
)
select * exclude (population, stored) replace (
    list_transform(
        quantiles, lambda q: _per_100k(q, coalesce(population, stored), location)
    ) as quantiles,
    _per_100k(observed, coalesce(population, stored), location) as observed
)
from ($packed)
left join people using (location)
left join (select location, population as stored from locations) using (location);

-- One row: some of the forecast locations that have no population, as text.
-- name: without_population
select _some_of(list(location)) from (
    select location from _staged_kept
    union select location from _staged_others where output_type not in ('pmf', 'cdf')
    union select location from _postfc.every_forecast where output_type not in ('pmf', 'cdf')
) anti join (from locations where population > 0) using (location);

-- At most one row: a location that was given several populations, and one of its strata.
-- name: several_populations
select location, any_value(stratum)
from _staged_places join _staged_kept using (source_id, location)
where fault[1] = 'conflicting values' group by location order by location limit 1;

-- One row per location whose stored values must be multiplied, and by what.
-- name: factors
select location, coalesce(old.population, 1e5) / coalesce(new.population, 1e5) as factor
from _postfc.scaled_populations as old full join ($wanted) as new using (location)
where factor != 1;

-- One row per packed forecast, per 100,000 people.
-- name: forecasts_per_100k
select * exclude (population) replace (
    list_transform(quantiles, lambda q: _per_100k(q, population, location)) as quantiles
)
from ($packed) join _postfc.scaled_populations using (location);
