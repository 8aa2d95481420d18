with given as (
    {{ postfc_sql.input_rows('forecasts', [], optional=['method', 'stratum', 'observed']) }}
)

select
    model::varchar as model,
    location::varchar as location,
    target::varchar as target,
    coalesce(stratum::varchar, '') as stratum,
    horizon::integer as horizon,
    forecast_date::date as forecast_date,
    target_end_date::date as target_end_date,
    round(quantile_level::double, 6) as quantile_level,
    predicted::double as predicted,
    observed::double as observed
from given
where coalesce(method::varchar, 'original') = 'original'
