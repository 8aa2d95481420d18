-- Whether a floor admits negative values. `auto` then takes no roots and pools no locations.
create or replace macro _auto_is_signed(floor) as
coalesce(floor < 0, true);

-- The value on the scale where `auto` works: its fourth root, unless the data is signed.
create or replace macro _auto_root(x, floor) as
if(_auto_is_signed(floor), x, sqrt(sqrt(if(x < 0, 0, x))));

-- The inverse of _auto_root.
create or replace macro _auto_power(z, floor) as
if(_auto_is_signed(floor), z, pow(greatest(z, 0), 4));

-- How large errors are expected to be, up to a factor, at a given size and lead in weeks.
create or replace macro _auto_exposure(size, lead_weeks, floor) as
sqrt(lead_weeks * if(_auto_is_signed(floor), 1, size));

-- The quantile function of Student's t with 4 degrees of freedom, whose mean absolute value is 1.
create or replace macro _student_t4(p) as
2 * sign(p - 0.5) * sqrt(greatest(
    cos(acos(sqrt(4 * p * (1 - p))) / 3) / sqrt(4 * p * (1 - p)) - 1, 0
));

-- One row per set of levels: Student's t at each, and where the median lies among them. With no
-- level on one side of 0.5, `share_above` is NULL.
create or replace macro _auto_level_sets(packed) as table
with _auto_sets as (
    select
        levels,
        -- Levels 0 and 1 would be infinite.
        list_transform(levels, lambda t: _student_t4(least(greatest(t, 1e-4), 1 - 1e-4))) as shape,
        nullif(len(list_filter(levels, lambda t: t <= 0.5)), 0) as below,
        len(list_filter(levels, lambda t: t < 0.5)) + 1 as above
    from (select distinct levels from query_table(packed))
)

select *, if(below = above, 0, shape[below] / (shape[below] - shape[above])) as share_above
from _auto_sets;

-- One row per forecast, with its median on the working scale (`centre`, interpolated if need be),
-- its lead in whole weeks, and the pool of locations that it learns with.
create or replace macro _auto_centres(packed, floor) as table
select
    forecast.*,
    level_set.shape,
    (1 - share_above) * _auto_root(quantiles[below], floor)
        + share_above * _auto_root(quantiles[above], floor) as centre,
    greatest(target_end_date - forecast_date, 0) // 7 + 1 as lead_weeks,
    if(_auto_is_signed(floor), location, '') as pool
from query_table(packed) as forecast
join _auto_level_sets(packed) as level_set using (levels);
