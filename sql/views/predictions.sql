-- One row per forecast and method, packed, with its final observation.
create or replace view _postfc.predictions as
with every_method as (
    select 'original' as method, * exclude (source_id) from _postfc.forecasts
    union all by name
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        levels, quantiles
    from _postfc.adjusted
),

design as (
    select
        coalesce(any_value(protocol), 'realtime') as protocol,
        any_value(last_training_date) as last_training_date
    from _postfc.adjustment_design
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    protocol,
    _split(target_end_date, last_training_date) as split,
    observed, levels, quantiles,
    coalesce(is_stale, false) as is_stale
from every_method
cross join design
left join main.observations using (location, target, stratum, target_end_date)
left join _postfc.stale_rounds using (model, method, target, forecast_date);

-- One row per stored forecast of any output type: its keys, and where it came from.
create or replace view _postfc.every_forecast as
select 'quantile' as output_type, * exclude (levels, quantiles) from _postfc.forecasts
union all by name
select * exclude (ids, id_values) from _postfc.other_forecasts;

-- One row per stored forecast that is scored against the observation of a period: its keys.
create or replace view _postfc.numeric_forecasts as
from _postfc.every_forecast where output_type not in ('pmf', 'cdf') and horizon is not null;

-- One row per quantile, for the original forecasts and every stored method.
create or replace view predictions as
select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    unnest(levels) as quantile_level,
    unnest(quantiles) as predicted,
    observed, protocol, split, is_stale
from _postfc.predictions;

-- One row per quantile that a model submitted, stored ensembles and backtests included.
create or replace view forecasts as
select
    model, location, target, stratum, horizon, forecast_date, target_end_date,
    unnest(levels) as quantile_level,
    unnest(quantiles) as predicted
from _postfc.forecasts;
