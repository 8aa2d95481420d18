with given as (
    {{ postfc_sql.input_rows(
        'observations', ['location', 'target', 'target_end_date', 'observed'], optional=['stratum']
    ) }}
)

select
    location::varchar as location,
    target::varchar as target,
    coalesce(stratum::varchar, '') as stratum,
    target_end_date::date as target_end_date,
    observed::double as observed
from given
