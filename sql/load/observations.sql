-- One row per Sunday-to-Saturday week of a legacy hub's daily truth. `observed` is the week's sum,
-- or Saturday's value of a cumulative count. A file of Saturdays alone is weekly already.
create or replace macro _load_weeks(daily) as table
with _weeks_days as (
    select
        *,
        target_end_date + (6 - dayofweek(target_end_date))::integer as saturday,
        target like 'cum %'
            or (bool_and(dayofweek(target_end_date) = 6) over file and count(*) over series > 1)
            as is_total
    from query_table(daily)
    window file as (partition by source_id), series as (partition by source_id, location)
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
with _observations_ranked as not materialized (
    select loaded.*, load_id, role, load_id * 10 + precedence as standing
    from query_table(loaded) as loaded
    join query_table(sources) using (source_id)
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
        format('The observation for {}, {}, {}', location, target, target_end_date),
        one.observed, other.observed, other.source, other.first_row
    ) as detail,
    one.first_row, load_id
from _conflicts_pairs;

-- One row per agreed observation or version. A scenario shares the outcome of its stratum without
-- the scenario, and legacy daily truth is kept by the day only if someone forecasts days.
create or replace macro _load_agreed(chosen, packed) as table
with _agreed_tasks as (select distinct target, stratum from query_table(packed)),

_agreed_values as (
    select location, target, stratum, target_end_date, as_of, observed
    from query_table(chosen)
    where is_disputed is not true
        and (not is_daily_truth or target in (select target from _agreed_tasks))
),

_agreed_scenarios as (
    select
        target, stratum as scenario,
        coalesce(array_to_string(
            list_filter(string_split(stratum, ';'), lambda pair: pair not like 'scenario%'), ';'
        ), '') as shared
    from _agreed_tasks
    anti join _agreed_values using (target, stratum)
)

select * from _agreed_values
union all
select outcome.* replace (scenario as stratum)
from _agreed_values as outcome
join _agreed_scenarios as copy on (outcome.target, outcome.stratum) = (copy.target, copy.shared);

-- One row per observation: the undated value where there is one, else the latest version.
create or replace macro _load_final(agreed) as table
select
    location, target, stratum, target_end_date,
    arg_max_null(observed, coalesce(as_of, date '9999-12-31')) as observed
from query_table(agreed)
group by location, target, stratum, target_end_date;
