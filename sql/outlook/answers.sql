-- Reads an outlook's answers from its draws, and judges its past rounds.

-- One row per stratum that has several locations, all with whole values, and none that is their total.
create or replace macro _outlook_summed(tasks, is_whole) as table
select stratum from query_table(tasks)
group by stratum
having is_whole and count(distinct location) > 1 and not bool_or(is_total);

-- The rows, each of which has a `value`, and their sums over the locations of the strata in `summed`.
-- Those have the location Total. A sum with an unknown part is unknown.
create or replace macro _outlook_with_totals(rows, summed) as table
from query_table(rows)
union all by name
select
    * exclude (location, is_total, value),
    'Total' as location,
    true as is_total,
    if(count(value) = count(*), sum(value), null) as value
from query_table(rows)
semi join query_table(summed) using (stratum)
group by all;

-- An aggregate: the quantiles of the draws at the constant `levels`. Whole values
-- are first spread evenly over the unit around them, by multiples of the golden ratio.
create or replace macro _outlook_smooth_quantiles(value, draw, is_whole, levels) as
quantile_cont(value + if(is_whole, draw * 0.6180339887 % 1 - 0.5, 0), levels);

-- The smooth quantiles as they are issued. Whole bounds are rounded towards the median, so that an interval
-- with its bounds holds as near to what it claims as whole numbers allow.
create or replace macro _outlook_quantiles(smooth, levels, is_whole) as
list_transform(smooth, lambda x, i: case
    -- The last digits depend on the order of sums, and a rerun should give the same file.
    when not is_whole then printf('%.6g', x)::double
    when levels[i] < 0.5 then least(ceil(x), round(smooth[list_position(levels, 0.5)])) + 0
    when levels[i] > 0.5 then greatest(floor(x), round(smooth[list_position(levels, 0.5)])) + 0
    else round(x) + 0
end);

-- From this chance on, a rise or a fall is called likely.
create or replace macro _outlook_likely() as 0.75;

-- What the chances of a rise and of a fall come to, in a word. They are read in whole percent.
create or replace macro _outlook_trend(chance_of_rise, chance_of_fall) as
case
    when round(chance_of_rise, 2) >= _outlook_likely() then 'rising'
    when round(chance_of_fall, 2) >= _outlook_likely() then 'falling'
    else 'unclear'
end;

-- One row per round, location, stratum and week ahead, from draws that have those keys, `draw` and `value`:
-- its quantiles, and the trend from the latest week to it.
create or replace macro _outlook_past_forecasts(draws, levels, is_whole) as table
with _past_summaries as (
    select
        forecast_date, location, stratum, ahead.is_total, ahead.week,
        _outlook_smooth_quantiles(ahead.value, draw, is_whole, levels) as smooth,
        avg((ahead.value > latest.value)::integer) as chance_of_rise,
        avg((ahead.value < latest.value)::integer) as chance_of_fall
    from query_table(draws) as ahead
    join query_table(draws) as latest using (forecast_date, location, stratum, draw)
    where ahead.week > 0 and latest.week = 0
    group by all
)

select
    forecast_date, location, stratum, is_total, week,
    _outlook_quantiles(smooth, levels, is_whole) as quantiles,
    _outlook_trend(chance_of_rise, chance_of_fall) as trend
from _past_summaries;
