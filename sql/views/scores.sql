-- One row per model, method, target and round whose result is stale or is yet to be made.
create or replace view _postfc.stale_rounds as
select distinct
    model, if(command = 'adjust', name, 'original') as method, target, forecast_date, made.is_stale
from _postfc.made_from as made
join main.runs using (run_id)
where made.is_stale;

-- One row: the protocol and the end of the training split that all stored results share.
create or replace view _postfc.score_design as
select
    coalesce(any_value(protocol), 'realtime') as protocol,
    any_value(last_training_date) as last_training_date
from _postfc.adjustment_design;

-- One row per stored score, with its context and its private columns.
create or replace view _postfc.scores_in_context as
select
    stored.*,
    protocol,
    _split(target_end_date, last_training_date) as split,
    'natural' as scale,
    coalesce(is_stale, false) as is_stale
from _postfc.scores as stored
cross join _postfc.score_design
left join _postfc.stale_rounds using (model, method, target, forecast_date);

-- One row per forecast and method that has an observation: its scores on the natural scale.
create or replace view scores as
select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split, scale,
    columns(_score_names()), problem, is_excluded, is_stale
from _postfc.scores_in_context;

-- The rows of _method_comparison for all stored scores.
create or replace view _postfc.method_comparison as
from _method_comparison('_postfc.method_sums', '_postfc.score_design', '_postfc.stale_rounds');

-- One row per method and split: its mean WIS, and the change from the same forecasts as submitted.
-- Exclusions are left out.
create or replace view method_comparison as
select * exclude (target)
from _postfc.method_comparison
where target is null
order by split desc, method != 'original', method;

-- One row per target, model, method, set of levels and pattern of sides. Exclusions are left out.
create or replace view _postfc.side_counts as
with patterns as (
    select target, model, method, level_set, sides, count(*) as n_forecasts
    from _postfc.scores
    where sides is not null and not is_excluded
    group by all
)

select target, model, method, levels, sides, n_forecasts
from patterns
join _postfc.level_sets using (level_set);

-- One row per target, model, method and quantile level: how often the quantile was at or above the
-- observation, and how often the central interval that it bounds held it. Exclusions are left out.
create or replace view coverage as
select shares.*, protocol, coalesce(is_stale, false) as is_stale
from _coverage('_postfc.side_counts', ['target', 'model', 'method']) as shares
cross join _postfc.score_design
left join (select distinct model, method, target, is_stale from _postfc.stale_rounds)
    using (model, method, target)
order by target, model, method, quantile_level;
