-- A computed value to ten digits, or the submitted one if only noise parts them. The further digits
-- depend on the order of sums, and so on the run.
create or replace macro _without_noise(x, submitted) as
if(abs(x - submitted) <= 1e-13 * abs(submitted), submitted, printf('%.10g', x::double)::double);

-- One row per exported forecast, in order, as counts and under its target's value rules, with the
-- submitted file that it goes back to. A forecast that is as submitted stays so, and the targets in
-- `counted` are rounded whatever their rules.
create or replace macro _export_values(
    exported, loaded, counted, has_rules, calendar := 'target_calendar', runs := 'runs',
    sources := '_postfc.sources', populations := '_postfc.scaled_populations'
) as table
with _export_joined as (
    select
        model, forecast_date, target, location, stratum, horizon, target_end_date, given.levels,
        if(command is null, _values_of(given.levels, original.levels, original.quantiles), null) as submitted,
        list_transform(given.quantiles, lambda q, k: if(
            has_rules and original.levels is not null,
            _without_noise(_as_count(q, population), _as_count(submitted[k], population)),
            _as_count(q, population)
        )) as counts,
        path, place_in_hub, command as made_by,
        coalesce(given.quantiles != original.quantiles, false) as is_adjusted,
        has_rules and (path is null or is_adjusted or method != 'original') as is_ruled,
        if(is_ruled, floor, null) as least_value,
        if(is_ruled, ceiling, null) as greatest_value,
        coalesce(is_ruled and is_whole, false) or list_contains(counted::varchar[], target)
            as is_rounded
    from query_table(exported) as given
    left join query_table(loaded) as original
        using (model, location, target, stratum, horizon, forecast_date, target_end_date)
    left join (from query_table(sources) where kind = 'submission' and has_rules) using (source_id)
    left join query_table(runs) as made on made.run_id = original.run_id
    left join query_table(calendar) using (target)
    left join query_table(populations) using (location)
)

select
    * exclude (submitted, counts, is_ruled, least_value, greatest_value),
    list_transform(
        list_transform(counts, lambda q: least(greatest(q, least_value), greatest_value)),
        -- Adding 0 turns a rounded -0 into 0.
        lambda q: if(is_rounded, round(q) + 0, q)
    ) as quantiles,
    coalesce(list_min(counts) < least_value or list_max(counts) > greatest_value, false) as is_bounded
from _export_joined
order by forecast_date, target, location, stratum, horizon;
