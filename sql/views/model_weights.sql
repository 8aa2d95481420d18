-- One row per stored ensemble of models, target, round and member: the member's weight. location,
-- stratum and horizon are NULL unless the weights differ by them.
create or replace view model_weights as
select weights.* exclude (run_id), coalesce(is_stale, false) as is_stale
from _postfc.model_weights as weights
semi join (select run_id, name as ensemble from runs) using (run_id, ensemble)
left join (select * rename (model as ensemble) from _postfc.stale_rounds where method = 'original')
    using (ensemble, target, forecast_date);

-- One row per weight of a member of a stored ensemble, of any output type. `ensemble` is a label:
-- the name for quantiles, and one like "team-ensemble (pmf)" for a pool.
create or replace view _postfc.ensemble_members as
select
    ensemble, name, model, target, forecast_date, weight,
    if(ensemble = name, 'quantile', regexp_extract(ensemble, '\((\w+)\)$', 1)) as part
from _postfc.model_weights
join main.runs using (run_id)
-- A trained ensemble may give a member no weight. In a pool, 0 marks a model that was left out.
where weight > 0 or ensemble = name;

-- One row per target whose baseline was saved, or is stated by the hub. The ensemble auto leaves it
-- out. A model that is the baseline only by its name may well be a team's.
create or replace view _postfc.chosen_baselines as
from _postfc.baselines
where baseline in (select value from main.postfc_metadata where key in ('baseline', 'hub_baseline'));
