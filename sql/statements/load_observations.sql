-- Beside forecasts, as_of might date the data behind them, and would let a method look ahead.
-- name: fault_early_versions
update _staged_timed_outcomes set fault = ['as_of before its period', format(
    'The observation of {} cannot have been known on {}. If as_of does not date the '
    || 'observations, ignore it with --column as_of=', target_end_date, as_of
)]
where $is_beside_forecasts and as_of < target_end_date and fault is null;

-- One finding per faulty row. Other faulty keys beside a forecast were reported with the forecast.
-- name: faults
select source_id, 'error' as severity, first_row,
    if($is_beside_forecasts, 0, 1) as n_rows,
    coalesce(fault[1], 'missing key') as rule,
    coalesce(fault[2], 'The date is empty.') as detail
from _staged_timed_outcomes
where (fault is not null or target_end_date is null)
    and (not $is_beside_forecasts or contains(fault[2], 'as_of'));

-- One finding per source with versions that a later one replaced, which are then deleted.
-- name: pass_over_replaced
select source_id, 'passed over' as severity, 'versions that a later one replaced' as rule,
    '' as detail, count(*) as n_rows
from _staged_outcomes where is_replaced group by source_id;
delete from _staged_outcomes where is_replaced;
alter table _staged_outcomes drop column is_replaced;

-- One finding per source with days that fill no week.
-- name: incomplete_weeks
select source_id, 'passed over' as severity, 'days of incomplete weeks' as rule,
    '' as detail, sum(n_days) as n_rows
from _staged_weeks where not is_complete group by source_id;

-- Nobody can mend a hub's own truth, and the disputed value is left out either way.
-- name: excuse_hub_disputes
update _staged_disputes set severity = 'warning', detail = detail || ' It is left out.'
where not $is_strict and source_id in (
    select source_id from $sources where role != 'forecasts' and precedence < $rank_named
);

-- One row per agreed value, scaled. A location that nobody forecasts may well have no population.
-- name: agreed_per_100k
with counted as (
    from _staged_agreed semi join _postfc.scaled_populations using (location)
)
from per_100k('counted', '_postfc.scaled_populations');

-- One finding per source of a hub's target data with rows that have no date, which are then deleted.
-- name: pass_over_undated
select
    source_id, 'passed over' as severity, 'rows without a date' as rule, '' as detail,
    count(*) as n_rows
from _staged_timed_outcomes
where $in_hub and fault is null and target_end_date is null
group by source_id;
delete from _staged_timed_outcomes where $in_hub and fault is null and target_end_date is null;

-- One row per source, key and value, of the rows without a fault.
-- name: latest_reports
with valid as (
    from _staged_timed_outcomes
    where fault is null and target_end_date is not null and not $left_out
)
from _load_latest_reports('valid', $oracles, $snapshots, $appended);

-- One row: the first period that a loaded forecast is for.
-- name: first_forecast_period
select coalesce(min(target_end_date), date '0001-01-01')::varchar
from _postfc.every_forecast semi join _postfc.sources using (source_id);

-- Repeats a source's observations without a target for each of the targets.
-- name: give_to_targets
insert into $table
select * replace (unnest($targets::varchar[]) as target)
from $table where source_id = $source_id and target is null;
delete from $table where source_id = $source_id and target is null;
