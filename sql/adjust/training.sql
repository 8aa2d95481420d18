-- One row: n_training, the number of target dates in the training split, and the last of them.
create or replace macro _training_design(forecasts, protocol, cv_init_training) as table
with _design_dates as (
    select list_sort(list(distinct target_end_date)) as target_dates from query_table(forecasts)
),

_design_size as (
    select
        target_dates,
        case
            when coalesce(protocol, '') not in ('realtime', 'paper') then error(concat(
                'There is no protocol ''', protocol, '''. Choose realtime or paper.'
            ))
            when cv_init_training is null then if(protocol = 'paper', len(target_dates), 0)
            when cv_init_training >= 1 then floor(cv_init_training)
            -- 0.29 * 100 falls just short of 29 in floating point.
            else floor(cv_init_training * len(target_dates) + 1e-9)
        end::integer as n_training
    from _design_dates
)

select
    n_training,
    case
        when n_training < 1 and cv_init_training is not null then error(concat(
            'cv_init_training ', cv_init_training, ' leaves none of the ', len(target_dates),
            ' target dates for training. Give a larger fraction, or a number of dates.'
        ))
        when n_training < 1 then date '0001-01-01'
        else target_dates[least(n_training, len(target_dates))]
    end as last_training_date
from _design_size;

-- One row per forecast date in the relation `rounds`, and none without one.
create or replace macro _listed_rounds(rounds) as table
with _listed_none as (select null::date as forecast_date where false)

select distinct forecast_date from query_table(coalesce(rounds, '_listed_none'));

-- The rows whose forecast date is in the relation `rounds`, or all without one.
create or replace macro _in_rounds(relation, rounds) as table
select * from query_table(relation)
where rounds is null or forecast_date in (from _listed_rounds(rounds));

-- One row per forecast to adjust, packed and labelled: what every method starts from. Where the
-- relation has original forecasts, those are the ones. A method need only return rows that are
-- is_wanted; the others are there as history.
create or replace macro _prepared(forecasts, protocol, cv_init_training, rounds := null) as table
with _prepared_all as (from _pack(forecasts)),

_prepared_checked as (from _one_protocol('_prepared_all')),

_prepared_chosen as (
    select * from _prepared_checked as forecast
    where case
        when forecast.method = 'original' then true
        when exists (from _prepared_all as other where other.method = 'original') then false
        when forecast.protocol != protocol then error(concat(
            'The forecasts were adjusted under the protocol ', forecast.protocol,
            ', and cannot be adjusted again under ', protocol, '. Use one protocol for both.'
        ))
        else true
    end
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    observed, levels, quantiles,
    protocol::varchar as protocol,
    _split(target_end_date, last_training_date) as split,
    n_training,
    rounds is null or forecast_date in (from _listed_rounds(rounds)) as is_wanted
from _prepared_chosen, _training_design('_prepared_chosen', protocol, cv_init_training);

-- The prepared forecasts, or an error that the method `applied` has no paper protocol.
create or replace macro _realtime_only(prepared, applied) as table
select * from query_table(prepared)
where case
    when protocol = 'paper' then error(concat(
        applied, ' learns only from what was known on each forecast date, so it has no paper ',
        'protocol. Use the protocol realtime, or a CQR or QSA method.'
    ))
    else true
end;

-- One row per quantile of the training split.
create or replace macro extract_training_set(forecasts) as table
select * from _one_protocol(forecasts) where split = 'training';

-- One row per quantile of the validation split.
create or replace macro extract_validation_set(forecasts) as table
select * from _one_protocol(forecasts) where split = 'validation';
