-- One row per target that the database describes: its reporting lag and its rounds' own cut-offs.
-- In a database that is not postfc's, the default is installed as NULL, which gives no rows.
create or replace macro _stored_timing(facts := '_postfc.target_facts') as table
with _timing_none as (select '' as target, 1 as reporting_lag_days, '' as cutoffs where false)

select target, reporting_lag_days, cutoffs from query_table(coalesce(facts, '_timing_none'));

-- One row per target of the relation, or none without one: its period, cut-offs and reporting lag.
-- query_table needs a name, so here and elsewhere an empty CTE `_..._none` stands in for a NULL.
-- The optional reporting_lag_days and cutoffs are by default the database's own.
create or replace macro _target_calendar(targets) as table
with _calendar_none as (
    select '' as target, 7 as period_days, 0 as cutoff_offset_days where false
),

_calendar_given as (
    from query_table(coalesce(targets, '_calendar_none'))
    union all by name
    select null::integer as reporting_lag_days, null::varchar as cutoffs where false
)

select
    target,
    period_days::integer as period_days,
    cutoff_offset_days::integer as cutoff_offset_days,
    coalesce(given.reporting_lag_days, stored.reporting_lag_days, 1)::integer as reporting_lag_days,
    coalesce(given.cutoffs, stored.cutoffs)::map(date, date) as cutoffs
from _calendar_given as given
left join _stored_timing() as stored using (target);

-- The day on which a round closed.
create or replace macro _cutoff(forecast_date, offset_days, cutoffs) as
coalesce(cutoffs[forecast_date], forecast_date + offset_days::integer);

-- The first forecast date whose round closed on or after the day: the inverse of _cutoff.
create or replace macro _first_round_to_know(day, offset_days, cutoffs) as
case
    when cutoffs is null or day is null then day - offset_days
    else greatest(
        least(
            day - offset_days,
            list_min([own['key'] for own in map_entries(cutoffs) if own['value'] >= day])
        ),
        list_max([own['key'] + 1 for own in map_entries(cutoffs) if own['value'] < day])
    )
end;

-- The day from which a value with no date of its own counts as known.
create or replace macro _known_after_lag(target_end_date, reporting_lag_days) as
target_end_date + coalesce(reporting_lag_days, 1);

-- Whether a version was the published one when a round closed.
create or replace macro _stood_at(cutoff, known_from, known_until) as
cutoff >= known_from and cutoff < coalesce(known_until, date '9999-12-31');

-- An aggregate: the final one of an observation's values. That is the undated one, else the latest.
create or replace macro _final_value(value, as_of) as
arg_max_null(value, coalesce(as_of, date '9999-12-31'));

-- One row per version of an observation, and the day on which the next one replaced it.
create or replace macro _version_spans(versions) as table
with _spans_none as (
    select
        '' as location, '' as target, '' as stratum,
        null::date as target_end_date, null::date as as_of, null::double as observed
    where false
)

select
    columns('^(location|target|stratum|target_end_date|as_of|is_stand_in)$'),
    lead(as_of) over (partition by location, target, stratum, target_end_date order by as_of)
        as replaced_on,
    observed::double as observed
from query_table(coalesce(versions, '_spans_none'));

-- One row per forecast and value that its observation has had. `observed` is that value, and the
-- rounds that may learn from it have usable_from <= forecast_date < usable_until. The relation
-- needs location, target, stratum, forecast_date, target_end_date and observed; its other
-- columns pass through. A target that `targets` lacks is weekly and closes on its forecast date.
create or replace macro _known_outcomes(packed, versions := null, targets := 'targets') as table
with _known_spans as (from _version_spans(versions)),

_known_values as (
    select
        forecast.* replace (if(is_versioned, span.observed, forecast.observed) as observed),
        span.as_of as known_from,
        span.replaced_on as known_until
    from query_table(packed) as forecast
    left join (select distinct location, target, true as is_versioned from _known_spans)
        using (location, target)
    left join _known_spans as span using (location, target, stratum, target_end_date)
),

_known_rounds as (
    select
        _known_values.* exclude (known_from, known_until),
        -- At negative horizons the outcome is older than the forecast, which must be past too.
        greatest(forecast_date + 1, _first_round_to_know(
            coalesce(known_from, _known_after_lag(target_end_date, calendar.reporting_lag_days)),
            coalesce(calendar.cutoff_offset_days, 0), calendar.cutoffs
        )) as usable_from,
        coalesce(
            _first_round_to_know(
                known_until, coalesce(calendar.cutoff_offset_days, 0), calendar.cutoffs
            ),
            date '9999-12-31'
        ) as usable_until
    from _known_values
    left join _target_calendar(targets) as calendar using (target)
    where observed is not null
)

select * from _known_rounds where usable_from < usable_until;

-- The same forecasts, with `observed` as it stood on the day by the dated `versions`, such as
-- known_versions. It is NULL for a period that had not been reported.
create or replace macro observed_on(forecasts, versions, day) as table
select forecast.* replace (stood.observed as observed)
from query_table(forecasts) as forecast
left join (from _version_spans(versions) where _stood_at(day::date, as_of, replaced_on)) as stood
    using (location, target, stratum, target_end_date);
