with {{ postfc_sql.compared_scores() }}

select * from (
{{ postfc_sql.against_baselines('pairwise_comparisons') }}
)
