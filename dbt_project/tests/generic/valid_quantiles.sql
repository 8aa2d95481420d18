{# Returns each row whose level is outside 0 to 1, or whose quantile is missing, infinite or NaN. #}
{% test valid_quantiles(model) %}
select * from {{ model }}
where (quantile_level between 0 and 1 and isfinite(predicted::double)) is not true
{% endtest %}
