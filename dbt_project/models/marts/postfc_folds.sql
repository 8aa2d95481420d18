{% set settings = postfc_sql.adjust_settings() -%}

with chosen as ({{ postfc_sql.forecasts_to_adjust(settings) }})

select * from {{ postfc_sql.macro_schema() }}.cv_folds(
    'chosen',
    {{ postfc_sql.named_arguments(
        settings.options, only=['protocol', 'cv_init_training', 'window', 'pool_locations']
    ) }}
    {{ postfc_sql.known_when(settings.final_observations) }}
)
