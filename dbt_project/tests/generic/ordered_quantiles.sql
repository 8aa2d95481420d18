{# Returns each forecast in which a quantile is below that of a lower level. #}
{% test ordered_quantiles(model) %}
with {{ postfc_sql.packed_forecasts(model) }}

select * from packed where quantiles != list_sort(quantiles)
{% endtest %}
