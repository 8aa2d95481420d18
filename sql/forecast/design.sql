-- One row per observation among the latest n_rows of its series that have a value.
create or replace macro training_window(observations, n_rows) as table
select * from _series_rows(observations)
where observed is not null
qualify row_number() over (
    partition by forecast_date, location, target, stratum order by target_end_date desc
) <= n_rows;

-- One row per fit, place and date that has all n_features of the lagged features, or of those read
-- at the target date.
create or replace macro _feature_rows(cells, features, at_target, n_features) as table
select
    fit_id, place,
    on_date + coalesce(lag_days, 0) as on_date,
    list_select(list(observed), list_grade_up(list(slot))) as feature_values
from query_table(cells)
join (from query_table(features) where (lag_days is null) = at_target) using (fit_id, signal)
where observed is not null
group by all
having count(*) = n_features;

-- One row per fit, horizon, place and date that has every feature and, lead_days later, the
-- outcome. step_days replaces that lead for a trainer that learns one step and repeats it.
create or replace macro _training_rows(
    cells, plan, features, outcome_signal, n_lagged, n_at_target, step_days, n_latest
) as table
with _training_complete as (
    select
        task.fit_id, task.horizon_days, later.place,
        later.on_date - coalesce(step_days::integer, task.lead_days) as row_date,
        list_concat(past.feature_values, ahead.feature_values) as feature_values,
        later.observed as outcome
    from query_table(plan) as task
    join query_table(cells) as later using (fit_id)
    left join _feature_rows(cells, features, false, n_lagged) as past
        on past.fit_id = later.fit_id
        and past.place = later.place
        and past.on_date = later.on_date - coalesce(step_days::integer, task.lead_days)
    left join _feature_rows(cells, features, true, n_at_target) as ahead
        on ahead.fit_id = later.fit_id
        and ahead.place = later.place
        and ahead.on_date = later.on_date
    where task.is_ahead and later.signal = outcome_signal and later.observed is not null
)

select * from _training_complete
where len(feature_values) = n_lagged + n_at_target
qualify n_latest is null or row_number() over (
    partition by fit_id, horizon_days, place order by row_date desc
) <= n_latest;

-- What to tell the user about a feature that has no value.
create or replace macro _missing_feature(signal, lag_days, on_date) as
concat(signal, ' (', coalesce('lag ' || lag_days, 'at target'), ') has no value on ', on_date);

-- One row per fit, horizon and place: the features to predict from, or the first that is missing.
-- With carry_forward, a series' last value stands for all later dates.
create or replace macro _query_rows(cells, members, plan, features, carry_forward) as table
with _query_latest as (
    select fit_id, place, signal, max(on_date) as latest_date
    from query_table(cells)
    where observed is not null and carry_forward
    group by all
),

_query_wanted as (
    select
        fit_id, horizon_days, lead_days, place, slot, signal, lag_days,
        if(lag_days is null, row_date + lead_days, least(row_date - lag_days, latest_date))
            as on_date
    from query_table(plan)
    join query_table(members) using (fit_id)
    join query_table(features) using (fit_id)
    left join _query_latest using (fit_id, place, signal)
    where is_ahead
)

select
    fit_id, horizon_days, lead_days, place,
    list_select(list(observed), list_grade_up(list(slot))) as feature_values,
    arg_min(_missing_feature(signal, lag_days, on_date), slot) filter (observed is null) as missing
from _query_wanted
left join query_table(cells) using (fit_id, place, signal, on_date)
group by all;

-- One row per fit: what the trainer that `job` names predicts, and its coefficients.
create or replace macro _train(training, queries, plan, job) as table
with _train_training as (
    select fit_id, list({
        'horizon_days': horizon_days, 'place': place,
        'day': (row_date - date '1970-01-01')::integer,
        'features': feature_values, 'outcome': outcome
    }) as training_rows
    from query_table(training)
    group by fit_id
),

_train_queries as (
    select fit_id, list({
        'horizon_days': horizon_days, 'place': place, 'lead_days': lead_days,
        'features': feature_values
    }) as query_rows
    from query_table(queries)
    where missing is null
    group by fit_id
)

select fit_id, unnest(_train_and_predict(
    job, [stratum, pool], coalesce(training_rows, []), coalesce(query_rows, [])
))
from (select distinct fit_id, stratum, pool from query_table(plan) where is_ahead)
left join _train_training using (fit_id)
left join _train_queries using (fit_id);

-- One row per fit, horizon and place: the point and then the quantiles, or what was missing.
create or replace macro _trained_predictions(trained, queries) as table
select fit_id, horizon_days, place, n_training, predicted, missing
from query_table(queries)
left join (select fit_id, unnest(predictions, max_depth := 2) from query_table(trained))
    using (fit_id, horizon_days, place);
