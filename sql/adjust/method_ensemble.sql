-- One row per prepared forecast that has members: their names, and their quantiles end to end.
create or replace macro _with_members(prepared, adjusted) as table
with _members_listed as (
    select
        model, location, target, stratum, horizon, forecast_date, target_end_date,
        list_sort(list(method)) as members,
        flatten(list_select(list(quantiles), list_grade_up(list(method)))) as member_quantiles,
        min(hash(levels)) as least_levels_hash,
        max(hash(levels)) as greatest_levels_hash
    from query_table(adjusted)
    group by model, location, target, stratum, horizon, forecast_date, target_end_date
)

select forecast.*, members, member_quantiles
from query_table(prepared) as forecast
join _members_listed using (model, location, target, stratum, horizon, forecast_date, target_end_date)
where if(
    least_levels_hash = hash(levels) and greatest_levels_hash = hash(levels),
    true,
    error(concat(
        'The methods give different quantile levels for ', model, ', ', location, ', ', target,
        ' on ', forecast_date, '. Filter them all to the same levels.'
    ))
) and (
    select if(
        count(distinct method) > 1,
        error('An ensemble starts from one method''s forecasts. Filter to one, or keep original.'),
        true
    )
    from query_table(prepared)
);

-- One row per forecast that has members, with the time of the fit that gives its weights: once
-- under paper, and under realtime at every refit_every-th forecast date of its series.
create or replace macro _ensemble_folds(prepared, adjusted, refit_every, "window", targets) as table
with _refit_members as (from _with_members(prepared, adjusted)),

-- Forecasts with other members cannot share weights.
_refit_folds as (
    select * replace (xor(fit_series, md5_number(members::varchar)) as fit_series)
    from _folds('_refit_members', false, "window", targets)
),

_refit_rounds as (
    select
        fit_series, forecast_date,
        (row_number() over (partition by fit_series order by forecast_date) - 1) // refit_every
            as refit
    from (select distinct fit_series, forecast_date from _refit_folds)
)

select * replace (if(protocol = 'paper', n_training, _day(refit_date)) as fit_time)
from _refit_folds
join (
    select
        fit_series, forecast_date,
        min(forecast_date) over (partition by fit_series, refit) as refit_date
    from _refit_rounds
) using (fit_series, forecast_date);

-- One row per series, fit and set of levels. `fitted` has the members' weights level after level.
create or replace macro _ensemble_fits(folds, versions, targets) as table
with _weights_pasts as (
    select
        fit_series, fit_block,
        list({
            'levels': levels,
            'quantiles': member_quantiles,
            'observed': observed,
            'usable_from': usable_from,
            'usable_until': usable_until,
            'period': outcome_period
        }) as past
    from _history(folds, versions, targets)
    group by all
),

_weights_series as (
    select
        model, location, target, stratum, horizon, members, fit_series, fit_block,
        list({'fit_time': fit_time, 'levels': levels}) as fits,
        list(first_date) as first_dates
    from (
        select
            model, location, target, stratum, horizon, members, fit_series, fit_time, levels,
            _fit_block(fit_time, window_days) as fit_block,
            min(refit_date) as first_date
        from query_table(folds)
        group by all
    )
    group by all
)

select
    model, location, target, stratum, horizon, members, fit_series,
    unnest(first_dates) as first_forecast_date,
    unnest(fits, recursive := true),
    unnest(solutions, recursive := true)
from (
    select *, _solve_member_weights(coalesce(past, []), fits, len(members)) as solutions
    from _weights_series
    left join _weights_pasts using (fit_series, fit_block)
);

-- One row per forecast, packed: the members' bounds, weighted. The median and unpaired levels are
-- the original's, raised to the members' floor where they had one.
create or replace macro _ensemble(folds, fits) as table
-- The lambda below would work these out again for every level. It is materialised because DuckDB
-- splits a CTE's rows among its threads, but not those of a small table.
with _weighed_forecasts as materialized (
    select
        *,
        len(members) as n_members,
        len(levels) as n_levels,
        list_min(member_quantiles) as members_floor
    from query_table(folds)
)

select
    model, 'ensemble' as method, location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split, observed, levels,
    _bounded(
        list_sort(list_transform(quantiles, lambda q, i: coalesce(
            list_sum(list_transform(range(n_members), lambda member:
                fitted[(i - 1) * n_members + member + 1] * member_quantiles[member * n_levels + i]
            )),
            q
        ))),
        protocol, members_floor, null
    ) as quantiles
from _weighed_forecasts
join (select fit_series, fit_time, levels, fitted from query_table(fits))
    using (fit_series, fit_time, levels);

-- One row per forecast, packed: the members' mean at every level. Their quantiles lie end to end, so
-- a slice in strides of len(levels) picks one level of each.
create or replace macro _ensemble_mean(prepared, adjusted) as table
select
    model, 'ensemble_mean' as method,
    location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split, observed, levels,
    list_sort(list_transform(levels, lambda t, i: list_avg(member_quantiles[i:-1:len(levels)])))
        as quantiles
from _with_members(prepared, adjusted);

-- One row per series, fit, interval and member: its weight from first_forecast_date on.
create or replace macro _member_weights(fits) as table
with _listed_intervals as (
    select *, unnest(levels) as level, unnest(n_history) as n, generate_subscripts(levels, 1) as i
    from query_table(fits)
),

_listed_weights as (
    select
        *,
        unnest(members) as member,
        unnest(fitted[(i - 1) * len(members) + 1 : i * len(members)]) as weight
    from _listed_intervals
    where level < 0.5 and n is not null
)

select
    model, location, target, stratum, horizon,
    min(first_forecast_date) as first_forecast_date,
    round(100 * (1 - 2 * level), 4) as interval_range,
    member as method,
    any_value(weight) as weight,
    any_value(n) as n_history
from _listed_weights
group by model, location, target, stratum, horizon, fit_series, fit_time, level, member;
