{% set postfc = postfc_sql.macro_schema() -%}

with {{ postfc_sql.compared_scores() }},

paired as (
    from compared
    semi join (from compared where method = 'original' and wis is not null)
        using (model, location, target, stratum, horizon, forecast_date, target_end_date)
    where wis is not null
)

select
    method, split, means.n_forecasts, means.wis, dispersion,
    coalesce(wis_original, means.wis) as wis_original,
    if(method = 'original', 0, relative_change) as relative_change,
    scale, means.protocol
from {{ postfc }}.summarise_scores('paired', "by" := ['method', 'split']) as means
left join {{ postfc }}.relative_change('paired', "by" := ['split'], split := 'all')
    using (method, split, scale)
order by split desc, method != 'original', method
