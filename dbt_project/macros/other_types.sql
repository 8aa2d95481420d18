{# The scores of another output type. `columns` are those of its input beside the keys, with their
   types. An input that was not given, or a database that has no such view, gives no rows. #}
{% macro scored_type(input, score_macro, columns, arguments='', is_joint=false) -%}
    {% set postfc = postfc_sql.macro_schema() -%}
    {% set exclusions = postfc_sql.text(ref('postfc_sql', 'stg_postfc__exclusions')) -%}
    {% set keys = {
        'model': 'varchar', 'location': 'varchar', 'target': 'varchar', 'horizon': 'integer',
        'forecast_date': 'date', 'target_end_date': 'date',
    } -%}
    {% set optional = ['method', 'stratum', 'category_order', 'is_ordered', 'runs_across', 'output_type'] -%}

with given as (
    {{ postfc_sql.input_rows(input, keys | list + columns | reject('in', optional) | list, optional) }}
),

typed as (
    select
        coalesce(method::varchar, 'original') as method,
        coalesce(stratum::varchar, '') as stratum,
        {% for name, kind in keys.items() | list + columns.items() | list -%}
            {{ name }}::{{ kind }} as {{ name }},
        {% endfor %}
    from given
),

{% if is_joint -%}
compared as (from {{ postfc }}.drop_exclusions('typed', exclusions := {{ exclusions }}))

select * from {{ postfc }}.{{ score_macro }}('compared'{{ arguments }})
{%- else -%}
scored as (
    select
        columns(lambda name: name not in ('protocol', 'split', 'n_clipped')),
        row_number() over () as score_id
    from {{ postfc }}.{{ score_macro }}('typed'{{ arguments }})
),

compared as (from {{ postfc }}.drop_exclusions('scored', exclusions := {{ exclusions }}))

select * exclude (score_id), score_id not in (select score_id from compared) as is_excluded
from scored
{%- endif %}
{%- endmacro %}

{% macro on_scale() -%}
    , scale := {{ postfc_sql.text(var('postfc_scale', 'natural')) }}
{%- endmacro %}
