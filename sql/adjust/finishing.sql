-- What can happen to a quantile. Stored rows hold a position in this list, so only append to it.
create or replace macro _status_names() as [
    'adjusted', 'median', 'short_history', 'unpaired', 'no_median', 'capped', 'not_finite', 'bounded',
    'no_history', 'no_errors', 'reordered'
];

-- The stored code of a status.
create or replace macro _status(status_name) as list_position(_status_names(), status_name)::utinyint;

-- The level at the other end of a level's interval.
create or replace macro _mirror(level) as round(1 - level, 6);

-- The name of a method's output: its own, or both joined by + after another method.
create or replace macro _method_after(previous, applied) as
if(previous = 'original', applied, previous || '+' || applied);

-- The values within the floor and the ceiling, except under the protocol paper. NULL is no bound.
create or replace macro _bounded(quantiles, protocol, lowest, highest) as
if(
    protocol = 'paper',
    quantiles,
    list_transform(quantiles, lambda value: case
        when value < lowest then lowest when value > highest then highest else value
    end)
)::double[];

-- One row per quantile, with each forecast's values sorted so that none cross.
create or replace macro sort_quantiles(forecasts) as table
with _sorted_packed as (
    select * replace (list_sort(quantiles) as quantiles) from _pack(forecasts)
)

from _unpack('_sorted_packed');

-- One row: how many prepared forecasts have something that the methods pass over or may misread.
create or replace macro _adjustment_notes(prepared) as table
with _notes_level_sets as (
    select
        levels,
        count(*) as n_forecasts,
        count_if(observed < 0 or quantiles[(len(quantiles) + 1) // 2] < 0) as n_negative,
        count_if(split = 'validation') as n_validation
    from query_table(prepared)
    where is_wanted
    group by levels
)

select
    coalesce(sum(n_forecasts), 0)::bigint as n_forecasts,
    coalesce(sum(n_forecasts) filter (
        not list_has_all(levels, list_transform(levels, lambda t: _mirror(t)))
    ), 0)::bigint as n_unpaired,
    coalesce(sum(n_forecasts) filter (not list_contains(levels, 0.5)), 0)::bigint as n_no_median,
    coalesce(sum(n_negative), 0)::bigint as n_negative,
    coalesce(sum(n_validation), 0)::bigint as n_validation
from _notes_level_sets;
