-- One row per target and round: digests of what had been published when it closed. That is of the
-- target's versions, of its final values had they been the first reports, and of every target.
create or replace macro _published_digests(rounds, versions, finals, calendar) as table
with _published_arrivals as (
    select
        target as observed_target, as_of, false as is_final,
        sum(hash(location, target, stratum, target_end_date, as_of, observed)) as digest
    from query_table(versions)
    group by all
    union all
    select
        target, target_end_date + reporting_lag_days as as_of, true,
        sum(hash(location, stratum, target_end_date, reporting_lag_days, observed))
    from query_table(finals)
    join query_table(calendar) using (target)
    group by all
),

_published_closings as (
    select
        target, forecast_date,
        _cutoff(forecast_date, cutoff_offset_days, cutoffs::map(date, date)) as cutoff,
        -- Earlier rounds' cut-offs say in which order outcomes became known.
        hash(period_days, cutoff_offset_days, coalesce([
            own for own in map_entries(cutoffs::map(date, date))
            if own['key'] <= forecast_date or own['value'] <= cutoff
        ], [])) as timing
    from query_table(rounds)
    left join query_table(calendar) using (target)
)

select
    target, forecast_date,
    hash(timing, sum(digest) filter (observed_target = target and not is_final)) as of_versions,
    hash(timing, sum(digest) filter (observed_target = target and is_final)) as of_finals,
    hash(timing, sum(digest) filter (not is_final)) as of_every_target
from _published_closings
left join _published_arrivals on as_of <= cutoff
group by target, forecast_date, timing;
