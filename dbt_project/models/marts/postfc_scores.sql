{% do postfc_sql.by_round() -%}
{% set choices = postfc_sql.evaluation() -%}
{% set adjusted = ref('postfc_adjusted_forecasts') -%}
{% set exclusions = ref('stg_postfc__exclusions') -%}

{% for column, names in choices.named_values.items() -%}
{% do postfc_sql.require_values(column, names, adjusted, 'postfc_evaluation') -%}
{% endfor -%}
{% set forecasts = '(' ~ postfc_sql.every_forecast() ~ ')' if var('postfc_evaluation', none) is not none -%}
{% do postfc_sql.require_values('location', choices.excluded_locations, forecasts, 'postfc_evaluation') -%}

with adjusted as not materialized (select * from {{ adjusted }}),

{{ postfc_sql.evaluated('adjusted', choices) }},

digests as (
    select
        forecast_date,
        hash(sum(hash(quantile)), (select sum(hash(rule)) from {{ exclusions }} as rule)) as digest
    from as_observed as quantile
    where observed is not null
    group by forecast_date
),

{{ postfc_sql.changed_rounds(
    [choices.scoring, choices.quantile_levels, choices.keep_excluded, choices.keep_unranked] if execute else []
) }},

to_score as not materialized (from evaluated semi join changed using (forecast_date)),

scored as (
    from {{ postfc_sql.macro_schema() }}.score({{ postfc_sql.named_arguments(choices.scoring) }} forecasts := 'to_score')
),

compared as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        true as is_compared
    from {{ postfc_sql.without_exclusions('scored', choices) }}
)

select scored.*, is_compared is null as is_excluded, round_digest
from scored
join changed using (forecast_date)
left join compared
    using (model, method, location, target, stratum, horizon, forecast_date, target_end_date)
{{ postfc_sql.emptied_rounds() }}
