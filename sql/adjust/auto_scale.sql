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

-- Student's t at a quantile level. Levels 0 and 1 would be infinite.
create or replace macro _auto_shape(level) as
_student_t4(least(greatest(level, 1e-4), 1 - 1e-4));

-- The median on the working scale, interpolated between the quantile at `below` and the next.
create or replace macro _auto_between(levels, quantiles, below, floor) as
(
    _auto_root(quantiles[below], floor) * _auto_shape(levels[below + 1])
    - _auto_root(quantiles[below + 1], floor) * _auto_shape(levels[below])
) / (_auto_shape(levels[below + 1]) - _auto_shape(levels[below]));

-- One row per forecast, with its median on the working scale (`centre`, NULL if all levels lie on
-- one side of it), its lead in whole weeks, and the pool of forecasts that it learns with.
create or replace macro _auto_centres(packed, floor) as table
select
    *,
    if(
        list_contains(levels, 0.5),
        _auto_root(quantiles[list_position(levels, 0.5)], floor),
        _auto_between(levels, quantiles, len(list_filter(levels, lambda t: t < 0.5)), floor)
    ) as centre,
    greatest(target_end_date - forecast_date, 0) // 7 + 1 as lead_weeks,
    hash(model, method, target, stratum, if(_auto_is_signed(floor), location, '')) as pool
from query_table(packed);

-- One row per set of levels, with Student's t at each.
create or replace macro _auto_shapes(packed) as table
select levels, list_transform(levels, lambda t: _auto_shape(t)) as shape
from (select distinct levels from query_table(packed));
