with compared as (select * from {{ ref('postfc_scores') }} where not is_excluded)

select * from relative_skill(
    'compared', "by" := ['target'], baseline := {{ postfc_sql.text(var('postfc_baseline', none)) }}
)
