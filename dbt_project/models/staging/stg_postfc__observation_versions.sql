with given as (
    {{ postfc_sql.input_rows(
        'observation_versions',
        ['location', 'target', 'target_end_date', 'as_of', 'observed'],
        optional=['stratum', 'is_stand_in']
    ) }}
)

select
    location::varchar as location,
    target::varchar as target,
    coalesce(stratum::varchar, '') as stratum,
    target_end_date::date as target_end_date,
    as_of::date as as_of,
    observed::double as observed,
    coalesce(is_stand_in::boolean, false) as is_stand_in
from given
