{# Returns each combination of `columns` that more than one row has, or that holds a NULL. #}
{% test unique_key(model, columns) %}
{% set names = [] %}
{% for column in columns %}{% do names.append('"' ~ (column | replace('"', '""')) ~ '"') %}{% endfor %}

select {{ names | join(', ') }}, count(*) as n_rows
from {{ model }}
group by all
having count(*) > 1 or {{ names | join(' is null or ') }} is null
{% endtest %}
