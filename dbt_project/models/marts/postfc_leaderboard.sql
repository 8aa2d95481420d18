with compared as (select * from {{ ref('postfc_scores') }} where not is_excluded)

select means.*, relative_skill, scaled_relative_skill, n_rivals
from {{ ref('postfc_mean_scores') }} as means
join {{ postfc_sql.macro_schema() }}.standings(
    'compared', "by" := ['target'], baseline := {{ postfc_sql.text(var('postfc_baseline', none)) }}
) using (target, model, method, scale)
order by target, relative_skill, model, method
