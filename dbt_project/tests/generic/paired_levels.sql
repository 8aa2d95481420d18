{# Returns each forecast that has a level t without the level 1 - t, and so has no WIS. #}
{% test paired_levels(model) %}
with {{ postfc_sql.packed_forecasts(model) }}

select * from packed
where not list_has_all(levels, list_transform(levels, lambda t: round(1 - t, 6)))
{% endtest %}
