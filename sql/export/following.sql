-- The level at which a draw x lies among ascending quantiles, as a place in their list. Where
-- several quantiles equal it, its own `rank` among the draws, from 0 to 1, says which.
create or replace macro _place_of(x, rank, levels, quantiles, n_below, n_at_most) as
case
    when n_at_most > n_below then least(greatest(
        _place_between(rank, levels, len(list_filter(levels, lambda t: t <= rank))), n_below + 1
    ), n_at_most)
    else _place_between(x, quantiles, n_below)
end;

-- The place of x in an ascending list of which n elements lie below it, kept within the list.
create or replace macro _place_between(x, ascending, n) as
case
    when n = 0 then 1
    when n = len(ascending) then n
    else n + (x - ascending[n]) / (ascending[n + 1] - ascending[n])
end;

-- The quantile at any level, on the line between its neighbours, and no further out than they go.
create or replace macro _quantile_between(levels, quantiles, level) as
_interpolated(quantiles, _place_between(level, levels, len(list_filter(levels, lambda t: t < level))));

-- The mean of ascending quantiles, each weighted by the levels that lie nearest to its own.
create or replace macro _mean_of_quantiles(levels, quantiles) as
list_sum(list_transform(quantiles, lambda q, k: q * (
    if(k = len(levels), 1, (levels[k] + levels[k + 1]) / 2) - if(k = 1, 0, (levels[k - 1] + levels[k]) / 2)
)));

-- One row per forecast of _export_values that was loaded: its quantiles as counts `before` and `after`
-- adjusting, at the `levels` that both have.
create or replace macro _quantile_moves(exported, loaded, populations := '_postfc.scaled_populations') as table
with _moves_paired as (
    select
        model, location, target, stratum, horizon, forecast_date, target_end_date, is_adjusted,
        list_sort(list_intersect(given.levels, original.levels)) as shared_levels,
        list_transform(
            _values_of(shared_levels, original.levels, original.quantiles), lambda q: _as_count(q, population)
        ) as old,
        _values_of(shared_levels, given.levels, given.quantiles) as new,
        _quantile_at(given.levels, given.quantiles, 0.5) as exported_median
    from query_table(exported) as given
    join query_table(loaded) as original
        using (model, location, target, stratum, horizon, forecast_date, target_end_date)
    left join query_table(populations) using (location)
    where list_has_any(given.levels, original.levels)
)

select
    model, location, target, stratum, horizon, forecast_date, target_end_date, exported_median,
    shared_levels as levels,
    list_sort(old) as before,
    list_sort(new) as after,
    is_adjusted and old != new as is_moved
from _moves_paired;

-- One row per forecast_id: its draws, moved as its quantiles were from `before` to `after`. Between
-- two quantiles the map is linear, and beyond them it stretches as the whole range does. It keeps the
-- draws' order, and the share of them below each quantile.
create or replace macro _followed_samples(moved) as table
with _follow_draws as (
    select
        forecast_id, levels, before, after,
        len(submitted_values) as n_draws,
        unnest(submitted_values) as x,
        generate_subscripts(submitted_values, 1) as position
    from query_table(moved)
    where output_type = 'sample'
),

_follow_ranked as (
    select
        *,
        (row_number() over (partition by forecast_id order by x, position) - 0.5) / n_draws as rank,
        len(list_filter(before, lambda q: q < x)) as n_below,
        len(list_filter(before, lambda q: q <= x)) as n_at_most
    from _follow_draws
),

_follow_placed as (
    select
        *,
        _place_of(x, rank, levels, before, n_below, n_at_most) as place,
        _excess(x, before[-1]) - _excess(before[1], x) as beyond,
        coalesce(nullif(after[-1] - after[1], 0) / nullif(before[-1] - before[1], 0), 1) as stretch
    from _follow_ranked
)

select forecast_id, list(_interpolated(after, place) + stretch * beyond order by position) as followed
from _follow_placed
group by forecast_id;

-- One row per forecast_id of a mean, median or other point. A median is the exported one. Without
-- that it moves as the middle of the quantiles did, as does a point that does not say what it is.
create or replace macro _followed_points(moved) as table
with _points_shifted as (
    select
        *,
        if(
            output_type = 'mean',
            _mean_of_quantiles(levels, after) - _mean_of_quantiles(levels, before),
            _quantile_between(levels, after, 0.5) - _quantile_between(levels, before, 0.5)
        ) as shift
    from query_table(moved)
    where output_type in ('mean', 'median', 'point')
)

select
    forecast_id,
    list_transform(
        submitted_values, lambda x: coalesce(if(output_type = 'median', exported_median, null), x + shift)
    ) as followed
from _points_shifted;

-- Quantiles say little of chances below 1 in 100. Adding this to two tiny chances keeps their ratio near 1.
create or replace macro _least_resolved_chance() as 0.01::double;

-- The new value of a team's probability p of a limit or less, where adjusting moved the probability that
-- the quantiles give from `before` to `after`. The side that lost probability loses the same share of p's.
create or replace macro _moved_probability(p, before, after) as
if(
    after <= before,
    p * (after + _least_resolved_chance()) / (before + _least_resolved_chance()),
    1 - (1 - p) * (1 - after + _least_resolved_chance()) / (1 - before + _least_resolved_chance())
);

-- Where nothing states a floor, values do not turn negative unless some are.
create or replace macro _floor_or_zero(stated, lowest_value) as
coalesce(stated, if(lowest_value >= 0, 0, null));

-- The probability that the quantiles give to each limit or less. None lies beyond the target's bounds.
create or replace macro _within_bounds(probabilities, limits, lowest, highest) as
list_transform(probabilities, lambda p, k: case
    when limits[k] < lowest then 0
    when limits[k] >= highest then 1
    else p
end);

-- Twelve decimals drop the noise of floating point, and keep the sum far closer to 1 than hubs ask.
create or replace macro _rounded_chances(probabilities) as list_transform(probabilities, lambda p: round(p, 12));

-- The values of a cdf or a pmf that has these cumulative probabilities at its limits.
create or replace macro _chances_as(output_type, cumulative) as
if(
    output_type = 'cdf', cumulative,
    list_transform(cumulative || [1], lambda p, k: round(p - if(k = 1, 0, cumulative[k - 1]), 12))
);

-- One row per forecast_id of _category_limits whose probabilities move: its ids in order, and their
-- new values. Needs the Python UDFs.
create or replace macro _followed_probabilities(limited) as table
with _chances_movable as materialized (from query_table(limited) where is_moved and limits is not null),

_chances_solved as (
    select
        *,
        _floor_or_zero(floor, least(before[1], after[1])) as lowest,
        _solve_cumulative(levels, before, limits) as below_before,
        _solve_cumulative(levels, after, limits) as below_after
    from _chances_movable
),

_chances_bounded as (
    select * replace (
        _within_bounds(below_before, limits, lowest, ceiling) as below_before,
        _within_bounds(below_after, limits, lowest, ceiling) as below_after
    )
    from _chances_solved
),

_chances_moved as (
    select
        forecast_id, output_type, ids, cumulative,
        -- Sorted, since two limits that moved by different shares may have crossed.
        list_sort(list_transform(
            cumulative, lambda p, k: _moved_probability(p, below_before[k], below_after[k])
        )) as moved
    from _chances_bounded
),

_chances_rounded as (select *, _rounded_chances(moved) as rounded from _chances_moved)

select forecast_id, ids, _chances_as(output_type, rounded) as followed
from _chances_rounded
where rounded != _rounded_chances(cumulative);

-- One row per forecast_id of `others` that follows its quantiles, or has a `remark` on how it does:
-- its `followed` values, with its `followed_ids` if those are in a new order.
create or replace macro _followed_others(others, moves, rules) as table
with _followers_moved as (
    from query_table(others)
    join (from query_table(moves) where is_moved)
        using (model, location, target, stratum, horizon, forecast_date, target_end_date)
),

_followers_limited as materialized (from _category_limits(others, moves, rules)),

_followers_numbers as (
    from _followed_samples('_followers_moved') union all from _followed_points('_followers_moved')
)

select forecast_id, followed, after[1] as lowest_quantile, null as followed_ids, null as remark
from _followers_numbers
join _followers_moved using (forecast_id)
union all
select forecast_id, followed, null, probabilities.ids, remark
from (from _followers_limited where is_moved)
left join _followed_probabilities('_followers_limited') as probabilities using (forecast_id);
