-- One row per packed forecast and width in `ranges` (in percent): the bounds of that central
-- interval, which are NULL unless it has both, and the median.
create or replace macro _interval_bounds(packed, ranges) as table
with _bounds_found as (
    select
        * exclude (levels, quantiles),
        _quantile_at(levels, quantiles, 0.5 - interval_range / 200) as lower,
        _quantile_at(levels, quantiles, 0.5 + interval_range / 200) as upper,
        _quantile_at(levels, quantiles, 0.5) as median
    from (select *, unnest(ranges::double[]) as interval_range from query_table(packed))
)

select * replace (if(upper is null, null, lower) as lower, if(lower is null, null, upper) as upper)
from _bounds_found;
