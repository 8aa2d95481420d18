-- The share of a mass, spread evenly from `low` to `high`, that lies at or below the level x.
create or replace macro _mass_below(x, low, high) as
case when x = 0 then 0 when x >= high then 1 when x <= low then 0 else (x - low) / (high - low) end;

-- One row per group and bin, from _side_counts. Each observation falls between two of its
-- forecast's levels, and counts evenly across that stretch.
create or replace macro _pit_histogram(side_counts, "by", n_bins := null) as table
with _pit_positions as (
    select *, len(sides) - len(replace(sides, '<', '')) as _n_below, true as _all
    from query_table(side_counts)
),

_pit_breaks as (
    select unnest(levels) as level from (select distinct levels from _pit_positions)
    where n_bins is null
    union select unnest(range(1, n_bins::bigint)) / n_bins::double
    union select unnest([0, 1])
),

_pit_bins as (
    select level::double as bin_start, lead(level) over (order by level)::double as bin_end
    from _pit_breaks
    qualify bin_end is not null
),

_pit_masses as (
    select
        columns(_grouping("by", ['_all'])),
        coalesce(levels[_n_below], 0) as _low,
        coalesce(levels[_n_below + 1], 1) as _high,
        sum(n_forecasts) as _mass
    from _pit_positions
    group by all
)

select * exclude (_all)
from (
    select
        columns(_grouping("by", ['_all'])),
        bin_start,
        bin_end,
        fsum(
            _mass * (_mass_below(bin_end, _low, _high) - _mass_below(bin_start, _low, _high))
            / (bin_end - bin_start)
        ) / sum(_mass) as density,
        sum(_mass)::bigint as n_forecasts
    from _pit_masses, _pit_bins
    group by all
)
order by all;

-- One row per group and bin: the density of the probability integral transform, which is 1
-- everywhere for calibrated forecasts. Bins break at every level, or are n_bins of equal width.
create or replace macro pit_histogram(forecasts, "by" := ['model', 'method'], n_bins := null) as table
with _histogram_packed as (from _pack_by(forecasts, "by")),

_histogram_counts as (from _side_counts('_histogram_packed', "by"))

from _pit_histogram('_histogram_counts', "by", n_bins);
