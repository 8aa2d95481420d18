-- One row per source, key, day and value. Of a day's reports, and of all of oracle output's, which
-- gives final values, all but the latest are marked is_replaced. A dated copy cannot have known a
-- period before the day after its end, whatever its name says. In `appended` sources, of two rows
-- of one day the one further down the file is the later.
create or replace macro _load_latest_reports(timed, oracles, snapshots, appended) as table
with _reports_dated as not materialized (
    select
        source_id, location, target, stratum, target_end_date, observed, first_row,
        list_contains(oracles::integer[], source_id) as is_final,
        case
            when is_final then null
            when list_contains(snapshots::integer[], source_id)
                then greatest(given.as_of, target_end_date + 1)
            else given.as_of
        end as known_on,
        list_contains(appended::integer[], source_id) as is_appended,
        (given.as_of, coalesce(as_of_time, given.as_of), if(is_appended, first_row, 0))
            as reported_at,
        as_of_time is not null or ((is_final or is_appended) and given.as_of is not null) as may_replace
    from query_table(timed) as given
),

_reports_latest as (
    select
        source_id, location, target, stratum, target_end_date,
        coalesce(known_on, date '9999-12-31') as day, max(reported_at) as latest_at
    from _reports_dated
    where may_replace
    group by all
)

select
    source_id, location, target, stratum, target_end_date, known_on as as_of, observed,
    min(first_row) as first_row,
    bool_and(coalesce(reported_at < latest_at, false)) as is_replaced
from (select *, coalesce(known_on, date '9999-12-31') as day from _reports_dated)
left join _reports_latest using (source_id, location, target, stratum, target_end_date, day)
group by source_id, location, target, stratum, target_end_date, known_on, observed;

-- One row per Sunday-to-Saturday week of a legacy hub's daily truth. `observed` is the week's sum,
-- or Saturday's value of a cumulative count. A file of Saturdays alone is weekly already.
create or replace macro _load_weeks(daily) as table
with _weeks_days as (
    select
        *,
        target_end_date + (6 - dayofweek(target_end_date))::integer as saturday,
        target like 'cum %'
            or (bool_and(dayofweek(target_end_date) = 6) over file
                and min(target_end_date) over file < max(target_end_date) over file)
            as is_total
    from query_table(daily)
    window file as (partition by source_id)
)

select
    source_id, location, target, stratum,
    saturday as target_end_date,
    as_of,
    sum(observed order by _weeks_days.target_end_date) as observed,
    min(first_row) as first_row,
    count(*) as n_days,
    count(*) = count(observed) and count(*) = count(distinct _weeks_days.target_end_date)
        and count(*) = if(is_total, 1, 7) as is_complete
from _weeks_days
where not is_total or _weeks_days.target_end_date = saturday
group by source_id, location, target, stratum, saturday, as_of, is_total;

-- One row per observation or version, from the sources that take precedence for it. `is_disputed`
-- is true if these disagree.
create or replace macro _load_observations(loaded, sources) as table
with _observations_sources as (
    select
        source_id, load_id, role, reporting_lag_days,
        if(given.kind in ('snapshot', 'commit', 'uncommitted', 'fallback'), given.kind, null)
            as copy_kind,
        precedence < 0 as is_secondary,
        -- Among copies and fallbacks, the later name wins.
        dense_rank() over (order by load_id, precedence, if(copy_kind is null, '', source))
            as standing
    from query_table(sources) as given
),

_observations_ranked as not materialized (
    from query_table(loaded) join _observations_sources using (source_id)
),

_observations_best as (
    select location, target, stratum, target_end_date, as_of, max(standing) as standing
    from _observations_ranked
    group by all
),

_observations_chosen as (
    select ranked.*
    from _observations_ranked as ranked
    semi join _observations_best as best
        on (ranked.location, ranked.target, ranked.stratum, ranked.target_end_date, ranked.standing)
            = (best.location, best.target, best.stratum, best.target_end_date, best.standing)
        and ranked.as_of is not distinct from best.as_of
)

select
    location, target, stratum, target_end_date, as_of,
    any_value(load_id) as load_id,
    any_value(observed) as observed,
    any_value(copy_kind) as kind,
    any_value(is_secondary) as is_secondary,
    max(reporting_lag_days) as reporting_lag_days,
    bool_and(role = 'daily truth' and target like 'day %') as is_daily_truth,
    min(observed) < max(observed) or count(observed) between 1 and count(*) - 1 as is_disputed
from _observations_chosen
group by location, target, stratum, target_end_date, as_of;

-- One row per disputed observation, with two of the rows that disagree.
create or replace macro _load_observation_conflicts(chosen, loaded, sources) as table
with _conflicts_sides as (
    select
        chosen.location, chosen.target, chosen.target_end_date, chosen.load_id,
        {
            'precedence': precedence, 'observed': loaded.observed,
            'source': source, 'first_row': first_row, 'source_id': source_id
        } as side,
        chosen.stratum, chosen.as_of
    from query_table(chosen) as chosen
    join query_table(loaded) as loaded using (location, target, stratum, target_end_date)
    join query_table(sources) as sources using (source_id)
    where is_disputed and loaded.as_of is not distinct from chosen.as_of
        and sources.load_id = chosen.load_id
    qualify precedence = max(precedence) over (
        partition by location, target, stratum, target_end_date, chosen.as_of
    )
),

_conflicts_pairs as (
    select * exclude (side), min(side) as one, max(side) as other from _conflicts_sides group by all
)

select
    one.source_id, 'error' as severity, 'conflicting observations' as rule,
    _conflict(
        concat(
            format('The observation for {}, {}, {}', location, target, target_end_date),
            ' as of ' || as_of
        ),
        one.observed, other.observed, other.source, other.first_row
    ) as detail,
    one.first_row, load_id
from _conflicts_pairs;

-- One row per observation: the undated value where there is one, else the latest version. A hub's
-- current truth is the authority as far as it goes, so its copies and fallbacks count only after
-- its end, and copies where its past was cut off, which has the kind 'cut'. An archive may reach back
-- far beyond the hub, so there it counts only from the period `archived_from`.
create or replace macro _load_final(agreed, archived_from := date '0001-01-01') as table
with _final_extents as (
    select
        location, target, stratum,
        min(target_end_date) as series_begins_on,
        min(series_begins_on) over (partition by target) as target_begins_on,
        max(max(target_end_date)) over (partition by location, target) as location_ends_on,
        max(max(target_end_date)) over (partition by target) as target_ends_on
    from query_table(agreed)
    where not is_secondary and observed is not null
    group by location, target, stratum
),

_final_candidates as (
    select
        given.*,
        given.kind in ('commit', 'uncommitted', 'snapshot')
            and target_end_date < coalesce(series_begins_on, target_begins_on)
            and (given.kind != 'snapshot' or target_end_date >= archived_from) as is_cut
    from query_table(agreed) as given
    left join (select location, target, stratum, series_begins_on from _final_extents)
        using (location, target, stratum)
    left join (select distinct location, target, location_ends_on from _final_extents)
        using (location, target)
    left join (select distinct target, target_begins_on, target_ends_on from _final_extents)
        using (target)
    where not is_secondary or is_cut
        or (target_end_date <= if(kind = 'fallback', location_ends_on, target_ends_on)) is not true
),

_final_values as (
    select
        location, target, stratum, target_end_date,
        _final_value(observed, as_of) as observed,
        _final_value(if(is_secondary, if(is_cut, 'cut', kind), null), as_of) as kind,
        _final_value(reporting_lag_days, as_of) as reporting_lag_days
    from _final_candidates
    group by location, target, stratum, target_end_date
)

-- What only past releases held, and the last of them took out, is no observation.
from _final_values where observed is not null or kind is null or kind = 'fallback';

-- One row per target and way in which its observations were pieced together.
create or replace macro _load_truth_notes(finals) as table
select 'second truth' as rule, format(
    'The main truth of {} lacks observations from {} on, so they come from the hub''s other files.',
    target, min(target_end_date) filter (kind is not null)
) as detail
from query_table(finals)
where kind is distinct from 'cut'
group by target
having count(kind) between 1 and count(*) - 1
union all
select 'cut truth', format(
    'The truth of {} was cut to later periods. The last published values are final in {}.',
    target, _observations_named(target_end_date)
)
from query_table(finals)
where kind = 'cut'
group by target;
