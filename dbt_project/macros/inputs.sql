{# The relation behind an input: postfc's own, or what the var postfc_inputs names, or none. #}
{% macro input_relation(name) %}
    {% set others = ['pmf_forecasts', 'cdf_forecasts', 'sample_forecasts', 'point_forecasts', 'peak_forecasts'] %}
    {% set known = ['forecasts', 'observations', 'observation_versions', 'targets', 'exclusions'] + others %}
    {% set inputs = var('postfc_inputs', none) %}
    {% if inputs is none %}
        {% set own = source('postfc', name) %}
        {% if name in others %}{{ return(own if not execute or load_relation(own) is not none else none) }}{% endif %}
        {# These views say more of what was known when. A file of format 1 does not have them. #}
        {% set view = {'observation_versions': 'known_versions', 'targets': 'target_calendar'}.get(name) %}
        {% set fuller = own.replace_path(identifier=view) if view and execute else none %}
        {{ return(fuller if fuller is not none and load_relation(fuller) is not none else own) }}
    {% endif %}

    {% if inputs is not mapping or 'forecasts' not in inputs or inputs | reject('in', known) | list %}
        {{ exceptions.raise_compiler_error(
            'The var postfc_inputs must name forecasts, and may name ' ~ known[1:] | join(', ')
            ~ '. Got ' ~ inputs ~ '. Write it like {forecasts: my_model, observations: [my_source, my_table]}.'
        ) }}
    {% endif %}
    {% set given = inputs.get(name) %}
    {% if given is none %}{{ return(none) }}{% endif %}
    {% if given is string %}{{ return(ref(project_name, given)) }}{% endif %}
    {% if given is sequence and given is not mapping and given | length == 2 %}
        {{ return(source(given[0], given[1])) }}
    {% endif %}
    {{ exceptions.raise_compiler_error(
        'In the var postfc_inputs, ' ~ name ~ ' must be the name of a model or seed, '
        ~ 'or [source, table]. Got ' ~ given ~ '.'
    ) }}
{% endmacro %}

{# An input's rows, with the `optional` columns as NULL where it lacks them. An input that was not
   given has no rows. #}
{% macro input_rows(name, required, optional=[]) -%}
    {% set relation = postfc_sql.input_relation(name) -%}
    {% if relation is not none -%}
        {# A view that spells out its own database breaks when the file is renamed. -#}
        {% set is_here = relation is not string and relation.database == target.database
            and relation.schema != target.database -%}
        select * from {{ relation.include(database=false) if is_here else relation }}
    {%- endif %}
    {% set absent = optional if relation is not none else required + optional -%}
    {% if absent -%}
        {{ 'union all by name' if relation is not none }}
        select {% for column in absent %}null as {{ column }}, {% endfor %}where false
    {%- endif %}
{%- endmacro %}
