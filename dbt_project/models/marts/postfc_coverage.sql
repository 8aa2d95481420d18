with compared as (
    select * from {{ postfc_sql.macro_schema() }}.drop_exclusions(
        {{ postfc_sql.text(ref('postfc_adjusted_forecasts')) }},
        exclusions := {{ postfc_sql.text(ref('stg_postfc__exclusions')) }}
    )
)

select * from {{ postfc_sql.macro_schema() }}.coverage(
    'compared', "by" := ['target', 'model', 'method']
)
