-- One row per location. A list overrides what is stored, and columns beside forecasts fill gaps.
-- name: locations
with described as (
    select location, location_name, population,
        if(first_row is null, 0, source_id + 1) as rank
    from _staged_places where fault is null
    union all
    select coalesce(code, location), location_name, population, 1
    from _staged_staying_locations left join _staged_codes on location = written
)
select
    location,
    arg_max(location_name, (rank, location_name)) as location_name,
    arg_max(population, (rank, population)) as population
from described group by location;

-- One row per list, or table that is no submission, with the locations that it describes.
-- name: described_places
select source_id::varchar, list_sort(list(distinct location))
from _staged_places where fault is null and not $submissions
group by source_id;

-- One row per value of a key that is forecast, in this load or an earlier one.
-- name: forecast_keys
select $key from _staged_forecast_keys where is_kept union select $key from _postfc.every_forecast;

-- One row per listed location, staged or stored, with its name.
-- name: location_names
select location, max(location_name) from (
    select location, location_name from _staged_locations
    union all select location, location_name from _staged_staying_locations
) where location != '' group by location;

-- One finding per source that spells a location otherwise than by its code.
-- name: respelled
select source_id, 'assumed' as severity, 'location codes' as rule, 0 as n_rows,
    'Read the locations ' || _some_of(list(written || ' as ' || code)) || '.' as detail
from (
    select source_id, location from _staged_pieces
    union select source_id, location from _staged_observations
    union select source_id, location from _staged_exclusions
    union select source_id, location from _staged_locations
)
join _staged_codes on location = written
group by source_id;

-- One row per target and horizon that is not ranked: those chosen, or else those already reported.
-- name: unranked_horizons
select distinct target, horizon, _unranked_by_setting() as reason
from _postfc.every_forecast where list_contains($chosen::integer[], horizon)
union all
select *, _unranked_as_reported()
from _reported_horizons('_postfc.every_forecast', '_staged_closings') where $chosen is null;

-- One row per exclusion, with new rules for the horizons that are not ranked.
-- name: exclusions_with_unranked
from exclusions where not _is_unranked(reason)
union all by name
select distinct target, forecast_date, target_end_date, reason
from _postfc.every_forecast join _staged_unranked using (target, horizon);

-- One finding per faulty row of a list.
-- name: faults
select
    source_id, 'error' as severity, fault[1] as rule, fault[2] as detail, first_row, 1 as n_rows
from query_table($table)
where fault is not null and first_row is not null;

-- One row per location that is forecast or listed. R writes an empty cell as NA, which is Namibia.
-- name: known_places
select location from _staged_forecast_keys union select location from _postfc.every_forecast
union select location from _staged_places union select location from _staged_staying_locations;

-- One finding per source of exclusions in which a location such as NA was read as empty.
-- name: empty_locations
select distinct
    source_id, 'assumed' as severity, 'empty location' as rule, 0 as n_rows,
    format('No location is called {}, so it stands for all.', location) as detail
from _staged_exclusions
where _is_blank(location) and location != '' and location not in (from _staged_known_places);

-- One row per staged exclusion, typed, with any fault.
-- name: rules
with cells as not materialized (
    select * replace (
        if(_is_blank(model), null, model) as model,
        if(_is_blank(location) and location not in (from _staged_known_places), null, location)
            as location,
        if(_is_blank(target), null, target) as target
    )
    from _staged_exclusions
)
select * replace (coalesce(fault, if(
    coalesce(model, location, target) is null and coalesce(forecast_date, target_end_date) is null,
    ['missing key', 'The rule names nothing, so it would exclude every forecast.'], null
)) as fault)
from _load_keys('cells', '_staged_dates', '_staged_codes');

-- Stores what is known of the staged models.
-- name: store_metadata
insert into _postfc.model_metadata by name select distinct on (model) * from _staged_metadata;
