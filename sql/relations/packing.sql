-- The same rows, with protocol and split added as NULL where the relation has neither. A union by name
-- with no rows adds the columns that are missing: other macros give optional columns the same way.
create or replace macro _with_context(relation) as table
select * from query_table(relation)
union all by name
select null::varchar as protocol, null::varchar as split where false;

-- One row per forecast, with its ascending levels and their quantiles as two lists.
create or replace macro _pack(forecasts) as table
with _pack_lists as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date, protocol,
        any_value(split) as split,
        min(observed)::double as least_observed,
        max(observed)::double as most_observed,
        -- Sorting afterwards is several times faster than list(... order by ...).
        list(quantile_level::double) as unsorted_levels,
        list(predicted::double) as unsorted_quantiles
    from _with_context(forecasts)
    where predicted is not null
    group by model, method, location, target, stratum, horizon, forecast_date, target_end_date, protocol
),

-- Forecasts share a few orders of levels, so each order is checked and sorted once.
_pack_orders as (
    select
        unsorted_levels,
        list_grade_up(unsorted_levels) as ascending_order,
        list_transform(list_sort(unsorted_levels), lambda t: round(t, 6)) as levels
    from (select distinct unsorted_levels from _pack_lists)
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split,
    if(least_observed < most_observed, error(concat(
        'The forecast by ', model, ' for ', location, ', ', target, ', horizon ', horizon, ', on ',
        forecast_date, ' has the observations ', least_observed, ' and ', most_observed,
        '. Give all of its rows the same one.'
    )), least_observed) as observed,
    levels,
    case
        when has_repeats then error(concat(
            'A quantile level is missing or repeated in the forecast by ', model, ' (', method,
            ') for ', location, ', ', target, ', horizon ', horizon, ', on ', forecast_date,
            '. Remove the repeated rows, or put the column that tells them apart into stratum.'
        ))
        when is_ascending then unsorted_quantiles
        else list_select(unsorted_quantiles, ascending_order)
    end as quantiles
from _pack_lists
join (
    select
        *,
        list_unique(levels) < len(levels) as has_repeats,
        ascending_order = range(1, len(levels) + 1) as is_ascending
    from _pack_orders
) using (unsorted_levels);

-- One row per quantile of a packed relation: the forecast relation, with protocol and split.
create or replace macro _unpack(packed) as table
select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    unnest(levels) as quantile_level,
    unnest(quantiles) as predicted,
    observed, protocol, split
from _with_context(packed);

-- The same rows, or an error if they were adjusted under different protocols.
create or replace macro _one_protocol(relation) as table
with _protocol_rows as (from _with_context(relation))

select * from _protocol_rows
where (
    select case
        when min(protocol) < max(protocol) then error(
            'The forecasts mix the protocols paper and realtime, whose results cannot be compared. '
            || 'Filter to one protocol, or adjust them all under the same one.'
        )
        else true
    end
    from _protocol_rows
);
