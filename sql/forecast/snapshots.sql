-- One row per observation that was published by the given date, with the value it had then, which
-- may be NULL. window_days keeps only the dates from that many days earlier onwards.
create or replace macro snapshot(versions, known_on, window_days := null) as table
with _snapshot_round as (select known_on::date as forecast_date)

select * exclude (forecast_date)
from snapshots(versions, '_snapshot_round', window_days := window_days);

-- One row per round and observation: the snapshot of each forecast_date in the relation `rounds`.
-- A column `cutoff` there, if it has one, gives the day on which the round's data was taken.
create or replace macro snapshots(versions, rounds, window_days := null) as table
with _snapshots_versions as (from _dated_versions(versions)),

_snapshots_spans as (from _version_spans('_snapshots_versions')),

_snapshots_rounds as (
    select distinct forecast_date, coalesce(cutoff, forecast_date) as cutoff
    from (from query_table(rounds) union all by name select null::date as cutoff where false)
)

from _snapshots_of_spans('_snapshots_spans', '_snapshots_rounds', window_days);

-- One row per round and observation, from the spans during which each version stood. Only the
-- signals in known_ahead may hold dates after the cut-off.
create or replace macro _snapshots_of_spans(spans, rounds, window_days, known_ahead := []) as table
select forecast_date, location, target, stratum, target_end_date, observed
from query_table(spans)
join query_table(rounds)
    on _stood_at(
        cutoff,
        greatest(as_of, if(list_contains(known_ahead::varchar[], target), as_of, target_end_date)),
        least(replaced_on, target_end_date + window_days::integer + 1)
    );

-- One row per observation or version, with stratum and as_of filled in where there are none.
create or replace macro _observation_rows(observations) as table
select
    location::varchar as location,
    target::varchar as target,
    coalesce(stratum::varchar, '') as stratum,
    target_end_date::date as target_end_date,
    as_of::date as as_of,
    observed::double as observed
from (
    from query_table(observations)
    union all by name
    select null::varchar as stratum, null::date as as_of where false
);

-- One row per version. Where a location and target have no dated versions, an undated observation
-- counts as known after the reporting lag. Elsewhere it is a final value, which no round knew.
create or replace macro _dated_versions(versions, calendar := null) as table
with _dated_rows as not materialized (from _observation_rows(versions))

select * from _dated_rows where as_of is not null
union all
select undated.* replace (
    _known_after_lag(target_end_date, coalesce(given.reporting_lag_days, stored.reporting_lag_days))
        as as_of
)
from _dated_rows as undated
anti join (select distinct location, target from _dated_rows where as_of is not null)
    using (location, target)
left join _target_calendar(calendar) as given using (target)
left join _stored_timing() as stored using (target)
where as_of is null;

-- One row per version of a table that is fitted as it stands: an undated value is known on its own
-- date, or all along if its signal is in known_ahead.
create or replace macro _standing_versions(observations, known_ahead) as table
with _standing_rows as (from _observation_rows(observations))

select * replace (coalesce(
    as_of, if(list_contains(known_ahead::varchar[], target), date '0001-01-01', target_end_date)
) as as_of)
from _standing_rows
where as_of is not null or (location, target) not in (
    select (location, target) from _standing_rows where as_of is not null
);

-- One row per observation of one snapshot, or of several that forecast_date tells apart. A lag or
-- a mean over a log of versions would mix them, so that is refused.
create or replace macro _series_rows(observations) as table
select
    forecast_date, location, target, coalesce(stratum, '') as stratum, target_end_date,
    if(
        as_of is null,
        observed::double,
        error('The observations have an as_of, so a date may repeat. Take a snapshot() first.')
    ) as observed
from (
    from query_table(observations)
    union all by name
    select null::date as forecast_date, null::varchar as stratum, null::date as as_of where false
);
