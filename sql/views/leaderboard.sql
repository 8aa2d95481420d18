-- One row per model that postfc made: a backtest or an ensemble.
create or replace view _postfc.made_models as
select distinct name as model from main.runs where command != 'adjust';

-- One row per target: the model that scales its skills, whatever the output type.
create or replace view _postfc.baselines as
with counts as (
    -- Not from the scores: a load needs the baseline before it has scored, to keep it out of ensembles.
    select target, model, count(*) as n_forecasts, run_id is null as is_loaded from _postfc.every_forecast group by all
)

from _baselines(
    'counts',
    (select value from main.postfc_metadata where key = 'baseline'),
    (select value from main.postfc_metadata where key = 'hub_baseline')
);

-- The rows of _postfc.pair_sums, with the rounds that hold an absurd forecast summed again around it.
create or replace view _postfc.ranked_sums as
with absurd as materialized (from _postfc.absurd_quantiles),

spoilt as not materialized (
    from _postfc.scores semi join absurd using (target, forecast_date) where not is_excluded
),

marked as not materialized (from _mark_absurd('spoilt', 'absurd'))

select *, false as is_absurd from _postfc.pair_sums anti join absurd using (target, forecast_date)
union all by name
from _sums_against_originals('marked', ['target', 'forecast_date']);

-- One row per target, model, method and rival that share a task: the ratio of their WIS there.
create or replace view _postfc.pair_ratios as
from _ratios_against_originals('_postfc.ranked_sums', ['target'])
left join _postfc.baselines using (target);

-- One row per target, model and method: its skill against every model's original forecasts.
create or replace view _postfc.skills as
select standings.*, protocol, coalesce(is_stale, false) as is_stale
from _standings('_postfc.pair_ratios', ['target']) as standings
cross join _postfc.score_design
left join (select distinct model, method, target, is_stale from _postfc.stale_rounds)
    using (model, method, target);

-- One row per target, model and method: its mean scores and relative skill. Every row is measured
-- against the original forecasts of all models, on the tasks they share, so rows compare even where
-- a method was stored for only some models or rounds. Exclusions are left out, and an absurd forecast
-- counts for its own model only.
create or replace view leaderboard as
with means as (
    select
        target, model, method,
        count(wis) as n_forecasts,
        count(*) - count(wis) as n_unscored,
        max(wis) / nullif(sum(wis), 0) as largest_share,
        avg(columns(lambda name: _is_metric(name)))
    from _postfc.scores
    where not is_excluded
    group by all
),

tasks as (
    select target, count(distinct (location, stratum, horizon, forecast_date)) as n_tasks
    from _postfc.scores
    where method = 'original' and wis is not null and not is_excluded
    group by target
)

select
    target, model, method, n_forecasts, wis, relative_skill, scaled_relative_skill,
    columns(lambda name: _is_metric(name) and contains(name, 'coverage')),
    columns(lambda name: _is_metric(name) and not contains(name, 'coverage') and name != 'wis'),
    n_unscored, n_rivals, baseline, protocol, is_stale, largest_share,
    n_forecasts / n_tasks as task_share, n_absurd
from means
join tasks using (target)
join _postfc.skills using (target, model, method)
order by target, relative_skill, model, method;

-- One row per target, model, method and rival: the ratio of their WIS on the tasks they share, and
-- the ratio that their relative skills imply. The rival is a model's original forecasts.
create or replace view pairwise as
with skills as materialized (from _postfc.skills)

select
    own.target, own.model, own.method,
    rival.model as compare_against,
    coalesce(shared.n_forecasts, 0) as n_forecasts,
    shared.mean_scores_ratio,
    own.relative_skill / nullif(rival.relative_skill, 0) as implied_ratio,
    own.relative_skill,
    own.scaled_relative_skill,
    own.protocol,
    own.is_stale or rival.is_stale as is_stale
from skills as own
join skills as rival on rival.target = own.target and rival.method = 'original'
left join _postfc.pair_ratios as shared
    on (shared.target, shared.model, shared.method, shared.compare_against)
        = (own.target, own.model, own.method, rival.model);

-- One row per target and horizon that an exclusion keeps out of the main ranking.
create or replace view _postfc.unranked_horizons as
select distinct target, horizon
from _postfc.every_forecast
semi join (from main.exclusions where _is_unranked(reason)) using (target, forecast_date, target_end_date);
