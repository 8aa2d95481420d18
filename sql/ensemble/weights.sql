-- One row per weight, with NULL for each task column that the relation lacks. With no relation, no
-- rows. Refuses a weight that is missing, negative, infinite or given twice.
create or replace macro _checked_weights(weights) as table
with _weights_none as (
    select
        '' as model, 0::double as weight, '' as target, '' as location, '' as stratum,
        0 as horizon, null::date as forecast_date
    where false
),

_weights_padded as (
    from query_table(coalesce(weights, '_weights_none')) union all by name from _weights_none
)

select
    model, target, location, stratum,
    horizon::integer as horizon,
    forecast_date::date as forecast_date,
    case
        when count(*) > 1 then error(concat(
            'The weights list ', model, ' more than once for the same tasks. Keep one row, or add ',
            'a column that tells them apart: target, location, stratum, horizon or forecast_date.'
        ))
        when model is not null and min(weight::double) >= 0 and isfinite(min(weight::double))
            then min(weight::double)
        else error(concat(
            'The weight of ', coalesce(model, 'a row without a model'), ' is ',
            coalesce(min(weight)::varchar, 'missing'),
            '. Give each row a model and a finite weight of 0 or more.'
        ))
    end as weight
from _weights_padded
group by 1, 2, 3, 4, 5, 6;

-- Whether the weights differ by a column, given how many of their rows have a value in it.
create or replace macro _is_weight_key(column_name, n_filled, n_rows) as
case
    when n_filled in (0, n_rows) then n_filled > 0
    else error(concat(
        'The weights have a ', column_name, ' in some rows only. Fill in the rest, or drop the column.'
    ))
end;

-- One row: which task columns the weights differ by.
create or replace macro _weight_keys(weights) as table
select
    _is_weight_key('target', count(target), count(*)) as by_target,
    _is_weight_key('location', count(location), count(*)) as by_location,
    _is_weight_key('stratum', count(stratum), count(*)) as by_stratum,
    _is_weight_key('horizon', count(horizon), count(*)) as by_horizon,
    _is_weight_key('forecast_date', count(forecast_date), count(*)) as by_round
from _checked_weights(weights);

-- The same forecasts, each with its weight: NULL if `weights` has none for it, 1 with no relation.
create or replace macro _with_weights(packed, weights) as table
select forecast.*, if(weights is null, 1, given.weight) as weight
from query_table(packed) as forecast
cross join _weight_keys(weights)
left join _checked_weights(weights) as given
    on given.model = forecast.model
    and given.target is not distinct from if(by_target, forecast.target, null)
    and given.location is not distinct from if(by_location, forecast.location, null)
    and given.stratum is not distinct from if(by_stratum, forecast.stratum, null)
    and given.horizon is not distinct from if(by_horizon, forecast.horizon, null)
    and given.forecast_date is not distinct from if(by_round, forecast.forecast_date, null);

-- One row per target, round, member and any other column that `weights` differ by: the member's
-- share of the weight of all who took part.
create or replace macro _given_weights(members, weights) as table
select * replace (
    weight / sum(weight) over (partition by target, location, stratum, horizon, forecast_date) as weight
)
from (
    select distinct
        model,
        target,
        if(by_location, location, null) as location,
        if(by_stratum, stratum, null) as stratum,
        if(by_horizon, horizon, null) as horizon,
        forecast_date,
        weight
    from query_table(members), _weight_keys(weights)
);
