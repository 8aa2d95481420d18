-- An error that names a row whose key is missing.
create or replace macro _missing_key(kind, given) as
error(concat(
    'A key is missing in this row of the ', kind, ': ', given, '. Fill it in, or filter the row out. ',
    'Where there is no stratum, give the empty text.'
));

-- No rows, or an error for the first fault that packing would hide.
create or replace macro _forecast_faults(forecasts) as table
with _faults_spans as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        min(observed) as least_observed,
        max(observed) as most_observed,
        min(quantile_level) as least_level,
        max(quantile_level) as most_level
    from query_table(forecasts)
    group by all
),

_faults_named as (
    select *, struct_pack(*columns(_forecast_keys())) as forecast from _faults_spans
)

select true as is_faulty
from _faults_named
where case
    when list_contains([
        model is null, method is null, location is null, target is null, stratum is null,
        horizon is null, forecast_date is null, target_end_date is null
    ], true) then _missing_key('forecasts', forecast)
    when least_level < 0 or most_level > 1 then error(concat(
        'The forecast ', forecast, ' has quantile levels from ', least_level, ' to ', most_level,
        '. Give them as shares from 0 to 1.'
    ))
    when least_observed < most_observed then error(concat(
        'The forecast ', forecast, ' has the observations ', least_observed, ' and ', most_observed,
        '. Give all of its rows the same one.'
    ))
    else false
end;

-- One row per observation, or per version if they are dated. Rows that repeat a value count once.
create or replace macro _distinct_observations(observations, is_dated) as table
with _distinct_keyed as (
    select *, struct_pack(location, target, stratum, target_end_date, as_of) as observation
    from (select distinct * from query_table(observations))
)

select
    unnest(observation),
    case
        when bool_or(
            location is null or target is null or stratum is null or target_end_date is null
            or (is_dated and as_of is null)
        ) then _missing_key('observations', observation)
        when count(*) > 1 then error(concat(
            'The observation ', observation, ' has the values ', list_sort(list(observed))[:5]::varchar,
            '. Remove all but one, or put the column that tells them apart into stratum.'
        ))
        when not isfinite(min(observed)) then error(concat(
            'The observation ', observation, ' is ', min(observed), '. Make it NULL if it is unknown.'
        ))
        else min(observed)
    end as observed
from _distinct_keyed
group by observation;
