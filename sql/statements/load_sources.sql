-- One row per source of earlier loads. Its signature is NULL if it must be read again: rows that
-- were skipped as invalid must stop a load that does not skip them.
-- name: stored
select source_id, role, path, found_in, if(
    $skip_invalid or is_left_out or source_id not in (
        select source_id from _postfc.findings
        where severity = 'error' and source_id is not null
    ), signature, null
) from _postfc.sources;

-- One row per stored source and round that it shares with the same model's changed sources.
-- name: peers
select source_id from _postfc.source_rounds semi join (
    select model, forecast_date
    from _load_timing('_staged_keys', '_staged_calendar')
    union
    select model, forecast_date from _postfc.source_rounds
    where $changed
) using (model, forecast_date);

-- One row per target of the sources that were found in these places, or that `beside` picks.
-- name: targets_of_places
with chosen as (
    from _postfc.sources
    where $beside or list_contains($places::varchar[], regexp_replace(found_in, '^[a-z ]+:', ''))
)
select target from _postfc.every_forecast semi join chosen using (source_id)
union select target from _postfc.source_observations semi join chosen using (source_id);

-- Stores the staged sources.
-- name: record_sources
insert into _postfc.sources by name
from _staged_ledger
left join (select source_id, name_shift_days from _staged_names) using (source_id);

-- Stores what later loads must know of the staged sources without reading them.
-- name: record_contents
insert into _postfc.source_rounds
select distinct source_id, model, forecast_date from _staged_rounds
where forecast_date is not null;
insert into _postfc.source_calendars by name from _staged_votes;
insert into _postfc.source_observations by name from _staged_outcomes;
insert into _postfc.source_outcomes by name
from _staged_oracle_lists anti join (from _postfc.sources where is_left_out) using (source_id);
insert into _postfc.findings by name
select * replace (sum(n_rows) as n_rows) from _staged_findings group by all;

-- Replaces the findings that take all the sources together to see.
-- name: store_overall_findings
delete from _postfc.findings where is_overall;
insert into _postfc.findings by name
with hub_rounds as (
    from _staged_closings
    where target in (select target from _postfc.forecasts where
        source_id in (select source_id from _postfc.sources where kind = 'submission')
    )
),
old_rounds as (from _rounds_with_old_data('hub_rounds', 'targets')),
warnings as (
    from _load_mismatches(
        '_postfc.numeric_forecasts', 'observations', 'targets', 'exclusions', '_postfc.every_forecast'
    )
    union all by name
    from _load_unshared('_postfc.every_forecast', '_staged_agreed', '_postfc.source_outcomes', $alike)
    union all by name
    from _load_increments('_staged_agreed')
    union all by name
    from _load_absurd('_postfc.absurd_quantiles')
    union all by name
    from _load_unscaled('_staged_agreed', '_postfc.scaled_populations')
    union all by name
    select 'old observations' as rule, detail from _old_data_warnings('old_rounds')
),
assumptions as (
    select 'final values' as rule, caveat as detail
    from _stand_in_caveat('_staged_closings') where caveat is not null
    union all by name
    from _load_truth_notes('_staged_final')
    union all by name
    from _load_sharing_notes('_staged_agreed')
)
select * replace (coalesce(n_rows, 0) as n_rows), true as is_overall from (
    from _staged_findings
    union all by name select * exclude (load_id) from _staged_disputes
    union all by name from _staged_release_notes
    union all by name select *, 'warning' as severity from warnings
    union all by name select *, 'assumed' as severity from assumptions
);

-- One row per optional source with an error other than the excepted one.
-- name: first_faults
with faults as (
    from _staged_findings where $optional and rule != $excepted
)
from _load_first_faults('faults');

-- One row: the targets and locations of the forecasts that are staged, and of those that stay.
-- name: wanted
with tasks as (
    select target, location, is_configured from _staged_pieces
    union
    select target, location, true from _postfc.every_forecast where run_id is null and not $replaced
)
select
    list(distinct if(is_configured, target, regexp_replace(target, '^-?\d+ (wk|week|day)s? ahead ', ''))),
    list(distinct location)
from tasks;

-- One row per staged source that has an error, with the rows that it loses.
-- name: rows_lost
select source_id, sum(n_rows) from _staged_findings
where source_id is not null
group by source_id having bool_or(severity = 'error');
