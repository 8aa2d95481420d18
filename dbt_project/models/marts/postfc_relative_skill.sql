with compared as (select * from {{ ref('postfc_scores') }} where not is_excluded)

select * from {{ postfc_sql.macro_schema() }}.relative_skill(
    'compared', "by" := ['target'], baseline := {{ postfc_sql.text(var('postfc_baseline', none)) }}
)
