-- One row per stored ensemble of models, target, round and member: the member's weight. location,
-- stratum and horizon are NULL unless the weights differ by them.
create or replace view model_weights as
select weights.* exclude (run_id), is_stale
from _postfc.model_weights as weights
join runs using (run_id);
