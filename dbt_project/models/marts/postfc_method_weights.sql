{% set settings = postfc_sql.adjust_settings() -%}

with adjusted as (
    select * from {{ ref('postfc_adjusted_forecasts') }}
    {%- if not settings.has_weights %} where false
    {%- elif settings.models %} where list_contains({{ settings.models }}, model){% endif %}
)

select * from {{ postfc_sql.macro_schema() }}.ensemble_weights(
    'adjusted',
    {{ postfc_sql.named_arguments(settings.options, only=['refit_every', 'window']) }}
    {{ postfc_sql.known_when(settings.final_observations) }}
)
