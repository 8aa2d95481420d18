{# A var after the plugin has checked it, with its values as SQL. While dbt parses there is no
   connection, and the result is empty. #}
{% macro checked_var(name, default) %}
    {{ return(postfc_sql.checked(name, var(name, default))) }}
{% endmacro %}

{% macro checked(name, given) %}
    {% if not execute %}{{ return({}) }}{% endif %}
    {% if not run_query("from duckdb_functions() where function_name = '_postfc_checked_var'") %}
        {{ exceptions.raise_compiler_error(
            "postfc_sql's plugin is not loaded. In profiles.yml, add this to the target: "
            ~ "plugins: [{module: postfc_sql.dbt}]"
        ) }}
    {% endif %}
    {% set value = postfc_sql.text(tojson(given)) %}
    {% set answer = fromjson(
        run_query("select _postfc_checked_var('" ~ name ~ "', " ~ value ~ ")")[0][0]
    ) %}
    {% if 'error' in answer %}{{ exceptions.raise_compiler_error(answer['error']) }}{% endif %}
    {{ return(answer['sql']) }}
{% endmacro %}

{# The schema in which the plugin has stored the macros. A postfc database always has them in main. #}
{% macro macro_schema() %}
    {% set found = run_query(
        "select schema_name from duckdb_functions() where function_name = '_postfc_installed' "
        ~ "and database_name = current_database() and not exists (from duckdb_tables() "
        ~ "where database_name = current_database() and table_name = 'postfc_metadata')"
    ) if execute else [] %}
    {{ return(adapter.quote(found[0][0]) if found else 'main') }}
{% endmacro %}

{% macro adjust_settings() %}
    {{ return(postfc_sql.checked_var('postfc_adjust', {}) or {'options': {}}) }}
{% endmacro %}

{# The arguments that tell a macro what was known when. #}
{% macro known_when(final_observations=false) -%}
    {% set versions = ref('postfc_sql', 'int_postfc__known_versions') -%}
    versions := {{ postfc_sql.text(none if final_observations else versions) }},
    calendar := {{ postfc_sql.text(ref('postfc_sql', 'stg_postfc__targets')) }}
{%- endmacro %}

{# The CTE `bounds`: the floor and ceiling of each target and round of the CTE `forecasts`. #}
{% macro bounds_of(forecasts) -%}
bounds as materialized (
    from {{ postfc_sql.macro_schema() }}.round_bounds('{{ forecasts }}', {{ postfc_sql.known_when() }})
)
{%- endmacro %}

{# The CTE `bounds` as a digest for each round. #}
{% macro bound_digests() -%}
(select forecast_date, sum(hash(target, floor, ceiling)) as of_bounds from bounds group by all)
{%- endmacro %}

{# Stops the build if the SQL list `names` has a value that the column of `relation` lacks. #}
{% macro require_values(column, names, relation, var_name) %}
    {% if execute and names and flags.WHICH in ('build', 'run') and not flags.EMPTY %}
        {% for row in run_query(
            'select unnest(' ~ names ~ '::varchar[]) except select ' ~ column ~ '::varchar from ' ~ relation
        ) %}
            {{ exceptions.raise_compiler_error(
                'In the var ' ~ var_name ~ ': There is no ' ~ column ~ " '" ~ row[0] ~ "'. Check its spelling."
            ) }}
        {% endfor %}
    {% endif %}
{% endmacro %}

{# The original forecasts of the models that are to be adjusted. #}
{% macro forecasts_to_adjust(settings) -%}
    select * from {{ ref('postfc_sql', 'int_postfc__originals') }}
    {%- if settings.models %} where list_contains({{ settings.models }}, model){% endif %}
{%- endmacro %}
