{# A value as an SQL string, or NULL. A relation becomes its name, which is what the macros take. #}
{% macro text(value) -%}
    {# Under --empty, a relation would print as a subquery. -#}
    {% set plain = value.render() if value.render is defined else value -%}
    {{ 'null' if value is none else "'" ~ (plain | string | replace("'", "''")) ~ "'" }}
{%- endmacro %}

{# Options that are already SQL, or those of them in `only`, as named arguments with commas. #}
{% macro named_arguments(options, only=none) -%}
    {% for name, sql in options.items() if only is none or name in only -%}
        "{{ name }}" := {{ sql }}, {% endfor %}
{%- endmacro %}
