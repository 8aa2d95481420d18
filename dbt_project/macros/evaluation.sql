{# The choices that the var postfc_evaluation names, or the default ones, with their values as SQL.
   The var postfc_scale outranks their scale, as a flag does. #}
{% macro evaluation() %}
    {% set name = var('postfc_evaluation', none) %}
    {% if name is not none and var('postfc_inputs', none) is not none %}
        {{ exceptions.raise_compiler_error(
            'The var postfc_evaluation names choices that `postfc load` has stored, so it needs a postfc '
            ~ 'database. Leave it or postfc_inputs out.'
        ) }}
    {% endif %}
    {% set stored = run_query(
        "select content from " ~ adapter.quote(var('postfc_database', target.database))
        ~ "._postfc.load_settings where setting = 'facts'"
    ) if execute and name is not none else [] %}
    {{ return(postfc_sql.checked('postfc_evaluation', {
        'name': name,
        'facts': stored[0][0] if stored else none,
        'scale': postfc_sql.checked_var('postfc_scale', none),
    }) or {'scoring': {}, 'named_values': {}}) }}
{% endmacro %}

{# CTEs that end in `evaluated`: the CTE `forecasts`, with the observations and levels to score on. #}
{% macro evaluated(forecasts, choices) -%}
{% set postfc = postfc_sql.macro_schema() -%}
{% set versions = ref('postfc_sql', 'stg_postfc__observation_versions')
    if var('postfc_evaluation', none) is not none -%}
as_observed as not materialized (
    {% if choices.truth_as_of -%}
    from {{ postfc }}.observed_on('{{ forecasts }}', {{ postfc_sql.text(versions) }}, {{ choices.truth_as_of }})
    {%- else -%}
    from {{ forecasts }}
    {%- endif %}
),

evaluated as not materialized (
    {% if choices.quantile_levels -%}
    from {{ postfc }}.complete_forecasts('as_observed', {{ choices.quantile_levels }})
    {%- else -%}
    from as_observed
    {%- endif %}
)
{%- endmacro %}

{# The call that gives the rows of the CTE `relation` that no exclusion keeps from the choices. #}
{% macro without_exclusions(relation, choices) -%}
{% set rules = ref('postfc_sql', 'stg_postfc__exclusions') -%}
{{ postfc_sql.macro_schema() }}.drop_exclusions(
    '{{ relation }}',
    exclusions := {{ postfc_sql.text(none if choices.keep_excluded else rules) }},
    keep_unranked := {{ 'true' if choices.keep_unranked else 'false' }}
)
{%- endmacro %}

{# CTEs that end in `compared`: the scores that the summaries and rankings are made from. #}
{% macro compared_scores() -%}
{% set choices = postfc_sql.evaluation() -%}
candidates as not materialized (
    select * from {{ ref('postfc_sql', 'postfc_scores') }} where not is_excluded and {{ choices.filters }}
),

{% if choices.shares -%}
eligible as (
    from {{ postfc_sql.macro_schema() }}.eligible_scores(
        'candidates', {{ postfc_sql.named_arguments(choices.shares) }} "by" := ['target']
    )
),

-- A method does not make a model eligible whose own forecasts are not.
compared as (from eligible semi join (from eligible where method = 'original') using (model, target))
{%- else -%}
compared as (from candidates)
{%- endif %}
{%- endmacro %}
