{# CTEs that end in `packed`: one row per forecast of a relation that may lack method, stratum and
   observed. #}
{% macro packed_forecasts(relation) -%}
completed as (
    select * from {{ relation }}
    union all by name
    select null as method, null as stratum, null as observed where false
),

packed as (select * from _pack('completed'))
{%- endmacro %}
