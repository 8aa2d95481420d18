-- Quantile spread adjustment scales a quantile's distance from the median. _solvers/spread.py finds
-- the factor with the least past WIS.
create or replace macro _qsa_moved(predicted, median, factor) as
median + factor * (predicted - median);

-- One row per wanted forecast, packed, adjusted by the QSA method `variant`. The UDF gets one row
-- per series and finds the factors of all its fits from one sort.
create or replace macro _qsa(
    prepared, variant, bounds, min_history, "window", half_life, pool_locations, fit_scale,
    versions, targets, lower_bound, upper_bound, penalty
) as table
with _qsa_folds as (from _folds(prepared, pool_locations, "window", targets)),

_qsa_pasts as (
    select
        fit_series, fit_block,
        list({
            'levels': levels,
            'quantiles': if(
                fit_scale = 'natural', quantiles, list_transform(quantiles, lambda q: to_scale(q, fit_scale))
            ),
            'observed': to_scale(observed, fit_scale),
            'usable_from': usable_from,
            'usable_until': usable_until,
            'period': outcome_period
        }) as past
    from _history('_qsa_folds', versions, targets)
    where list_contains(levels, 0.5)
    group by all
),

_qsa_series as (
    select
        fit_series, fit_block, least_history,
        list({'fit_time': fit_time, 'levels': levels}) as fits
    from (
        select distinct
            fit_series, _fit_block(fit_time, window_days) as fit_block, fit_time, levels,
            _least_history(protocol, min_history) as least_history
        from _qsa_folds
        where is_wanted and list_contains(levels, 0.5)
    )
    group by all
),

_qsa_fits as (
    select fit_series, unnest(fits, recursive := true), unnest(solutions, recursive := true)
    from (
        select
            fit_series,
            fits,
            _solve_spread_factors(coalesce(past, []), fits, {
                'variant': variant,
                'least_history': least_history,
                'half_life': half_life,
                'lower_bound': lower_bound,
                'upper_bound': upper_bound,
                'penalty': penalty
            }) as solutions
        from _qsa_series
        left join _qsa_pasts using (fit_series, fit_block)
    )
),

_qsa_matched as (
    select *, to_scale(quantiles[list_position(levels, 0.5)], fit_scale) as median
    from _qsa_folds
    left join _qsa_fits using (fit_series, fit_time, levels)
    where is_wanted
),

_qsa_adjusted as (
    select
        *,
        -- A factor of 1 leaves the value exactly as it is.
        list_transform(quantiles, lambda q, i: coalesce(
            _from_scale(_qsa_moved(to_scale(q, fit_scale), median, nullif(fitted[i], 1)), fit_scale), q
        )) as issued,
        list_transform(levels, lambda t, i: case
            when median is null then _status('no_median')
            when t = 0.5 then _status('median')
            when n_history[i] is null then _status('unpaired')
            when fitted[i] is null then _status('short_history')
            when fitted[i] in (lower_bound, upper_bound) then _status('bounded')
            else _status('adjusted')
        end) as statuses
    from _qsa_matched
)

from _method_result('_qsa_adjusted', variant, 'factor', bounds);
