-- Finds last periods that are implausibly low, in data that has no versions to show how complete they are.

-- A tail is at most this many days long.
create or replace macro _outlook_longest_tail() as 21;

-- One row per location and stratum: the number of last periods that look incomplete, `n_incomplete`. It is
-- the larger of its own and that of its stratum's sum. `known` has one row per period up to `last_date`.
create or replace macro _outlook_tails(known, last_date, period_days) as table
with _tails_series as (
    select
        location, stratum, last_date - target_end_date as back,
        sum(observed) as value,
        bool_and(bool_and(observed % 1 = 0)) over ()::integer as grain
    from query_table(known)
    where observed is not null and last_date - target_end_date < _auto_recent_days()
    group by grouping sets ((location, stratum, target_end_date), (stratum, target_end_date))
),

-- The last day, three days and week are each set against the same days a week before.
_tails_sums as (
    select
        *,
        sum(value) over (
            partition by location, stratum, n_days order by back range between current row and n_days - 1 following
        ) as total
    from _tails_series, (values (1), (3), (7)) as stretches (n_days)
    where n_days >= period_days
),

_tails_changes as (
    select
        *,
        lead(total) over weekly as week_before,
        2 * (total - week_before) / nullif(total + week_before, 0) as change,
        2 * sqrt(grain / (total + week_before + 1)) as by_chance
    from _tails_sums
    window weekly as (partition by location, stratum, n_days, back % 7 order by back)
),

-- A fall that has been going on is no surprise, unless it is steeper than epidemics fall.
_tails_surprises as (
    select *, change - greatest(least(lead(change) over weekly, 0), -0.4) as surprise
    from _tails_changes
    where change is not null
    window weekly as (partition by location, stratum, n_days, back % 7 order by back)
),

-- A drop is implausible if it is over a quarter, and 3.5 times what chance and the series' past allow.
_tails_dropped as (
    select distinct location, stratum
    from _tails_surprises
    group by location, stratum, n_days
    having min(surprise) filter (back = 0) < -greatest(
        0.29,
        3.5 * min(by_chance) filter (back = 0),
        3.5 * 1.48 * median(abs(surprise)) filter (back > _outlook_longest_tail())
    )
),

-- Going back, the weekly sum climbs while days are incomplete. The tail ends where it stops climbing
-- faster than by 7% a week, after allowing for half of any rise before it.
_tails_weeks as (
    select
        *,
        greatest(avg(change) filter (back - _outlook_longest_tail() between 0 and 13) over own, 0) as rise
    from _tails_changes
    where n_days = 7
    window own as (partition by location, stratum)
),

_tails_found as (
    select
        week.location, week.stratum,
        arg_max(back, ln(total + 1e-9) + back / 7 * (rise / 2 - 0.07)) // period_days as n_incomplete
    from _tails_weeks as week
    join _tails_dropped as dropped
        on week.location is not distinct from dropped.location and week.stratum = dropped.stratum
    where back between 1 and _outlook_longest_tail()
    group by all
)

select
    place.location, place.stratum, coalesce(max(n_incomplete), 0)::integer as n_incomplete
from (select distinct location, stratum from query_table(known)) as place
left join _tails_found as found
    on place.stratum = found.stratum and place.location = coalesce(found.location, place.location)
group by all;
