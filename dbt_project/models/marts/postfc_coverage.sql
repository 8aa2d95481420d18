{% set choices = postfc_sql.evaluation() -%}

with chosen as not materialized (
    select * from {{ ref('postfc_adjusted_forecasts') }} where {{ choices.filters }}
),

{{ postfc_sql.evaluated('chosen', choices) }},

covered as (
    select * from {{ postfc_sql.without_exclusions('evaluated', choices) }}
    {%- if var('postfc_evaluation', none) is not none %}
    -- Those that the evaluation finds eligible.
    semi join {{ ref('postfc_mean_scores') }} using (target, model, method)
    {%- endif %}
)

select * from {{ postfc_sql.macro_schema() }}.coverage(
    'covered', "by" := ['target', 'model', 'method']
)
