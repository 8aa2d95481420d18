{# The rows of a ranking macro for the CTE `compared`, by target, each scaled to its own baseline.
   The macros take one baseline, so there is a call for each. #}
{% macro against_baselines(ranking, arguments='') -%}
    {% set call = postfc_sql.macro_schema() ~ '.' ~ ranking -%}
    {% set named = var('postfc_baseline', none) -%}
    {% set targets = {} if named is not none else postfc_sql.targets_by_baseline() -%}
    {% for baseline, own in targets.items() -%}
(
    with part as not materialized (from compared where target in ({{ own }}))
    from {{ call }}('part', "by" := ['target'], baseline := {{ postfc_sql.text(baseline) }}{{ arguments }})
)
union all
    {% endfor -%}
(
    with part as not materialized (
        from compared{% if targets %} where target not in ({{ targets.values() | join(', ') }}){% endif %}
    )
    from {{ call }}('part', "by" := ['target'], baseline := {{ postfc_sql.text(named) }}{{ arguments }})
)
{%- endmacro %}

{# For each default baseline, the targets in which it has scores to compare, as SQL. #}
{% macro targets_by_baseline() %}
    {% set baselines = ref('postfc_sql', 'postfc_baselines') %}
    {% set scores = ref('postfc_sql', 'postfc_scores') %}
    {# dbt also compiles models before their parents exist. #}
    {% if not execute or (
        flags.WHICH not in ('build', 'run') and (load_relation(baselines) is none or load_relation(scores) is none)
    ) %}
        {{ return({}) }}
    {% endif %}
    {% set query %}
        with {{ postfc_sql.compared_scores() }}
        select baseline, target from {{ baselines }}
        semi join (
            select target, model as baseline from compared where method = 'original' and wis is not null
        ) using (target, baseline)
        order by all
    {% endset %}
    {% set found = {} %}
    {% for baseline, target in run_query(query) %}
        {% do found.update({baseline: (found[baseline] ~ ', ' if baseline in found else '') ~ postfc_sql.text(target)}) %}
    {% endfor %}
    {{ return(found) }}
{% endmacro %}

{# The CTE `made`, which is like `runs`: the models that postfc or this package made. #}
{% macro made_models() -%}
made as (
    select '' as name, '' as command where false
    {%- if var('postfc_inputs', none) is none %}
    union all select name, command from {{ source('postfc', 'runs') }}
    {%- endif %}
    {%- if var('postfc_score_ensembles', false) %}
    union all select distinct model, 'ensemble' from {{ ref('postfc_sql', 'postfc_ensemble_forecasts') }}
    {%- endif %}
)
{%- endmacro %}

{# A value that the postfc database keeps, as SQL. It is NULL for inputs of your own. #}
{% macro stored_value(key) -%}
    {% if var('postfc_inputs', none) is none -%}
        (select value from {{ source('postfc', 'postfc_metadata') }} where key = '{{ key }}')
    {%- else -%}
        null
    {%- endif %}
{%- endmacro %}

{# A query for the keys of the forecasts of every output type, with repeats. #}
{% macro every_forecast() -%}
    {% set keys = ['model', 'location', 'target', 'horizon', 'forecast_date'] -%}
    {% set typed = 'model::varchar, location::varchar, target::varchar, horizon::integer, forecast_date::date, stratum::varchar' -%}
    select {{ keys | join(', ') }}, stratum from {{ ref('postfc_sql', 'stg_postfc__forecasts') }}
    {%- for kind in ['pmf', 'cdf', 'sample', 'point', 'peak'] %}
    union all select {{ typed }} from ({{ postfc_sql.input_rows(kind ~ '_forecasts', keys, ['stratum']) }})
    {%- endfor %}
{%- endmacro %}
