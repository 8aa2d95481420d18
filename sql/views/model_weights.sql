-- One row per stored ensemble of models, target, round and member: the member's weight. location,
-- stratum and horizon are NULL unless the weights differ by them.
create or replace view model_weights as
select weights.* exclude (run_id), coalesce(is_stale, false) as is_stale
from _postfc.model_weights as weights
semi join runs using (run_id)
left join (select * rename (model as ensemble) from _postfc.stale_rounds where method = 'original')
    using (ensemble, target, forecast_date);
