-- A count as a rate per 100,000 people, or an error if the location's population is not known.
create or replace macro _per_100k(amount, population, place) as
if(population > 0, amount * 1e5::double / population, error(concat(
    'There is no population for the location ''', place, '''. Load one with --locations.'
)));

-- The same rows with `predicted` and `observed`, whichever they have, per 100,000 people. It
-- scales forecasts, observations and their versions alike. `populations` needs location and
-- population.
create or replace macro per_100k(forecasts, populations := 'locations') as table
with _rates_rows as (
    select counted.*, people._rates_population
    from query_table(forecasts) as counted
    left join (
        select distinct location, population as _rates_population from query_table(populations)
    ) as people on counted.location = people.location
)

select
    columns(lambda name: name not in ('predicted', 'observed', '_rates_population')),
    _per_100k(columns('^(predicted|observed)$'), _rates_population, location) as '\1'
from _rates_rows;

-- The count behind a rate per 100,000, or with no population the value as it is. A count within
-- rounding error of a whole number is that number.
create or replace macro _as_count(rate, population) as
case
    when population is null then rate
    when abs(rate * population / 1e5 - round(rate * population / 1e5)) < 1e-14 * rate * population / 1e5
        then round(rate * population / 1e5)
    else rate * population / 1e5
end;
