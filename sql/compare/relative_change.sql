-- The change from the original score as a share of it. From a perfect score, only no change has one.
create or replace macro _relative_change(score, original) as
if(score = original, 0, (score - original) / nullif(original, 0))::double;

-- One row per adjusted forecast that has a WIS both ways, with the original's as wis_original.
create or replace macro _beside_original(scores) as table
select adjusted.*, original.wis as wis_original
from query_table(scores) as adjusted
join query_table(scores) as original
    using (model, location, target, stratum, horizon, forecast_date, target_end_date)
where adjusted.method != 'original' and adjusted.wis is not null
    and original.method = 'original' and original.wis is not null
    and adjusted.scale is not distinct from original.scale;

-- The rows in the split `wanted`: validation, training or all. A row with no split is validation.
create or replace macro _in_split(relation, wanted, "by") as table
select * replace (
    case
        when wanted = 'all' and not list_contains("by"::varchar[], 'split') then 'all'
        else coalesce(split, 'validation')
    end as split
)
from query_table(relation)
where case
    when wanted = 'all' then true
    when wanted in ('validation', 'training') then coalesce(split, 'validation') = wanted
    else error(concat('There is no split ''', wanted, '''. Choose validation, training or all.'))
end;

-- The columns that a relative change is reported by.
create or replace macro _change_columns("by") as
_grouping("by", ['method', 'split', 'scale', 'protocol']);

-- Whether `by` looks inside forecasts.
create or replace macro _is_per_level("by") as
list_has_any("by"::varchar[], ['quantile_level', 'interval_range']);

-- One row per group and method, from rows with wis and wis_original. Rows per level carry
-- quantile_level and `_share`, their part of a forecast; rows per forecast need neither.
create or replace macro _mean_changes(pairs, "by") as table
with _changes_pairs as (
    from query_table(pairs)
    union all by name
    select null::double as quantile_level, null::double as _share where false
),

_changes_means as (
    select
        columns(_change_columns("by")),
        round(fsum(case
            when _share is null or list_contains("by"::varchar[], 'quantile_level') then 1
            when _is_per_level("by") then if(quantile_level = 0.5, 1, 0.5)
            else _share
        end))::bigint as n_forecasts,
        -- Weighted so that a forecast counts the same however many levels it has.
        weighted_avg(wis, if(_is_per_level("by"), 1, coalesce(_share, 1))) as wis,
        weighted_avg(wis_original, if(_is_per_level("by"), 1, coalesce(_share, 1))) as wis_original
    from _changes_pairs
    group by all
)

select *, _relative_change(wis, wis_original) as relative_change from _changes_means;

-- One row per value of one column and method: its margin, or the geometric mean of its cells' WIS
-- ratios as a relative change, or both.
create or replace macro _change_summaries(pairs, cells, "by", margins, averages) as table
with _summaries_margins as (from _mean_changes(pairs, "by") where margins or averages),

_summaries_averages as (
    select
        struct_pack(*columns(_change_columns("by"))) as _line,
        if(min(relative_change) = -1, -1, exp(favg(ln(nullif(1 + relative_change, 0)))) - 1)
            as _average
    from query_table(cells)
    group by _line
)

select *, 'margin' as summary from _summaries_margins where margins
union all by name
select
    * exclude (_line, _average, wis, wis_original) replace (_average as relative_change),
    'average' as summary
from (
    select *, struct_pack(*columns(_change_columns("by"))) as _line
    from _summaries_margins
)
join _summaries_averages using (_line)
where averages;

-- What eval_methods and relative_change return, from pairs of adjusted and original scores.
create or replace macro _change_table(pairs, "by", margins, averages) as table
with _table_cells as (from _mean_changes(pairs, "by")),

_table_rows as (
    select *, 'cell' as summary from _table_cells
    union all by name
    from _change_summaries(pairs, '_table_cells', ("by"::varchar[])[1:1], margins, averages)
    union all by name
    from _change_summaries(pairs, '_table_cells', ("by"::varchar[])[2:2], margins, averages)
)

select columns(_change_columns("by")), summary, n_forecasts, wis, wis_original, relative_change
from _table_rows
where if(
    (margins or averages) and len("by") != 2,
    error('Margins and averages need exactly two columns in by.'),
    true
)
order by all;

-- One row per group and method, from scores: the mean WIS of the method and of the same forecasts
-- as submitted, and the relative change. split is validation, training or all. With two columns in
-- `by`, margins and averages add rows in which one of them is NULL.
create or replace macro relative_change(
    scores, "by" := [], split := 'validation', margins := false, averages := false
) as table
with _change_checked as (from _checked_scores(scores)),

_change_scores as (from _in_split('_change_checked', split, "by")),

_change_pairs as (from _beside_original('_change_scores'))

from _change_table('_change_pairs', "by", margins, averages);
