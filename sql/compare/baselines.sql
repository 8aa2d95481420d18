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
