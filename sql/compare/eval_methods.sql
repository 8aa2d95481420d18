-- One row per level of each adjusted forecast, from packed rows with scores: its quantile score as
-- wis, and the original's as wis_original.
create or replace macro _beside_original_levels(scored) as table
with _beside_losses as (
    -- The whole forecast stands in for its WIS, to be paired in the same way.
    select * exclude (levels, quantiles) replace ({'levels': levels, 'quantiles': quantiles} as wis)
    from query_table(scored)
    where wis is not null
),

_beside_levels as (
    select
        * exclude (wis, wis_original),
        1 / len(wis.levels) as _share,
        unnest(wis.levels) as quantile_level,
        unnest(wis.quantiles) as _adjusted,
        unnest(wis_original.quantiles) as _original
    from _beside_original('_beside_losses')
    where wis.levels = wis_original.levels
)

select
    * exclude (_adjusted, _original),
    _interval_range(quantile_level) as interval_range,
    _quantile_score(_adjusted, quantile_level, observed) as wis,
    _quantile_score(_original, quantile_level, observed) as wis_original
from _beside_levels;

-- What eval_methods returns, from packed forecasts.
create or replace macro _eval_methods(packed, "by", split, margins, averages, scale) as table
with _eval_split as (from _in_split(packed, split, "by")),

_eval_scored as (
    select
        columns(_grouping(
            _added_columns("by"), _forecast_keys() || ['protocol', 'split', 'observed', 'wis']
        )),
        scale::varchar as scale,
        if(_is_per_level("by"), levels, null) as levels,
        if(_is_per_level("by"), quantiles, null) as quantiles
    from _score('_eval_split', scale)
),

_eval_checked as (from _one_protocol('_eval_scored')),

_eval_pairs as (
    select * exclude (levels, quantiles) from _beside_original('_eval_checked')
    where not _is_per_level("by")
    union all by name
    from _beside_original_levels('_eval_checked') where _is_per_level("by")
)

from _change_table('_eval_pairs', "by", margins, averages);

-- One row per group and method, from forecasts: the mean WIS of the method and of the same forecasts
-- as submitted, and the relative change. `by` may name quantile_level and interval_range too. The
-- other arguments are those of relative_change and score.
create or replace macro eval_methods(
    forecasts, "by" := [], split := 'validation', margins := false, averages := false,
    scale := 'natural'
) as table
with _evaluation_packed as (from _pack_by(forecasts, "by")),

_evaluation_rows as (
    from _eval_methods('_evaluation_packed', "by", split, margins, averages, scale)
),

_evaluation_counts as (
    select
        (select count(*) from _evaluation_rows) as n_rows,
        (select count(observed) from _evaluation_packed where method != 'original') as n_adjusted
)

from _evaluation_rows
union all by name
-- Adds no row. It explains a result that is empty although there was something to evaluate.
select null::varchar as method
from _evaluation_counts
where if(
    n_rows = 0 and n_adjusted > 0,
    error(concat(
        'No adjusted forecast in the split ''', split, ''' has a scored original to compare with. ',
        'Keep the method original among the forecasts, or choose the split validation, training or all.'
    )),
    false
)
order by all;
