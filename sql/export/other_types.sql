-- The hubverse has no output type `point`. It becomes `median`, which gets the same absolute error.
create or replace macro _hubverse_type(output_type) as if(output_type = 'point', 'median', output_type);

-- One row per forecast of another type that goes with the exported rounds, shaped like
-- _export_values. Those in `followers`, which is as _followed_others, take their values from there.
create or replace macro _export_others(
    others, followers, counted, has_rules, calendar := 'target_calendar', runs := 'runs',
    sources := '_postfc.sources'
) as table
with _others_ruled as (
    select
        other.*, followed, followed_ids, remark, path, place_in_hub, command as made_by,
        followed is not null as is_adjusted,
        output_type not in ('pmf', 'cdf') as is_amount,
        if(
            is_amount,
            _floor_or_zero(greatest(least_value, floor), least(list_min(id_values), lowest_quantile)), 0
        ) as lowest,
        if(is_amount, least(greatest_value, ceiling), 1) as highest,
        is_amount and (
            (coalesce(other.is_whole, false) and has_rules and (followed is not null or path is null))
            or list_contains(counted::varchar[], target)
        ) as is_rounded
    from query_table(others) as other
    left join query_table(followers) using (forecast_id)
    left join (from query_table(sources) where kind = 'submission' and has_rules) using (source_id)
    left join query_table(runs) using (run_id)
    left join (select target, floor, ceiling from query_table(calendar)) using (target)
)

select
    model, forecast_date, target, location, stratum, horizon, target_end_date,
    -- A hub of our own making has the hubverse's types, and spells levels as its config does.
    if(has_rules, output_type, _hubverse_type(output_type)) as output_type,
    if(
        output_type = 'quantile' and not has_rules,
        list_transform(ids, lambda id: format('{:g}', try_cast(id as double))), coalesce(followed_ids, ids)
    ) as ids,
    path, place_in_hub, made_by, is_adjusted, is_rounded, remark,
    list_transform(
        coalesce(list_transform(followed, lambda x: least(greatest(x, lowest), highest)), submitted_values),
        -- Adding 0 turns a rounded -0 into 0.
        lambda x: if(is_rounded, round(x) + 0, x)
    ) as id_values,
    false as is_bounded
from _others_ruled
order by forecast_date, output_type, target, location, stratum, horizon;
