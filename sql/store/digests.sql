-- Whether a row of `runs` is of the method auto or a combination of it, or of the ensemble or the
-- forecaster auto.
create or replace macro _uses_auto(command, name, settings) as
case command
    when 'adjust' then name = 'auto' or name in ('ensemble', 'ensemble_mean')
        and list_contains(json_extract_string(settings, '$.methods[*]'), 'auto')
    when 'ensemble' then json_extract_string(settings, '$.method') = 'auto'
    else json_extract_string(settings, '$.forecaster.trainer.kind') = 'DampedTrend'
end is true;

-- One row per target and round: digests of what had been published when it closed. That is of the
-- target's versions, of its final values had they been the first reports, of every target, and of its
-- companion among `companions`, which is 0 until that has a version.
create or replace macro _published_digests(rounds, versions, finals, calendar, companions) as table
with _published_arrivals as (
    select
        target as observed_target, as_of, false as is_final,
        sum(hash(location, target, stratum, target_end_date, as_of, observed)) as digest
    from query_table(versions)
    group by all
    union all
    select
        target, _known_after_lag(target_end_date, reporting_lag_days) as as_of, true,
        sum(hash(location, stratum, target_end_date, reporting_lag_days, observed))
    from query_table(finals)
    join query_table(calendar) using (target)
    group by all
),

-- A signal that a workflow derives has no calendar, and may follow any target's.
_published_latest as (
    select forecast_date, max(_cutoff(forecast_date, cutoff_offset_days, cutoffs::map(date, date))) as latest
    from (select distinct forecast_date from query_table(rounds)), query_table(calendar)
    group by forecast_date
),

_published_closings as (
    select
        target, forecast_date,
        coalesce(_cutoff(forecast_date, cutoff_offset_days, cutoffs::map(date, date)), latest) as cutoff,
        -- Earlier rounds' cut-offs say in which order outcomes became known.
        hash(period_days, cutoff_offset_days, coalesce([
            own for own in map_entries(cutoffs::map(date, date))
            if own['key'] <= forecast_date or own['value'] <= cutoff
        ], [])) as timing
    from query_table(rounds)
    left join query_table(calendar) using (target)
    left join _published_latest using (forecast_date)
)

select
    target, forecast_date,
    hash(timing, sum(digest) filter (observed_target = target and not is_final)) as of_versions,
    hash(timing, sum(digest) filter (observed_target = target and is_final)) as of_finals,
    hash(timing, sum(digest) filter (not is_final)) as of_every_target,
    coalesce(sum(digest) filter (observed_target = companion and not is_final), 0)::hugeint as of_companion
from _published_closings
left join query_table(companions) using (target)
left join _published_arrivals on as_of <= cutoff
group by target, forecast_date, timing;

-- One row per forecast date: a digest of the forecasts up to that round, and of the observations
-- that had been published when it closed, with those of auto's companion signals. While it and the
-- release stay the same, so does all that a method or an ensemble gives for the round under the
-- protocol realtime.
create or replace macro round_digests(forecasts, versions := null, calendar := 'targets') as table
with _digests_rounds as (
    select
        target, forecast_date,
        sum(hash(
            model, method, location, target, stratum, horizon, forecast_date, target_end_date,
            quantile_level, predicted
        )) as digest
    from query_table(forecasts)
    group by all
),

_digests_calendar as (
    select
        target, period_days, cutoffs,
        coalesce(cutoff_offset_days, 0) as cutoff_offset_days,
        reporting_lag_days
    from (select distinct target from _digests_rounds)
    left join _target_calendar(calendar) using (target)
),

_digests_observations as (
    select location, target, stratum, target_end_date, as_of, observed from _version_spans(versions)
    union all by name
    select distinct location, target, stratum, target_end_date, observed from query_table(forecasts)
    where observed is not null
),

_digests_versions as (from _dated_versions('_digests_observations', calendar)),

_digests_none as (from _digests_versions where false),

_digests_companions as (from _auto_companions(versions))

select
    forecast_date,
    -- The shift makes the unsigned hash fit a bigint.
    (hash(so_far, sum(hash(of_versions, floor, ceiling) + of_companion)) >> 1)::bigint as digest
from _published_digests(
    '_digests_rounds', '_digests_versions', '_digests_none', '_digests_calendar', '_digests_companions'
)
left join _stated_bounds(calendar) using (target)
join (
    select forecast_date, sum(sum(digest)) over (order by forecast_date) as so_far
    from _digests_rounds
    group by forecast_date
) using (forecast_date)
group by forecast_date, so_far;
