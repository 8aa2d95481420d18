-- One row per score whose forecast also has a WIS as submitted, with that as wis_original.
create or replace macro _beside_original(scores) as table
select *, wis as wis_original from query_table(scores) where method = 'original' and wis is not null
union all by name
select adjusted.*, original.wis as wis_original
from query_table(scores) as adjusted
join query_table(scores) as original
    using (model, location, target, stratum, horizon, forecast_date, target_end_date)
where adjusted.method != 'original' and adjusted.wis is not null
    and original.method = 'original' and original.wis is not null;

-- The change from the original score as a share of it. From a perfect score, only no change has one.
create or replace macro _relative_change(score, original) as
if(score = original, 0, (score - original) / nullif(original, 0))::double;
