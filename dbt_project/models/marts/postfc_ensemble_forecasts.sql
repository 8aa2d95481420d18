{% set ensembles = postfc_sql.checked_var('postfc_ensembles', ['median']) -%}
{% set runs = source('postfc', 'runs') if var('postfc_inputs', none) is none else none -%}
{# Only trained ensembles read these, and dbt must see that while it parses. -#}
{% do postfc_sql.known_when() -%}

with submitted as not materialized (select * from {{ ref('int_postfc__submitted') }}),

{% for ensemble in ensembles -%}
{% do postfc_sql.require_models(ensemble.named_models, ref('stg_postfc__forecasts'), 'postfc_ensembles') -%}
{% if ensemble.weights -%}
weights_{{ loop.index }} as (select unnest({{ ensemble.weights }}, recursive := true)),
{% endif -%}
ensemble_{{ loop.index }} as (
    select * exclude (protocol, split) from {{ ensemble.macro }}(
        'submitted', {{ postfc_sql.named_arguments(ensemble.options) }}
        {% if ensemble.weights %}weights := 'weights_{{ loop.index }}',{% endif %}
        {% if ensemble.is_trained %}{{ postfc_sql.known_when(ensemble.final_observations) }},{% endif %}
        runs := {{ postfc_sql.text(runs) }}
    )
),

{% endfor -%}
ensembles as (
    select * from submitted where false
    {% for ensemble in ensembles %}union all by name select * from ensemble_{{ loop.index }}
    {% endfor -%}
),

loaded as (
    select distinct model from {{ ref('stg_postfc__forecasts') }}
    anti join _stored_ensembles({{ postfc_sql.text(runs) }}) using (model)
)

select * from ensembles
where if(
    model in (select model from loaded),
    error(concat(
        '''', model, ''' is the name of a loaded model. In the var postfc_ensembles, give the ',
        'ensemble another name.'
    )),
    true
)
