-- How much a model's name looks like a baseline's, from 1, the most, to 3. NULL if it does not.
create or replace macro _baseline_likeness(model) as
case when model ilike '%baseline' then 1 when model ilike '%baseline%' then 2 when model ilike '%base%' then 3 end;

-- One row per target: the model that scales its skills. That is the saved one, else the hub's, else
-- the busiest loaded model whose name ends in "baseline", else the busiest whose name contains it.
-- `counts` has target, model, n_forecasts and is_loaded.
create or replace macro _baselines(counts, saved := null, of_hub := null) as table
with _baselines_ranked as (
    select target, model, sum(n_forecasts) as n_forecasts, min(case
        when model = saved then -1
        when model = of_hub then 0
        when is_loaded then nullif(_baseline_likeness(model), 3)
    end) as preference
    from query_table(counts)
    group by target, model
)

select target, first(model order by preference, n_forecasts desc, model) as baseline
from _baselines_ranked
where preference is not null
group by target;

-- One row per ensemble or backtest among the runs, and none without them.
create or replace macro _made_by(runs) as table
with _made_none as (select '' as name, '' as command where false)

select distinct name as model from query_table(coalesce(runs, '_made_none')) where command != 'adjust';

-- One row per target that has a `baseline`, by the rule of the view leaderboard: `saved`, else `of_hub`,
-- else a model that is named like one, and that `runs` does not name as an ensemble or a backtest.
create or replace macro default_baselines(forecasts, saved := null, of_hub := null, runs := 'runs') as table
with _default_counts as (
    select target, model, count(*) as n_forecasts, model not in (from _made_by(runs)) as is_loaded
    from (select distinct model, location, target, stratum, horizon, forecast_date from query_table(forecasts))
    group by target, model
)

from _baselines('_default_counts', saved, of_hub);
