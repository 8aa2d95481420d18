-- One row per exported target of quantiles: its calendar.
-- name: calendars
select target, coalesce(period_days, 7), coalesce(cutoff_offset_days, 0)
from (select distinct target from $packed) left join targets using (target) order by target;

-- One row per target: its value rules, and whether its values look like proportions.
-- name: value_rules
with sizes as (
    select target, max(_as_count(list_max(quantiles), population)) as largest
    from $chosen left join _postfc.scaled_populations using (location) group by target
),
observed as (
    select target, bool_and(_as_count(observed, population) % 1 = 0) as are_whole
    from observations left join _postfc.scaled_populations using (location) group by target
)
select target, is_whole, ceiling, largest <= 1 and are_whole is not true
from sizes left join target_calendar using (target) left join observed using (target)
order by target;

-- At most one row: a model and method whose exported rounds end before its newest.
-- name: newer_round
with due as (
    select model, forecast_date from _postfc.forecasts
    union select model, forecast_date from _postfc.stale_rounds
)
select model, method, max(forecast_date)
from (select model, method, max(forecast_date) as made from $chosen group by all)
join due using (model) where forecast_date > made group by all order by all limit 1;

-- One row: whether any of the model's forecasts of other types could have adjusted quantiles beside it.
-- name: has_followers
select count(*) > 0 from (
    from (from $chosen where model = $model) as given
    semi join (from $others where model = $model) using (forecast_date)
    join _postfc.forecasts as original
        using (model, location, target, stratum, horizon, forecast_date, target_end_date)
    where given.quantiles != original.quantiles limit 1
);

-- One row per target whose categories are ranges of another, and horizon that has limits of its own.
-- name: range_rules
select
    target, "of" as series, horizon::integer as horizon, limits::double[] as limits,
    limits is not null as has_limits, categories::varchar[] as categories,
    per_100k::boolean as is_per_100k, change_since::integer as change_since,
    coalesce(least_change, 0)::double as least_change, first_round::date as first_round
$given;

-- The named steps that the statements on one model's export start from.
-- name: steps
with exported as (from $chosen where model = $model),
loaded as (from _postfc.forecasts where model = $model),
others as materialized (select *, row_number() over () as forecast_id from $others where model = $model),
ruled as (from _export_values('exported', 'loaded', $counted, $has_rules)),
moves as (from _quantile_moves('ruled', 'loaded')),
range_rules as ($range_rules);

-- One row per forecast of one model, of any output type, as it is to be written.
-- name: of_model
$steps, followers as ($followers)
from (
    select *, 'quantile' as output_type from ruled
    union all by name
    from _export_others('others', 'followers', $counted, $has_rules)
)
order by forecast_date, ids is not null, output_type, target, location, stratum, horizon;

-- One row per forecast that follows its quantiles.
-- name: followers
from _followed_others('others', 'moves', 'range_rules');

-- No rows, in the shape of `followers`, whose plan takes longer than the rest of a small export.
-- name: no_followers
select
    0 as forecast_id, []::double[] as followed, 0 as lowest_quantile, []::varchar[] as followed_ids,
    '' as remark
where false;

-- One row per output type, target and round that $chosen picks, and whether it lacks a horizon.
-- name: other_kinds
select distinct output_type, target, forecast_date, horizon is null from $others where $chosen
order by all;

-- One row per contradiction that the macro finds among the peaks, the worst first.
-- name: of_peaks
$steps,
peaks as (
    select output_type, target, forecast_date, series::varchar as series, season::date[] as season, is_timing
    $peaks
),
periods as (from _periods_of_peaks('others', 'moves', 'peaks'))
from $macro('periods') order by round(gap, 9) desc, forecast_date, target, location, stratum;

-- One row per forecast of categories that its quantiles have left behind, the worst first.
-- name: stranded
$steps
from _stranded_categories('others', 'moves', 'range_rules')
order by round(gap, 9) desc, forecast_date, target, location, stratum, horizon;

-- One row per model, method and round that could be exported. No hub takes a classifier's target, so
-- it must be named.
-- name: held
select model, method, forecast_date from $packed
union select model, 'original', forecast_date from _postfc.other_forecasts left join runs using (run_id)
where $is_stored and (command is distinct from 'backtest' or list_contains($named::varchar[], model));

-- One row per output type of each task that a hub's config must have, with the values that it must
-- list. A task's forecasts have the same columns, and one target unless their draws share ids.
-- name: hub_tasks
with others as (select * replace (_hubverse_type(output_type) as output_type) from $others),
draws as (
    select distinct model, forecast_date, target, unnest(ids) as id from others where output_type = 'sample'
),
linked as (
    select distinct target, 'sample' as output_type, true as is_linked from draws
    qualify count(*) over (partition by model, forecast_date, id) > 1
),
forecasts as (
    select
        target, location, stratum, horizon, forecast_date, target_end_date, levels, 'quantile' as output_type
    from $packed
    union all by name
    select *, if(output_type = 'quantile', try_cast(ids as double[]), null) as levels from others
)
select
    [
        if(is_linked, '', target), (horizon is null)::varchar, (location = '')::varchar,
        regexp_extract_all(stratum, '[^;=]+=')::varchar, (stratum = '')::varchar
    ] as task,
    output_type,
    list(distinct target) as target, list(distinct forecast_date) as reference_date,
    list(distinct horizon) as horizon, list(distinct target_end_date) as target_end_date,
    list(distinct location) as location, list(distinct stratum) as strata,
    list(distinct levels) as level_sets,
    list(distinct ids) filter (output_type in ('pmf', 'cdf')) as id_sets,
    list(distinct declared) filter (declared is not null) as orders,
    bool_and(is_ordered) as is_ordered, list(distinct runs_across) as spans,
    min(len(ids)) as fewest_ids, max(len(ids)) as most_ids,
    max(list_max(list_transform(ids, lambda id: len(id)))) as longest_id
from forecasts left join linked using (target, output_type)
group by all order by task, output_type;

-- One row per outcome that no observation of a period gives, as oracle output.
-- name: other_outcomes
with tasks as (
    select
        output_type, target, location, stratum, horizon, target_end_date,
        forecast_date as reference_date, observed, observed_category, population,
        coalesce(any_value(declared), list_distinct(flatten(list(ids)) || [observed_category])) as every_id
    from $others left join _postfc.scaled_populations using (location)
    where (output_type in ('pmf', 'cdf') or horizon is null)
        and (observed is not null or observed_category is not null)
    group by output_type, target, location, stratum, horizon, target_end_date, forecast_date,
        observed, observed_category, population
),
by_id as (
    select *, unnest(if(output_type in ('pmf', 'cdf'), every_id, [null])) as output_type_id from tasks
)
select
    target, location, stratum, target_end_date, horizon, reference_date, output_type, output_type_id,
    case output_type
        when 'pmf' then (output_type_id = observed_category)::double
        when 'cdf' then (observed <= _threshold(output_type_id, every_id))::double
        else _as_count(observed, population)
    end as oracle_value
from by_id;

-- The named steps that the statements on a forecaster's other output types start from. $requested has one
-- row per forecast to make, with the `source_row` of $quantiles that it follows.
-- name: derived_steps
with sources as (
    select
        source_row, model, location, target, stratum, horizon, forecast_date, target_end_date, levels, quantiles,
        bool_and(list_bool_and(list_transform(quantiles, lambda q: q = round(q)))) over (partition by target)
            as is_count
    from $quantiles
),
wanted as materialized (
    select
        requested.* replace (is_whole or (is_count and output_type = 'sample') as is_whole),
        sources.* rename (target as series)
    from $requested as requested join sources using (source_row)
),
range_rules as ($range_rules),
limited as materialized (from _derived_limits('wanted', 'sources', 'range_rules'));

-- One row per requested pmf or cdf whose limits are not known, and why.
-- name: derived_lacks
$steps
select forecast_id, lack from limited where lack is not null order by forecast_id;

-- One row per requested forecast, in order: its values, or in `lack` why it has none. A change from a
-- period to itself has neither.
-- name: derived
$steps,
amounts as (from _derived_samples('wanted', $n_draws) union all from _derived_points('wanted')),
made as (from _ruled_amounts('amounts', 'wanted') union all from _derived_probabilities('limited'))
select ids, id_values, lack, is_base_forecast
from wanted left join limited using (forecast_id) left join made using (forecast_id)
order by forecast_id;
