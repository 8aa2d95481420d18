-- The 23 levels that most hubs collect.
create or replace macro _usual_levels() as
[0.01, 0.025]::double[] || list_transform(range(1, 20), lambda i: i / 20) || [0.975, 0.99]::double[];

-- The quantile of ascending draws, on the line between its neighbours: R's type 7, and numpy's default.
create or replace macro _sample_quantile(draws, level) as
_interpolated(draws, 1 + (len(draws) - 1) * level);

-- The same packed samples, which have `levels`, with their `quantiles` there.
create or replace macro _with_sample_quantiles(packed) as table
select * exclude (draws), list_transform(levels, lambda t: _sample_quantile(draws, t)) as quantiles
from (select *, list_sort(id_values) as draws from query_table(packed));

-- The forecast relation of samples: one row per quantile, by default at the hubs' usual 23 levels.
create or replace macro quantiles_from_samples(samples, quantile_levels := null) as table
with _sampled_levels as (
    select
        *,
        list_sort(list_distinct(list_transform(
            coalesce(quantile_levels::double[], _usual_levels()), lambda t: round(t, 6)
        ))) as levels
    from _pack_samples(samples)
),

_sampled_quantiles as (from _with_sample_quantiles('_sampled_levels'))

select * exclude (protocol, split) from _unpack('_sampled_quantiles');

-- The same packed forecasts, with the names and ascending upper `limits` of their categories.
create or replace macro _with_limits(packed, thresholds) as table
-- The constant `_all` gives the natural join a column where the thresholds have none of the keys.
with _limits_sets as (
    select
        columns(lambda name: name = '_all' or list_contains(_forecast_keys(), name)),
        list(category::varchar order by up_to) as names,
        list(coalesce(up_to::double, 'infinity') order by up_to) as limits
    from (select *, true as _all from query_table(thresholds))
    group by all
)

select * exclude (_all) replace (
    case
        when limits is null then error(concat(
            'The thresholds have no row for ', location, ', ', target, ', horizon ', horizon, ', on ',
            forecast_date, '. Add them, or filter those forecasts out.'
        ))
        when limits[-1] != 'infinity' or least(list_unique(limits), list_unique(names)) < len(limits)
            then error(concat(
                'The categories ', names::varchar, ' have the limits ', limits::varchar, '. Give each a name and an ',
                'up_to of its own, and leave the up_to of the highest empty.'
            ))
        else limits
    end as limits
)
from (select *, true as _all from query_table(packed))
natural left join _limits_sets;

-- One row per category of packed forecasts that have the `cumulative` probability at each limit.
create or replace macro _as_categories(limited) as table
select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    unnest(names) as category,
    generate_subscripts(names, 1)::integer as category_order,
    unnest(list_transform(cumulative, lambda p, k: p - if(k = 1, 0, cumulative[k - 1]))) as predicted,
    if(observed is null, null, names[1 + len(list_filter(limits, lambda t: t < observed))]) as observed
from query_table(limited) as given;

-- One row per forecast and category: the share of the draws that fall in it. `thresholds` has a row
-- per category with its upper limit, up_to, which belongs to it and is NULL for the highest. It may
-- have any of the forecasts' keys too.
create or replace macro pmf_from_samples(samples, thresholds) as table
with _shares_packed as (from _pack_samples(samples)),

_shares_cumulative as (
    select
        *,
        list_transform(limits, lambda t: len(list_filter(id_values, lambda x: x <= t)) / len(id_values))
            as cumulative
    from _with_limits('_shares_packed', thresholds)
)

from _as_categories('_shares_cumulative');

-- One row per forecast and category: its probability under the distribution that linear_pool makes
-- of the quantiles. `thresholds` is as for pmf_from_samples. Needs the Python UDFs.
create or replace macro pmf_from_quantiles(forecasts, thresholds) as table
with _masses_packed as (from _pack(forecasts)),

_masses_cumulative as (
    select *, _solve_cumulative(levels, quantiles, limits[:-2]) || [1::double] as cumulative
    from _with_limits('_masses_packed', thresholds)
)

from _as_categories('_masses_cumulative');
