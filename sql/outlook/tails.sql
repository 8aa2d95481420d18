-- Finds last periods that are implausibly low, in data that has no versions to show how complete they are.

-- A tail is at most this many days long.
create or replace macro _outlook_longest_tail() as 21;

-- The share that a typical delay has let in of the period `back` periods before the last, if that share
-- reaches 93% after n periods.
create or replace macro _outlook_typical_share(back, n) as 1 - pow(0.07, pow((back + 0.5) / (n + 0.5), 1.3));

-- One row per series whose last one, two, three or seven days fall short of what the two weeks before lead
-- one to expect: by over a quarter, and by three times what chance and its own past allow. The rows of
-- `series` have a `value` for the period that ends `back` days before the last.
create or replace macro _outlook_drops(series, period_days) as table
with _drops_sums as (
    select
        *,
        sum(value) over (by_date range between current row and n_days - 1 following) as total,
        sum(value) over (by_date range between 7 following and 13 following) as last_week,
        sum(value) over (by_date range between 14 following and 20 following) as week_before
    from query_table(series), (values (1), (2), (3), (7)) as stretches (n_days)
    where n_days >= period_days
    window by_date as (partition by series_id, n_days order by back)
),

_drops_expected as (
    select
        *,
        -- A fall that has been going on is no surprise, unless it is steeper than epidemics fall.
        least(greatest(coalesce(last_week / nullif(week_before, 0), 1), 0.67), 1.15) as trend,
        trend * (lead(total) over weekly + trend * lead(total, 2) over weekly) / 2 as expected,
        sqrt(total / nullif(expected, 0)) - 1 as surprise
    from _drops_sums
    window weekly as (partition by series_id, n_days, back % 7 order by back)
)

select distinct series_id
from _drops_expected
group by series_id, n_days
-- On square roots, a count and the mean of two others differ by chance with a variance of 1.5 / 4, and a
-- standard deviation is 1.48 median absolute values.
having min(surprise) filter (back = 0) < -greatest(
    1 - sqrt(0.75),
    3 * min(sqrt(1.5 * grain / nullif(expected, 0)) / 2) filter (back = 0),
    3 * 1.48 * median(abs(surprise)) filter (back > _outlook_longest_tail())
);

-- One row per location and stratum: the number of last periods that look incomplete, `n_incomplete`. It is
-- its own, unless its stratum's sum has one. `known` has one row per period up to `last_date`.
create or replace macro _outlook_tails(known, last_date, period_days) as table
with _tails_series as (
    select
        location, stratum,
        hash(stratum, hash(location)) as series_id,
        last_date - target_end_date as back,
        sum(greatest(observed, 0)) as value,
        bool_and(bool_and(observed % 1 = 0)) over ()::integer as grain,
        count(*) as n_summed
    from query_table(known)
    where observed is not null and last_date - target_end_date between 0 and _auto_recent_days()
    group by grouping sets ((location, stratum, target_end_date), (stratum, target_end_date))
    -- A sum that lacks a location is low for that reason.
    qualify back > 14 + _outlook_longest_tail() or n_summed = max(n_summed)
        filter (back <= 14 + _outlook_longest_tail()) over (partition by series_id)
),

-- Each length of tail is tried: it should explain the last five weeks from the same days a week before.
-- The last period is in every tail, however low it is.
_tails_tried as (
    select
        series_id, this.location, this.stratum, n, this.value,
        before.value * _outlook_typical_share(this.back / period_days, n)
            / _outlook_typical_share(before.back / period_days, n) as expected,
        sum(this.value) over tries / nullif(sum(expected) over tries, 0) as trend
    from _tails_series as this
    semi join _outlook_drops('_tails_series', period_days) using (series_id)
    join _tails_series as before using (series_id)
    cross join range(1, _outlook_longest_tail() // period_days + 1) as lengths (n)
    where before.back = this.back + 7 and this.back between 1 and 14 + _outlook_longest_tail()
    window tries as (partition by series_id, n)
),

_tails_found as (
    select location, stratum, n
    from _tails_tried
    group by location, stratum, n
    qualify row_number() over (
        partition by location, stratum order by sum((sqrt(value) - sqrt(trend * expected)) ** 2), n
    ) = 1
)

select location, stratum, coalesce(of_sum.n, own.n, 0)::integer as n_incomplete
from (select distinct location, stratum from query_table(known))
left join _tails_found as own using (location, stratum)
left join (select stratum, n from _tails_found where location is null) as of_sum using (stratum);
