with given as (
    {{ postfc_sql.input_rows(
        'observation_versions',
        ['location', 'target', 'target_end_date', 'as_of', 'observed'],
        optional=['stratum']
    ) }}
)

select
    location::varchar as location,
    target::varchar as target,
    coalesce(stratum::varchar, '') as stratum,
    target_end_date::date as target_end_date,
    as_of::date as as_of,
    observed::double as observed
from given
