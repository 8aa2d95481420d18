-- One row per original forecast of an adjusted, packed relation, prepared as it was for the methods.
create or replace macro _prepared_again(packed) as table
select
    *,
    (select count(distinct target_end_date) from query_table(packed) where split = 'training')::integer
        as n_training,
    true as is_wanted
from query_table(packed)
where method = 'original';

-- One row per forecast and member of the ensembles: `methods`, or all that are not ensembles.
create or replace macro _ensemble_members(packed, methods) as table
select * from query_table(packed)
where method not in ('original', 'ensemble', 'ensemble_mean')
    and coalesce(list_contains(methods::varchar[], method), true)
    and if(protocol is null, error('The forecasts have no protocol. Adjust them first.'), true);

-- One row per quantile: the relation, and the ensemble `combined` of its methods in place of any
-- earlier one.
create or replace macro _with_ensemble(packed, combined, combined_name) as table
with _added_all as (
    select * from query_table(packed) where method != combined_name
    union all by name
    select * from query_table(combined)
)

select * from _unpack('_added_all')
where (
    select if(
        count(*) = 0 and exists (from query_table(packed)),
        error('An ensemble needs the original forecasts and at least one method. Adjust them first.'),
        true
    )
    from query_table(combined)
);

-- One row per quantile: the relation, and the method `ensemble`, whose bounds are the convex
-- combination of the other methods' that had the least interval score. Needs the Python UDFs.
create or replace macro add_ensemble(
    forecasts, methods := null, refit_every := 8, "window" := null,
    versions := null, calendar := 'targets'
) as table
with _add_packed as (from _pack(forecasts)),

_add_checked as (from _one_protocol('_add_packed')),

_add_prepared as (from _prepared_again('_add_checked')),

_add_members as (from _ensemble_members('_add_checked', methods)),

_add_folds as (
    from _ensemble_folds('_add_prepared', '_add_members', refit_every, "window", calendar)
),

_add_fits as (from _ensemble_fits('_add_folds', versions, calendar)),

_add_combined as (from _ensemble('_add_folds', '_add_fits'))

from _with_ensemble('_add_checked', '_add_combined', 'ensemble');

-- One row per quantile: the relation, and the method `ensemble_mean`, the mean of its methods.
create or replace macro add_ensemble_mean(forecasts, methods := null) as table
with _mean_packed as (from _pack(forecasts)),

_mean_checked as (from _one_protocol('_mean_packed')),

_mean_prepared as (from _prepared_again('_mean_checked')),

_mean_members as (from _ensemble_members('_mean_checked', methods)),

_mean_combined as (from _ensemble_mean('_mean_prepared', '_mean_members'))

from _with_ensemble('_mean_checked', '_mean_combined', 'ensemble_mean');

-- One row per series, fit, interval and method: the weight that add_ensemble gives it from
-- first_forecast_date on. Needs the Python UDFs.
create or replace macro ensemble_weights(
    forecasts, methods := null, refit_every := 8, "window" := null,
    versions := null, calendar := 'targets'
) as table
with _shown_packed as (from _pack(forecasts)),

_shown_checked as (from _one_protocol('_shown_packed')),

_shown_prepared as (from _prepared_again('_shown_checked')),

_shown_members as (from _ensemble_members('_shown_checked', methods)),

_shown_folds as (
    from _ensemble_folds('_shown_prepared', '_shown_members', refit_every, "window", calendar)
),

_shown_fits as (from _ensemble_fits('_shown_folds', versions, calendar))

from _member_weights('_shown_fits');

-- One row per quantile of two adjusted relations, stacked. A row that both have, as they do the
-- original's, is kept once; if they disagree about it, that is an error.
create or replace macro collect_predictions(forecasts, more_forecasts) as table
with _collected_stack as (
    from _with_context(forecasts) union all by name from _with_context(more_forecasts)
),

_collected_rows as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        quantile_level,
        if(min(predicted) < max(predicted), error(concat(
            'Two results have different values for the method ', method, ' of ', model, ' on ',
            forecast_date, '. Rename one with mutate(method=...) before collecting them.'
        )), min(predicted)) as predicted,
        any_value(observed) as observed,
        any_value(protocol) as protocol,
        any_value(split) as split
    from _one_protocol('_collected_stack')
    group by
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        quantile_level
)

select * from _collected_rows
where (
    select if(
        max(target_end_date) filter (split = 'training')
            >= min(target_end_date) filter (split = 'validation'),
        error('The results have different training splits. Give them the same cv_init_training.'),
        true
    )
    from _collected_stack
);
