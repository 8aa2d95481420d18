{% do postfc_sql.by_round() -%}
{% set postfc = postfc_sql.macro_schema() -%}
{% set ensembles = postfc_sql.checked_var('postfc_ensembles', ['median']) -%}
{% set is_final = ensembles | selectattr('final_observations') | list -%}
{% set runs = source('postfc', 'runs') if var('postfc_inputs', none) is none else none -%}
{% set saved, of_hub = postfc_sql.stored_value('baseline'), postfc_sql.stored_value('hub_baseline') -%}

with submitted as not materialized (select * from {{ ref('int_postfc__submitted') }}),

outcomes as (
    select
        forecast_date,
        sum(hash(model, location, target, stratum, target_end_date, observed)) as outcomes
    from submitted
    group by forecast_date
),

{{ postfc_sql.bounds_of('submitted') }},

stated_baselines as (
    from {{ postfc }}.default_baselines(
        'submitted', saved := {{ saved }}, of_hub := {{ of_hub }}, runs := null
    )
    where baseline in ({{ saved }}, {{ of_hub }})
),

digests as (
    select
        forecast_date,
        hash(
            versioned.digest, outcomes, {{ saved }}, {{ of_hub }} {{- ', final.digest' if is_final }}
        ) as digest
    from {{ postfc }}.round_digests('submitted', {{ postfc_sql.known_when() }}) as versioned
    {%- if is_final %}
    join {{ postfc }}.round_digests('submitted', {{ postfc_sql.known_when(true) }}) as final
        using (forecast_date)
    {%- endif %}
    join outcomes using (forecast_date)
),

{{ postfc_sql.changed_rounds(ensembles) }},

to_combine as not materialized (from submitted semi join changed using (forecast_date)),

{% for ensemble in ensembles -%}
{% do postfc_sql.require_values('model', ensemble.named_models, ref('stg_postfc__forecasts'), 'postfc_ensembles') -%}
{% if ensemble.weights -%}
weights_{{ loop.index }} as (select unnest({{ ensemble.weights }}, recursive := true)),
{% endif -%}
ensemble_{{ loop.index }} as (
    select * exclude (protocol, split) from {{ postfc }}.{{ ensemble.macro }}(
        '{{ "submitted" if ensemble.is_trained else "to_combine" }}',
        {{ postfc_sql.named_arguments(ensemble.options) }}
        {% if ensemble.weights %}weights := 'weights_{{ loop.index }}',{% endif %}
        {% if ensemble.is_trained %}{{ postfc_sql.known_when(ensemble.final_observations) }},{% endif %}
        {% if ensemble.has_bounds %}bounds := 'bounds',{% endif %}
        {% if ensemble.macro == 'auto_ensemble' %}baselines := 'stated_baselines',{% endif %}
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
    {%- if runs %}
    where model not in (select name from {{ runs }} where command = 'ensemble')
    {%- endif %}
)

select ensembles.*, round_digest
from ensembles
join changed using (forecast_date)
where if(
    model in (select model from loaded),
    error(concat(
        '''', model, ''' is the name of a loaded model. In the var postfc_ensembles, give the ',
        'ensemble another name.'
    )),
    true
)
{{ postfc_sql.emptied_rounds() }}
