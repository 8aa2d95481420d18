-- One row per target: its period and cut-off offset. With no relation, no rows.
create or replace macro _target_calendar(targets) as table
with _calendar_none as (
    select '' as target, 7 as period_days, 0 as cutoff_offset_days where false
)

select target, period_days::integer as period_days, cutoff_offset_days::integer as cutoff_offset_days
from query_table(coalesce(targets, '_calendar_none'));

-- One row per version of an observation, and the day on which the next one replaced it.
create or replace macro _version_spans(versions) as table
with _spans_none as (
    select
        '' as location, '' as target, '' as stratum,
        null::date as target_end_date, null::date as as_of, null::double as observed
    where false
)

select
    location, target, stratum, target_end_date, as_of,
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
        if(is_versioned, span.as_of, target_end_date + 1) as known_from,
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
        greatest(forecast_date + 1, known_from - coalesce(calendar.cutoff_offset_days, 0))
            as usable_from,
        coalesce(known_until - coalesce(calendar.cutoff_offset_days, 0), date '9999-12-31')
            as usable_until
    from _known_values
    left join _target_calendar(targets) as calendar using (target)
    where observed is not null
)

select * from _known_rounds where usable_from < usable_until;
