-- One row per fit, horizon, level and term of a linear trainer.
create or replace macro _forecast_coefficients(trained, plan, features, period_days) as table
with _coefficients_fitted as (
    select fit_id, unnest(coefficients, max_depth := 2) from query_table(trained)
),

_coefficients_terms as (
    select
        fit_id, horizon_days, quantile_level, n_training,
        generate_subscripts(estimates, 1) - 1 as slot,
        unnest(estimates) as coefficient
    from _coefficients_fitted
)

select
    forecast_date,
    nullif(task.pool, '') as location,
    task.stratum,
    ceil((target_end_date - forecast_date) / period_days)::integer as horizon,
    lead_days, quantile_level,
    coalesce(signal, '(intercept)') as term,
    lag_days, coefficient, n_training
from _coefficients_terms
join query_table(plan) as task using (fit_id, horizon_days)
left join query_table(features) using (fit_id, slot);

-- No rows, in the shape of _forecast_coefficients.
create or replace macro _no_coefficients() as table
select
    null::date as forecast_date, '' as location, '' as stratum, 0 as horizon, 0 as lead_days,
    0::double as quantile_level, '' as term, 0 as lag_days, 0::double as coefficient,
    0::bigint as n_training
where false;

-- One row per forecast that was made, packed.
create or replace macro _packed_results(results, model_name, outcome, probabilities) as table
select
    model_name as model, 'original' as method, location, outcome as target, stratum, horizon,
    forecast_date, target_end_date,
    probabilities as levels,
    predicted[2:] as quantiles
from query_table(results)
where reason is null;

-- The forecast relation of the results. `observed` is the undated value, else the latest version.
create or replace macro _result_forecasts(
    results, observations, model_name, outcome, probabilities
) as table
with _result_final as (
    select
        location, stratum, target_end_date,
        _final_value(observed, as_of) as observed
    from _observation_rows(observations)
    where target = outcome
        and target_end_date in (select target_end_date from query_table(results))
    group by all
),

_result_packed as (
    from _packed_results(results, model_name, outcome, probabilities)
    left join _result_final using (location, stratum, target_end_date)
)

select * exclude (protocol, split) from _unpack('_result_packed');

-- One row per forecast that was made: its point, and the data behind it.
create or replace macro _result_points(results, outcome) as table
select
    location, outcome as target, stratum, horizon, forecast_date, target_end_date,
    predicted[1] as predicted, feature_date, n_training
from query_table(results)
where reason is null;

-- One row per forecast and class, which is open below and closed above.
create or replace macro _result_classes(results, outcome, breaks) as table
with _classes_numbered as (
    select *, unnest(range(1, len(breaks) + 2)) as class_number
    from query_table(results)
    where reason is null
)

select
    location, outcome as target, stratum, horizon, forecast_date, target_end_date,
    coalesce(breaks[class_number - 1], '-infinity') as above,
    coalesce(breaks[class_number], 'infinity') as up_to,
    predicted[class_number + 1] as probability,
    predicted[1] = class_number as is_predicted
from _classes_numbered;

-- One row per forecast of a classifier, packed as a pmf, with the class that its outcome fell in.
-- The breaks are added to its stratum, so that it meets only forecasts of the same classes.
create or replace macro _packed_classes(results, outcome, breaks, signals) as table
with _classes_named as (
    select
        ['-inf'] || breaks::varchar[] || ['inf'] as ends,
        list_transform(ends[2:], lambda up_to, k: concat(
            '(', ends[k], ', ', up_to, if(up_to = 'inf', ')', ']')
        )) as ids,
        'breaks=' || array_to_string(breaks, ' ') as pair
)

select
    'pmf' as output_type, location, outcome as target,
    array_to_string(list_sort(string_split(concat_ws(';', nullif(stratum, ''), pair), ';')), ';') as stratum,
    horizon, forecast_date, target_end_date, ids,
    predicted[2:] as id_values,
    if(isfinite(observed), ids[1 + len(list_filter(breaks, lambda b: b < observed))], null)
        as observed_category
from (from query_table(results) where reason is null)
cross join _classes_named
left join (
    select location, stratum, target_end_date, observed from query_table(signals) where target = outcome
) using (location, stratum, target_end_date);

-- One row per forecast that could not be made, and why.
create or replace macro _result_skips(results, model_name, outcome) as table
select
    model_name as model, location, outcome as target, stratum, horizon, forecast_date,
    reason, detail
from query_table(results)
where reason is not null;

-- One row per reason for skipping, and one with no reason for the forecasts that were made.
create or replace macro _result_tally(results) as table
select
    reason,
    count(*) as n_forecasts,
    arg_max(
        concat(location || ' on ', forecast_date, ': ', detail), (forecast_date, location, horizon)
    ) as latest_case,
    max(forecast_date - feature_date) as most_days_old,
    arg_max(forecast_date, (forecast_date - feature_date, forecast_date)) as stalest_round
from query_table(results)
group by reason
order by n_forecasts desc, reason;

-- One row per round and horizon whose target date no loaded model shares.
create or replace macro _horizons_at_odds(packed, stored) as table
select forecast_date, horizon, ours.target_end_date, min(theirs.target_end_date)
from (select distinct target, forecast_date, horizon, target_end_date from query_table(packed))
    as ours
join (from query_table(stored) where run_id is null) as theirs
    using (target, forecast_date, horizon)
group by all
having not bool_or(ours.target_end_date = theirs.target_end_date)
order by all;
