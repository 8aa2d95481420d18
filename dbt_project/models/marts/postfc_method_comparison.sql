with compared as (select * from {{ ref('postfc_scores') }} where not is_excluded),

paired as (
    select *, wis as wis_original from compared where method = 'original' and wis is not null
    union all by name
    select * from _beside_original('compared')
)

select
    method,
    split,
    count(*) as n_forecasts,
    favg(paired.wis) as wis,
    favg(paired.dispersion) as dispersion,
    favg(paired.wis_original) as wis_original,
    _relative_change(fsum(paired.wis), fsum(paired.wis_original)) as relative_change,
    scale,
    protocol
from paired
group by method, split, scale, protocol
order by split desc, method != 'original', method
