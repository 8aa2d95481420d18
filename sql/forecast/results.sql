-- One row per round, place and horizon, whether or not it could be forecast. `predicted` holds the
-- point and then the quantiles or class probabilities.
create or replace macro _forecast_results(members, plan, predictions, period_days, signals) as table
select
    task.forecast_date, location, task.stratum,
    coalesce(
        ceil((target_end_date - task.forecast_date) / period_days), horizon_days // period_days
    )::integer as horizon,
    target_end_date, feature_date, n_training, predicted,
    case
        when feature_date is null then {
            'reason': 'no data',
            'detail': 'no date has a value of ' || array_to_string(signals, ' and ')
        }
        when is_ahead is null then {
            'reason': 'no trained model',
            'detail': 'the training data lacked it'
        }
        when not is_ahead then {
            'reason': 'nothing to forecast',
            'detail': concat('the data already reaches ', greatest(feature_date, row_date))
        }
        when missing is not null then {'reason': 'missing predictor', 'detail': missing}
        when predicted is null then {
            'reason': 'too little history',
            'detail': concat(coalesce(n_training, 0), ' complete training rows')
        }
    end as skip
from query_table(plan) as task
join query_table(members) using (fit_id)
left join query_table(predictions) using (fit_id, horizon_days, place);

-- One row per result, with its point and quantiles kept within bounds. NULL is no bound.
create or replace macro _clip_results(results, lowest, highest) as table
select * replace (
    list_transform(
        predicted,
        lambda x: case when x < lowest then lowest when x > highest then highest else x end
    ) as predicted
)
from query_table(results);

-- One row per result, with its point and quantiles rounded.
create or replace macro _round_results(results, digits) as table
select * replace (list_transform(predicted, lambda x: round(x, digits::integer)) as predicted)
from query_table(results);

-- One row per result, and per round and horizon for which no location was known yet. A result that
-- overflowed is skipped.
create or replace macro _finished_results(results, rounds, horizons, period_days) as table
select * exclude (skip), unnest(
    if(
        skip is null and not coalesce(isfinite(list_sum(predicted)), false),
        {'reason': 'overflow', 'detail': 'the prediction is infinite or undefined'},
        skip
    )
)
from query_table(results)
union all by name
select
    forecast_date,
    (unnest(horizons) // period_days)::integer as horizon,
    'no data' as reason,
    'nothing had been published by ' || cutoff as detail
from query_table(rounds)
anti join query_table(results) using (forecast_date);
