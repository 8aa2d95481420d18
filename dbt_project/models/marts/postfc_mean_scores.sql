with compared as (select * from {{ ref('postfc_scores') }} where not is_excluded)

select * from {{ postfc_sql.macro_schema() }}.summarise_scores(
    'compared', "by" := ['target', 'model', 'method']
)
