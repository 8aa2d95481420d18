-- Whether a floor admits negative values. No roots are then taken.
create or replace macro _is_signed(floor) as
coalesce(floor < 0, true);

-- The value on the scale where `auto` and `blend` work: its fourth root, unless the data is signed.
create or replace macro _root(x, floor) as
if(_is_signed(floor), x, sqrt(sqrt(if(x < 0, 0, x))));

-- The inverse of _root.
create or replace macro _unrooted(z, floor) as
if(_is_signed(floor), z, pow(greatest(z, 0), 4));

-- The value whose root, with `lift` added, is z.
create or replace macro _unlifted(z, lift, floor) as
if(_is_signed(floor), z, greatest(_unrooted(z, floor) - lift, 0));

-- The quantile function of Student's t with 4 degrees of freedom, whose mean absolute value is 1.
create or replace macro _student_t4(p) as
2 * sign(p - 0.5) * sqrt(greatest(
    cos(acos(sqrt(4 * p * (1 - p))) / 3) / sqrt(4 * p * (1 - p)) - 1, 0
));

-- The standard normal quantile, by Tukey's lambda approximation.
create or replace macro _nearly_normal(level) as
4.91 * (pow(level, 0.14) - pow(1 - level, 0.14));

-- The quantile of a Poisson count at the standard normal quantile z, by Cornish and Fisher.
create or replace macro _nearly_poisson(mean, z) as
round(mean + z * sqrt(greatest(mean, 0)) + (z * z - 1) / 6);

-- A forecast's quantile q, moved out to that of a Poisson count around its median if it lies nearer
-- than that. z is the standard normal quantile of its level.
create or replace macro _beyond_counting_noise(q, median, z) as
case
    when z > 0 then greatest(q, _nearly_poisson(median, z))
    when z < 0 then least(q, greatest(_nearly_poisson(median, z), 0))
    else q
end;

-- Student's t at a quantile level. Levels 0 and 1 would be infinite.
create or replace macro _t_shape(level) as
_student_t4(least(greatest(level, 1e-4), 1 - 1e-4));

-- The median on the working scale, interpolated between the quantile at `below` and the next.
create or replace macro _root_between(levels, quantiles, below, floor) as
(
    _root(quantiles[below], floor) * _t_shape(levels[below + 1])
    - _root(quantiles[below + 1], floor) * _t_shape(levels[below])
) / (_t_shape(levels[below + 1]) - _t_shape(levels[below]));

-- A forecast's median on the working scale. It is NULL if all levels lie on one side of it.
create or replace macro _root_median(levels, quantiles, floor) as
if(
    list_contains(levels, 0.5),
    _root(quantiles[list_position(levels, 0.5)], floor),
    _root_between(levels, quantiles, len(list_filter(levels, lambda t: t < 0.5)), floor)
);

-- One row per set of levels, with Student's t and the standard normal quantile at each.
create or replace macro _t_shapes(packed) as table
select
    levels,
    list_transform(levels, lambda t: _t_shape(t)) as shape,
    list_transform(levels, lambda t: _nearly_normal(t)) as normal
from (select distinct levels from query_table(packed));

-- True, or an error if `value`, which comes from the forecast with these keys, is not finite.
create or replace macro _is_finite_in(value, model, location, target, forecast_date) as
case
    when not isfinite(value) then error(concat(
        'The forecast by ', model, ' for ', location, ', ', target, ', on ', forecast_date,
        ', or its observation, is NaN or infinite. Check it with as_forecasts().'
    ))
    else true
end;

-- x, kept between -bound and bound.
create or replace macro _within(x, bound) as least(greatest(x, -bound), bound);

-- One row per forecast of `terms`, as a method returns it. On the working scale, which is that of values
-- plus `lift`, its median moves from `centre` to `new_centre`, and its spread is `own_weight` of its own
-- plus `t_weight` of Student's t. Where `is_count`, it then holds counting noise. `packed` has every
-- set of levels.
create or replace macro _reshaped(terms, packed, variant, floor, bounds) as table
with _reshaped_smooth as not materialized (
    select
        *,
        -- Undoing a root can change the last digit of a median that has not moved.
        coalesce(
            if(new_centre = centre, quantiles[list_position(levels, 0.5)], null),
            _unlifted(new_centre, lift, floor)
        ) as new_median,
        list_transform(
            list_transform(list_zip(quantiles, shape), lambda pair:
                new_centre + own_weight * (_root(pair[1] + lift, floor) - centre) + t_weight * pair[2]
            ),
            lambda z: if(z = new_centre, new_median, _unlifted(z, lift, floor))
        ) as smooth
    from query_table(terms)
    left join _t_shapes(packed) using (levels)
),

_reshaped_issued as (
    select
        *,
        if(
            status in (_status('adjusted'), _status('no_history')),
            list_transform(list_zip(smooth, normal), lambda pair: least(
                greatest_value, if(is_count, _beyond_counting_noise(pair[1], new_median, pair[2]), pair[1])
            )),
            null
        ) as issued
    from _reshaped_smooth
    left join _listed_bounds(bounds) using (target, forecast_date)
)

select
    model, _method_after(method, variant) as method,
    location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split, observed, levels,
    _bounded(list_sort(coalesce(issued, quantiles)), protocol, least_value, greatest_value) as quantiles,
    'offset' as parameter,
    list_transform(
        list_zip(issued, _reshaped_issued.quantiles), lambda pair: pair[1] - pair[2]
    ) as fitted,
    list_resize([]::integer[], len(levels), coalesce(n_history, 0)) as n_history,
    list_resize([]::utinyint[], len(levels), status) as statuses,
    original_weight, reference_median, error_ratio
from _reshaped_issued;
