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

-- One row per forecast_id: its draws, moved as its quantiles were from `before` to `after`. Between
-- two quantiles the map is linear, and beyond them it stretches as the whole range does. It keeps the
-- draws' order, and the share of them below each quantile.
create or replace macro _followed_samples(moved) as table
with _follow_draws as (
    select
        forecast_id, levels, before, after,
        len(id_values) as n_draws,
        unnest(id_values) as x,
        generate_subscripts(id_values, 1) as position
    from query_table(moved)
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

-- One row per forecast of another type that goes with the exported rounds, shaped like
-- _export_values, whose rows for the same model are `exported`. Samples follow adjusted quantiles.
create or replace macro _export_others(
    others, exported, loaded, counted, has_rules, calendar := 'target_calendar', runs := 'runs',
    sources := '_postfc.sources', populations := '_postfc.scaled_populations'
) as table
with _others_all as (select *, row_number() over () as forecast_id from query_table(others)),

_others_moved as (
    select
        forecast_id, submitted_values as id_values, given.levels,
        list_sort(list_transform(
            _values_of(given.levels, original.levels, original.quantiles),
            lambda q: _as_count(q, population)
        )) as before,
        list_sort(given.quantiles) as after
    from (from _others_all where output_type = 'sample')
    join (from query_table(exported) where is_adjusted) as given
        using (model, location, target, stratum, horizon, forecast_date, target_end_date)
    join query_table(loaded) as original
        using (model, location, target, stratum, horizon, forecast_date, target_end_date)
    left join query_table(populations) using (location)
    where list_has_all(original.levels, given.levels) and before != after
),

_others_ruled as (
    select
        other.*, followed, path, place_in_hub, command as made_by,
        followed is not null as is_adjusted,
        -- Where nothing states a floor, draws do not turn negative unless the quantiles do.
        coalesce(
            greatest(least_value, floor), if(least(list_min(id_values), after[1]) >= 0, 0, null)
        ) as lowest,
        least(greatest_value, ceiling) as highest,
        output_type not in ('pmf', 'cdf') and (
            (coalesce(other.is_whole, false) and has_rules and (followed is not null or path is null))
            or list_contains(counted::varchar[], target)
        ) as is_rounded
    from _others_all as other
    left join _followed_samples('_others_moved') using (forecast_id)
    left join (select forecast_id, after from _others_moved) using (forecast_id)
    left join (from query_table(sources) where kind = 'submission' and has_rules) using (source_id)
    left join query_table(runs) using (run_id)
    left join (select target, floor, ceiling from query_table(calendar)) using (target)
)

select
    model, forecast_date, target, location, stratum, horizon, target_end_date, output_type, ids,
    path, place_in_hub, made_by, is_adjusted, is_rounded,
    list_transform(
        coalesce(list_transform(followed, lambda x: least(greatest(x, lowest), highest)), submitted_values),
        lambda x: if(is_rounded, round(x) + 0, x)
    ) as id_values,
    false as is_bounded
from _others_ruled
order by forecast_date, output_type, target, location, stratum, horizon;
