{% do postfc_sql.by_round() -%}
{% set postfc = postfc_sql.macro_schema() -%}
{% set scale = var('postfc_scale', 'natural') -%}
{% set adjusted = ref('postfc_adjusted_forecasts') -%}
{% set exclusions = ref('stg_postfc__exclusions') -%}

with digests as (
    select
        forecast_date,
        hash(sum(hash(quantile)), (select sum(hash(rule)) from {{ exclusions }} as rule)) as digest
    from {{ adjusted }} as quantile
    where observed is not null
    group by forecast_date
),

{{ postfc_sql.changed_rounds(scale) }},

to_score as not materialized (from {{ adjusted }} semi join changed using (forecast_date)),

scored as (from {{ postfc }}.score('to_score', scale := {{ postfc_sql.text(scale) }})),

compared as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        true as is_compared
    from {{ postfc }}.drop_exclusions('scored', exclusions := {{ postfc_sql.text(exclusions) }})
)

select scored.*, is_compared is null as is_excluded, round_digest
from scored
join changed using (forecast_date)
left join compared
    using (model, method, location, target, stratum, horizon, forecast_date, target_end_date)
{{ postfc_sql.emptied_rounds() }}
