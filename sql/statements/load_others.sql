-- One finding per forecast that is past the limit of its output type, which is then deleted.
-- name: refuse_too_long
with sizes as (
    select source_id, first_row, output_type, model, location, target, forecast_date, n_rows
    from _staged_others_kept where is_whole
    union all
    select source_id, first_row, output_type, model, location, target, forecast_date, len(ids)
    from _staged_others_merged
)
select
    source_id, first_row, 'error' as severity, n_rows,
    if(output_type = 'sample', 'too many samples', 'too many levels') as rule,
    format(
        'The {} forecast by {} for {}, {}, on {} has {} rows, and the limit is {}.',
        output_type, model, location, target, forecast_date, n_rows, $most
    ) as detail
from sizes where n_rows > $most;
delete from _staged_others_kept where is_whole and n_rows > $most;
delete from _staged_others_merged where len(ids) > $most;

-- Adds quantiles for the samples whose task has none, at the levels of _staged_levels.
-- name: quantiles_from_samples
create or replace temp table _staged_sampled as
with wanted as (
    select samples.*, coalesce(levels, _usual_levels()) as levels, is_whole
    from (from _staged_others where output_type = 'sample' and horizon is not null) as samples
    anti join _staged_kept using ($keys)
    anti join (from _postfc.forecasts where not $replaced) using ($keys)
    left join _staged_levels using (target, forecast_date)
)
select
    source_id, first_row, 'original' as method, '' as protocol, $keys, levels,
    if(is_whole, list_transform(quantiles, lambda q: round(q)), quantiles) as quantiles
from _with_sample_quantiles('wanted');
insert into _staged_merged by name from _staged_sampled;
insert into _staged_kept by name
select * exclude (levels, quantiles), false as is_whole from _staged_sampled;
insert into _staged_findings by name
select distinct source_id, 'assumed' as severity, 'quantiles from samples' as rule, 0 as n_rows,
    'Made quantiles of the samples that came without any.' as detail
from _staged_sampled;

-- One finding per faulty row of the oracle's probabilities.
-- name: oracle_faults
select
    source_id, 'error' as severity, first_row, 1 as n_rows, fault[1] as rule, fault[2] as detail
from _staged_oracle_keys
where fault is not null and not $is_beside_forecasts;

-- One row per source, task and day: the outcomes that the oracle gives by id, packed.
-- name: oracle_lists
with timed as (from _load_timing('_staged_oracle_keys', '_staged_calendar')),
entries as (
    select distinct
        source_id, output_type, location, target, stratum, horizon, forecast_date, target_end_date,
        as_of, id, id_value
    from timed where fault is null and not $left_out
)
select
    * exclude (id, id_value),
    list(id order by id, id_value) as ids,
    list(id_value order by id, id_value) as id_values
from entries
group by all;

-- One row per value of a column among the forecasts of other types that observations would score.
-- name: numeric_values
select $column from _postfc.numeric_forecasts
union select $column from _staged_others where output_type != 'pmf' and horizon is not null;

-- Moves the oracle's values of targets that have no dates, such as a peak's size, to the outcomes.
-- name: take_undated
create or replace temp table _staged_undated as
from _staged_timed_outcomes
where $is_oracle and fault is null
qualify count(target_end_date) over (partition by source_id, target) = 0;
insert into _staged_oracle_lists by name
select
    source_id, 'number' as output_type, location, target, stratum, forecast_date, as_of,
    [''] as ids, list(distinct observed) as id_values
from _staged_undated where observed is not null
group by all;
delete from _staged_timed_outcomes
where (source_id, first_row) in (select (source_id, first_row) from _staged_undated);

-- One row per round: a digest of what is declared of its tasks.
-- name: declaration_digests
select forecast_date, sum(hash(target, declared, runs_across, most_samples))
from _postfc.other_tasks group by all;

-- Replaces the tasks, but for those of stored backtests, which bring their own outcomes.
-- name: store_tasks
create or replace temp table _staged_other_tasks as
from _load_other_tasks(
    '_postfc.other_forecasts', '_staged_declared', '_postfc.source_outcomes', '_postfc.sources',
    'observations', '_postfc.scaled_populations', $alike
);
delete from _postfc.other_tasks
where (output_type, location, target, stratum, horizon, forecast_date, target_end_date)::varchar
not in (
    select (output_type, location, target, stratum, horizon, forecast_date, target_end_date)::varchar
    from _postfc.other_forecasts semi join (from runs where command = 'backtest') using (run_id)
    except
    select (output_type, location, target, stratum, horizon, forecast_date, target_end_date)::varchar
    from _staged_other_tasks
);
insert into _postfc.other_tasks by name from _staged_other_tasks;
