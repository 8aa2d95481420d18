with given as (
    {{ postfc_sql.input_rows(
        'exclusions',
        [],
        optional=['model', 'location', 'target', 'forecast_date', 'target_end_date', 'reason']
    ) }}
)

select
    model::varchar as model,
    location::varchar as location,
    target::varchar as target,
    forecast_date::date as forecast_date,
    target_end_date::date as target_end_date,
    reason::varchar as reason
from given
