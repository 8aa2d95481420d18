{# CTEs that end in `packed`: one row per forecast of a relation that may lack method, stratum and
   observed. #}
{% macro packed_forecasts(relation) -%}
completed as (
    select * from {{ relation }}
    union all by name
    select null as method, null as stratum, null as observed where false
),

listed as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        max(observed) as observed,
        list(round(quantile_level::double, 6)) as levels,
        list(predicted::double) as quantiles
    from completed
    where predicted is not null
    group by all
),

packed as (
    select * replace (
        list_sort(levels) as levels, list_select(quantiles, list_grade_up(levels)) as quantiles
    )
    from listed
)
{%- endmacro %}
