with compared as (
    select * from drop_exclusions(
        {{ postfc_sql.text(ref('postfc_adjusted_forecasts')) }},
        exclusions := {{ postfc_sql.text(ref('stg_postfc__exclusions')) }}
    )
)

select * from coverage('compared', "by" := ['target', 'model', 'method'])
