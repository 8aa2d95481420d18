{% set named = var('postfc_baseline', none) -%}

with forecasts as ({{ postfc_sql.every_forecast() }}),

{{ postfc_sql.made_models() }}

{% if named is none -%}
select * from {{ postfc_sql.macro_schema() }}.default_baselines(
    'forecasts',
    saved := {{ postfc_sql.stored_value('baseline') }},
    of_hub := {{ postfc_sql.stored_value('hub_baseline') }},
    runs := 'made'
)
{%- else -%}
select distinct target, {{ postfc_sql.text(named) }} as baseline from forecasts
{%- endif %}
