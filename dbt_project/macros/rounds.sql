{# The settings of a mart that is incremental by round. Its query ends in `emptied_rounds`. #}
{% macro by_round() %}
    {% do config(
        materialized='incremental',
        incremental_strategy='delete+insert',
        unique_key='forecast_date',
        on_schema_change='append_new_columns',
        post_hook='delete from {{ this }} where round_digest is null'
    ) %}
{% endmacro %}

{# Whether the mart is there already, with the digests of its rounds. #}
{% macro has_digests() %}
    {% if not is_incremental() %}{{ return(false) }}{% endif %}
    {{ return('round_digest' in adapter.get_columns_in_relation(this) | map(attribute='name')) }}
{% endmacro %}

{# The CTE `changed`: the rounds of the CTE `digests` that the mart lacks, or made from other data,
   other settings or another release. #}
{% macro changed_rounds(settings) -%}
{% set recipe = postfc_sql.text(tojson([settings, postfc_sql.checked_var('postfc_release', none)])) -%}
changed as materialized (
    select forecast_date, (hash(digest, {{ recipe }}) >> 1)::bigint as round_digest from digests
    {%- if postfc_sql.has_digests() %}
    except select forecast_date, round_digest from {{ this }}
    {%- endif %}
)
{%- endmacro %}

{# dbt replaces only the rounds that it is given rows for. So a round that has changed or gone gets
   a row without a digest, which the post-hook deletes. #}
{% macro emptied_rounds() -%}
{% if is_incremental() -%}
union all by name select forecast_date from changed
union all by name (select forecast_date from {{ this }} except select forecast_date from digests)
{%- endif %}
{%- endmacro %}
