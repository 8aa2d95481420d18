with latest_versions as (
    select location, target, stratum, target_end_date, observed
    from {{ postfc_sql.macro_schema() }}.snapshot(
        {{ postfc_sql.text(ref('stg_postfc__observation_versions')) }}, date '9999-01-01'
    )
)

select
    model, 'original' as method, location, target, stratum, horizon, forecast_date, target_end_date,
    quantile_level, predicted,
    case
        when final.target_end_date is not null then final.observed
        else coalesce(forecast.observed, latest_versions.observed)
    end as observed
from {{ ref('stg_postfc__forecasts') }} as forecast
left join {{ ref('stg_postfc__observations') }} as final
    using (location, target, stratum, target_end_date)
left join latest_versions using (location, target, stratum, target_end_date)
