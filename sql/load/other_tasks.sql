-- One row per task that the oracle speaks of: its ids and their values, from the source that takes
-- precedence. The oracle may lack the location or the target only where there is just one, and only
-- those task ids that leave the outcome the same. A value without a date belongs to the season in
-- which it was published, or to the only one.
create or replace macro _oracle_outcomes(tasks, oracle, sources, alike) as table
with _oracle_wanted as (
    select
        *,
        unnest([location, location, null, null]) as oracle_location,
        unnest([output_type, 'number', output_type, 'number']) as oracle_type
    from (
        select
            *,
            count(distinct location) over (partition by target) as n_locations,
            count(distinct target) over (partition by output_type, horizon is null) as n_targets
        from query_table(tasks)
    )
)

select task_id, oracle_type, ids, id_values
from _oracle_wanted as task
join query_table(oracle) as given
    on given.output_type = oracle_type
    and given.location is not distinct from oracle_location
    and given.target_end_date is not distinct from task.target_end_date
join query_table(sources) using (source_id)
where coalesce(given.target = task.target, n_targets = 1)
    and (given.location is not null or n_locations = 1)
    and (given.horizon is null or given.horizon = task.horizon)
    and (given.forecast_date is null or given.forecast_date = task.forecast_date)
    and (given.stratum = '' or list_has_all(string_split(task.stratum, ';'), string_split(given.stratum, ';')))
    and list_has_all(
        string_split(given.stratum || ';;horizon=' || coalesce(task.horizon, 0), ';'),
        string_split(_shared_stratum(task.stratum, alike, []), ';')
    )
    and case
        when coalesce(given.target_end_date, given.forecast_date) is not null then true
        when season is not null and is_timing and oracle_type != 'number' then list_has_any(declared, ids)
        when season is not null and as_of is not null then as_of - season[1] between 0 and 364
        else is_only_season
    end
qualify row_number() over (
    partition by task_id
    order by
        oracle_type = 'number', load_id desc, precedence desc, len(given.stratum) desc,
        given.horizon nulls last, as_of desc nulls first, source desc
) = 1;

-- One row per task of a peak whose whole season is observed: its size, and its week unless it ties.
create or replace macro _season_peaks(tasks, outcomes, alike) as table
with _peaks_seasons as (
    select distinct
        location, stratum, series, season,
        if(
            (series, stratum) in (select (target, stratum) from query_table(outcomes)),
            stratum, _shared_stratum(stratum, alike, [])
        ) as series_stratum
    from query_table(tasks)
    where season is not null
),

_peaks_found as (
    select
        location, stratum, series, season,
        max(observed) as peak_size,
        -- The last and the first week at the maximum are the same unless it ties.
        if(
            arg_max(target_end_date, (observed, target_end_date))
                = arg_min(target_end_date, (-observed, target_end_date)),
            arg_max(target_end_date, observed), null
        )::varchar as peak_week
    from (select *, series as target, unnest(season) as target_end_date from _peaks_seasons)
    join (select * exclude (stratum), stratum as series_stratum from query_table(outcomes))
        using (location, target, series_stratum, target_end_date)
    group by location, stratum, series, season
    having count(observed) = len(season)
)

select task_id, peak_size, peak_week
from query_table(tasks)
join _peaks_found using (location, stratum, series, season);

-- The rows of _postfc.other_tasks for the loaded forecasts. The oracle's outcome comes first, and
-- then the observation of the period or the season's peak.
create or replace macro _load_other_tasks(
    forecasts, declarations, oracle, sources, outcomes, populations, alike
) as table
with _other_tasks as (
    select *, row_number() over () as task_id
    from (
        select distinct output_type, location, target, stratum, horizon, forecast_date, target_end_date
        from query_table(forecasts)
        where run_id is null
    )
    join query_table(declarations) using (output_type, target, forecast_date)
),

_other_known as (
    select
        task.*, population, peak_week,
        if(oracle_type = 'number', null, ids) as oracle_ids,
        list_filter(
            oracle_ids, lambda id, i: id_values[i] = 1 and (season is null or not is_timing or list_contains(declared, id))
        ) as hits,
        coalesce(
            if(oracle_type = 'number' and len(id_values) = 1, id_values[1], null)
                * coalesce(1e5 / population, 1),
            period.observed,
            if(is_timing, null, peak_size)
        ) as amount,
        -- Categories and thresholds stay on the scale of the submissions.
        if(population is null, amount, round(_as_count(amount, population), 9)) as submitted_amount
    from _other_tasks as task
    left join _oracle_outcomes('_other_tasks', oracle, sources, alike) using (task_id)
    left join _season_peaks('_other_tasks', outcomes, alike) using (task_id)
    left join query_table(outcomes) as period using (location, target, stratum, target_end_date)
    left join query_table(populations) using (location)
)

select
    output_type, location, target, stratum, horizon, forecast_date, target_end_date,
    runs_across, least_value, greatest_value, is_whole, most_samples,
    coalesce(is_ordered and declared is not null, false) as is_ordered,
    case
        when output_type = 'pmf' then null
        when output_type != 'cdf' then amount
        when hits is not null then
            coalesce(list_min(list_transform(hits, lambda id: _threshold(id, declared))), 'infinity')
        when is_timing then _threshold(peak_week, declared)
        when try_cast(coalesce(declared[1], '0') as double) is not null then submitted_amount
    end as observed,
    case
        when output_type != 'pmf' then null
        when hits is not null then if(len(hits) = 1, _as_declared(hits, declared)[1], null)
        when is_timing then peak_week
        else _declared_id(submitted_amount::varchar, declared)
    end as observed_category,
    -- Without a config, the oracle's numeric thresholds are those that a forecast must give.
    coalesce(
        declared,
        if(output_type = 'cdf' and try_cast(oracle_ids[1] as double) is not null, oracle_ids, null)
    ) as declared
from _other_known;

-- One row per finding on the loaded forecasts of other types: its severity, rule and detail.
create or replace macro _load_other_findings(packed, sources) as table
with _found_loaded as materialized (
    select
        output_type, location, target, horizon, source_id,
        declared is null as is_undeclared,
        observed is not null or observed_category is not null as is_known,
        case output_type
            when 'pmf' then coalesce(
                _pmf_problem(ids, id_values, declared), if(len(ids) < len(declared), 'missing_category', null)
            )
            when 'cdf' then _packed_cdf_problem(ids, id_values, declared)
            when 'point' then if(list_min(id_values) < list_max(id_values), 'repeated_point', null)
        end as problem
    from query_table(packed)
    where run_id is null
)

select
    'warning' as severity,
    replace(problem, '_', ' ') as rule,
    format(
        '{} ({}): {:,} of the {} forecasts, such as that for {} in {}.',
        if(problem = 'missing_category', 'Scored with 0 for a category', 'Loaded but not scored'),
        problem, count(*), output_type,
        arg_min(concat_ws(', ', location, target, 'horizon ' || horizon), (source, location, horizon)),
        min(source)
    ) as detail
from _found_loaded
join query_table(sources) using (source_id)
where problem is not null
group by output_type, problem

union all
select 'assumed', 'no outcome', format(
    'No outcome is known for the {} forecasts of {}, so they have no scores yet. {}',
    output_type, target,
    if(count(horizon) = 0, 'A peak is known once its whole season is.', 'Oracle output gives it.')
)
from _found_loaded
where output_type in ('pmf', 'cdf') or horizon is null
group by output_type, target
having not bool_or(is_known)

union all
select 'warning', 'unmatched location', format(
    'The {} forecasts of {} match no outcome in the locations {}.',
    output_type, target, _some_of(list(location))
)
from (
    select output_type, target, location, count_if(is_known) as n_known
    from _found_loaded
    where output_type in ('pmf', 'cdf') and horizon is not null
    group by output_type, target, location
    qualify n_known = 0 and max(n_known) over (partition by output_type, target) > 0
)
group by output_type, target

union all
select 'assumed', 'unordered categories', format(
    'Nothing gives the order of the categories of {}, so they get no rps. List them under '
    || 'categories in postfc.toml.', target
)
from _found_loaded
group by target
-- If every branch had a `where`, DuckDB would join them into one that works out `problem` again.
having bool_or(output_type = 'pmf' and is_undeclared)

order by all;
