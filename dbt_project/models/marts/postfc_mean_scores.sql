with {{ postfc_sql.compared_scores() }}

select * from {{ postfc_sql.macro_schema() }}.summarise_scores(
    'compared', "by" := ['target', 'model', 'method']
)
