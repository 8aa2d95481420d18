-- One row per round, with the last day whose data it may see.
create or replace macro _forecast_rounds(dates, cutoffs) as table
select unnest(dates::date[]) as forecast_date, unnest(cutoffs::date[]) as cutoff;

-- One row per round and place that was known by then. A place is a location and stratum, and a fit
-- is the places of one round that are trained together: a stratum's, or unpooled a single one.
create or replace macro _forecast_members(places, rounds, pooled) as table
select
    dense_rank() over (order by forecast_date, stratum, if(pooled, '', location))::integer
        as fit_id,
    forecast_date, stratum,
    if(pooled, '', location) as pool,
    location, place
from query_table(places)
join query_table(rounds) on first_known <= cutoff;

-- One row per fit, place, signal and date.
create or replace macro _forecast_cells(prepared, members, signals) as table
select fit_id, place, target as signal, target_end_date as on_date, observed
from query_table(prepared)
join query_table(members) using (forecast_date, location, stratum)
where list_contains(signals, target);

-- One row per fit: the last date that is listed, and the last on which a place has every signal.
create or replace macro _forecast_dates(cells, signals) as table
select
    fit_id,
    max(on_date) as last_date,
    max(on_date) filter (n_values = len(signals)) as feature_date
from (
    select fit_id, on_date, count(observed) as n_values
    from query_table(cells)
    where list_contains(signals, signal)
    group by fit_id, place, on_date
)
group by fit_id;

-- The end of the last period that is over by a date, given the end of any one period.
create or replace macro _period_end(d, any_end, period_days) as
any_end + (floor((d - any_end) / period_days) * period_days)::integer;

-- One row per fit and horizon. Its forecasts are made from the features at row_date, by a model
-- that is trained to look lead_days ahead, and are labelled target_end_date.
create or replace macro _forecast_plan(members, dates, horizons, period_days, latency) as table
with _plan_dates as (
    select
        *,
        _period_end(forecast_date, feature_date, period_days) as current_period,
        if(latency in ('extend_lags', 'locf'), current_period, feature_date) as row_date
    from (select distinct fit_id, forecast_date, stratum, pool from query_table(members))
    left join query_table(dates) using (fit_id)
    cross join (select unnest(horizons)::integer as horizon_days)
)

select
    fit_id, forecast_date, stratum, pool, horizon_days, feature_date, row_date,
    horizon_days + if(latency = 'extend_ahead', current_period - feature_date, 0)::integer
        as lead_days,
    if(latency = 'mislabel', last_date, row_date) + lead_days as target_end_date,
    row_date + lead_days > if(latency = 'locf', row_date, feature_date) as is_ahead
from _plan_dates;

-- One row per fit and feature: its signal, and its lag once any latency is added. A feature with no
-- lag is read at the target date. Only extend_lags needs the cells.
create or replace macro _forecast_features(cells, plan, features, latency) as table
with _features_none as (
    select 0 as fit_id, '' as signal, null::date as on_date, null::double as observed where false
),

_features_latest as (
    select fit_id, signal, max(on_date) as latest_date
    from query_table(coalesce(cells, '_features_none'))
    where observed is not null and latency = 'extend_lags'
    group by all
)

select
    fit_id, stratum, pool, slot, signal,
    (lag_days::integer + coalesce(row_date - latest_date, 0))::integer as lag_days
from (select distinct fit_id, stratum, pool, row_date from query_table(plan))
cross join (select unnest(features, recursive := true), generate_subscripts(features, 1) as slot)
left join _features_latest using (fit_id, signal);

-- The plan for new data: a trained model looks as far ahead as it was trained to, and the label
-- follows.
create or replace macro _plan_as_trained(plan, trained) as table
select fresh.* replace (
    earlier.lead_days as lead_days,
    fresh.row_date + earlier.lead_days as target_end_date,
    earlier.is_ahead as is_ahead
)
from query_table(plan) as fresh
left join query_table(trained) as earlier using (stratum, pool, horizon_days);

-- One row per fit of new data and row that its pool had in training, such as a feature.
create or replace macro _as_trained(plan, trained) as table
select fresh.fit_id, earlier.* exclude (fit_id)
from (select distinct fit_id, stratum, pool from query_table(plan)) as fresh
join query_table(trained) as earlier using (stratum, pool);
