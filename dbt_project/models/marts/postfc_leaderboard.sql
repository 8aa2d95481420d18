with {{ postfc_sql.compared_scores() }},

originals as not materialized (select * from {{ ref('int_postfc__originals') }}),

outcomes as (
    select location, target, stratum, observed from {{ ref('stg_postfc__observations') }}
    union all
    select distinct location, target, stratum, observed from originals
),

{{ postfc_sql.made_models() }},

absurd as (from {{ postfc_sql.macro_schema() }}.absurd_forecasts('originals', 'outcomes', runs := 'made')),

skills as (
{{ postfc_sql.against_baselines('standings', ", absurd := 'absurd'") }}
),

tasks as (
    select target, count(distinct (location, stratum, horizon, forecast_date)) as n_tasks
    from compared
    where method = 'original' and wis is not null
    group by target
)

select
    means.*, relative_skill, scaled_relative_skill, n_rivals, baseline,
    n_forecasts / n_tasks as task_share, n_absurd
from {{ ref('postfc_mean_scores') }} as means
join skills using (target, model, method, scale)
join tasks using (target)
order by target, relative_skill, model, method
