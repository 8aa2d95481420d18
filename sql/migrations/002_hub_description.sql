-- Format 2 remembers a hub's description: its calendar, its value rules and its submissions' names.
-- It also keeps track of stale results round by round, and of why a forecast moved.

alter table runs add column caveat varchar;

alter table _postfc.adjusted add column original_weight double;
alter table _postfc.adjusted add column reference_median double;
alter table _postfc.adjusted add column error_ratio double;

alter table _postfc.sources add column kind varchar;
alter table _postfc.sources add column place_in_hub varchar;
alter table _postfc.sources add column reporting_lag_days integer;
alter table _postfc.sources add column name_shift_days integer;
alter table _postfc.sources add column is_left_out boolean;

create table _postfc.source_calendars (
    source_id integer not null,
    target varchar not null,
    period_days integer not null,
    miss integer not null,
    end_day integer not null,
    n_rounds bigint not null,
    n_forecasts bigint not null
);

create table _postfc.target_facts (
    target varchar not null,
    reporting_lag_days integer not null,
    cutoffs varchar,
    horizon_shift integer not null,
    floor double,
    ceiling double,
    is_whole boolean not null
);

create table _postfc.stand_ins (
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    target_end_date date not null,
    as_of date not null,
    observed double
);

-- The loaded forecasts go on saying where a horizon ends. Months are counted again when reloaded.
insert into _postfc.source_calendars
select
    source_id, target, period_days,
    target_end_date - forecast_date - horizon * period_days as miss,
    if(period_days = 7, isodow(target_end_date), 0) as end_day,
    count(distinct (model, forecast_date)),
    count(*)
from _postfc.forecasts
join targets using (target)
where source_id is not null and period_days != 30
group by source_id, target, period_days, miss, end_day;

-- A file in a hub's folder of submissions is what export starts from.
update _postfc.sources
set kind = 'submission',
    place_in_hub = regexp_extract(
        replace(path, '\', '/'), '/((?:model-output|data-processed)/[^/]+/[^/]+)$', 1
    )
where role = 'forecasts'
    and regexp_matches(replace(path, '\', '/'), '/(model-output|data-processed)/[^/]+/[^/]+$');

-- The periods and cut-offs that were chosen by flags become facts of the description.
insert into _postfc.load_settings
with chosen as (
    select if(setting = 'periods', 'period', 'cutoff_offset') as fact, key, value
    from _postfc.load_settings, json_each(content)
    where setting in ('periods', 'cutoff_offsets')
),

by_fact as (
    select fact, json_group_object(key, json_array(value, 'a flag')) as by_target
    from chosen
    group by fact
)

select 'facts', coalesce(json_group_object(fact, by_target), '{}') from by_fact;

delete from _postfc.load_settings where setting in ('periods', 'cutoff_offsets');

drop table _postfc.ensemble_inputs;

create table _postfc.made_from (
    run_id integer not null,
    model varchar not null,
    target varchar not null,
    forecast_date date not null,
    digest ubigint,
    is_stale boolean not null
);

-- What these results were made from is not known, so the next change makes them all stale.
insert into _postfc.made_from
select distinct run_id, model, target, forecast_date, 0, is_stale
from (
    select run_id, model, target, forecast_date from _postfc.adjusted
    union all
    select run_id, model, target, forecast_date from _postfc.forecasts
)
join runs using (run_id);
