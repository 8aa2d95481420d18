-- One row per fit and level that has a margin. Symmetric cqr has them at the lower levels only.
create or replace macro _cqr_margins(
    folds, variant, half_life, fit_scale, versions, targets, margin_rule
) as table
with _margins_levels as (
    select
        fit_series, fit_block, usable_from, usable_until, outcome_period, observed,
        unnest(levels) as level,
        unnest(quantiles) as predicted,
        unnest(list_transform(levels, lambda t: quantiles[list_position(levels, _mirror(t))]))
            as partner
    from _history(folds, versions, targets)
),

_margins_ends as (
    select
        *,
        to_scale(observed, fit_scale) as outcome,
        to_scale(predicted, fit_scale) as this_end,
        to_scale(partner, fit_scale) as other_end
    from _margins_levels
),

-- One sort per series and level serves all of its fits.
_margins_pasts as (
    select
        fit_series, fit_block, level,
        list_sort(list({
            'score': _cqr_miss(variant, level, this_end, other_end, outcome),
            'usable_from': usable_from,
            'usable_until': usable_until,
            'period': if(half_life is null, null, outcome_period)
        })) as past
    from _margins_ends
    where other_end is not null and level != 0.5 and (variant != 'cqr' or level < 0.5)
    group by all
),

_margins_times as (
    select
        fit_series, _fit_block(fit_time, window_days) as fit_block,
        list(distinct fit_time) as fit_times
    from query_table(folds)
    where is_wanted
    group by all
),

_margins_known as (
    select
        fit_series, level, fit_time,
        list_filter(past, lambda p: p.usable_from <= fit_time and fit_time < p.usable_until) as known
    from (
        select fit_series, level, past, unnest(fit_times) as fit_time
        from _margins_pasts join _margins_times using (fit_series, fit_block)
    )
),

_margins_scores as (
    select
        fit_series, level, fit_time,
        list_transform(known, lambda p: p.score) as scores,
        if(half_life is null, null, list_transform(known, lambda p: p.period)) as periods
    from _margins_known
),

_margins_spreads as (
    select
        *,
        list_max(periods) as newest_period,
        if(variant = 'cqr_multiplicative', _ratio_spread(scores), null) as spread
    from _margins_scores
),

_margins_weighted as (
    select
        fit_series, level, fit_time,
        if(
            variant = 'cqr_multiplicative',
            list_transform(scores, lambda ratio: _damped_ratio(ratio, spread)),
            scores
        ) as scores,
        list_transform(periods, lambda p: pow(2, (p - newest_period) / half_life)) as weights
    from _margins_spreads
),

_margins_totals as (
    select *, coalesce(list_sum(weights), len(scores)) as total_weight from _margins_weighted
)

select
    fit_series, fit_time, level,
    len(scores)::integer as n_history,
    if(
        half_life is null,
        _conformal_margin(scores, level, margin_rule),
        _weighted_margin(scores, weights, _conformal_rank(level, total_weight) / 1000000)
    ) as margin,
    _conformal_rank(level, total_weight) > 1000000 * total_weight as is_capped
from _margins_totals;

-- One row per wanted forecast, packed, adjusted by the CQR method `variant`.
create or replace macro _cqr(
    prepared, variant, bounds, min_history, "window", half_life, pool_locations, fit_scale,
    versions, targets, margin_rule
) as table
with _cqr_folds as (from _folds(prepared, pool_locations, "window", targets)),

_cqr_raw as not materialized (
    from _cqr_margins('_cqr_folds', variant, half_life, fit_scale, versions, targets, margin_rule)
),

_cqr_fits as (
    select
        fit_series, fit_time,
        list(level) as fitted_levels,
        list(margin) as margins,
        list(n_history) as counts,
        list(is_capped) as caps
    from (
        from _cqr_raw where variant != 'cqr_multiplicative'
        union all
        from _cqr_ratios('_cqr_raw') where variant = 'cqr_multiplicative'
    )
    group by all
),

-- For each level, the level whose margin it takes. NULL for the median and for unpaired levels.
_cqr_level_sets as (
    select
        levels,
        list_transform(levels, lambda t: if(
            t != 0.5 and list_contains(levels, _mirror(t)), _cqr_source_level(variant, t), null
        )) as sources
    from (select distinct levels from _cqr_folds)
),

-- `slots` has the position of each level's margin in the fit: 0 if it lacks one, NULL if none is due.
_cqr_matched as (
    select
        *,
        list_transform(sources, lambda t: case
            when t is not null then coalesce(list_position(fitted_levels, t), 0)
        end) as slots
    from _cqr_folds
    left join _cqr_level_sets using (levels)
    left join _cqr_fits using (fit_series, fit_time)
    where is_wanted
),

_cqr_aligned as (
    select
        *,
        _least_history(protocol, min_history) as least_history,
        list_transform(slots, lambda slot: coalesce(counts[slot], 0)) as n_history
    from _cqr_matched
),

_cqr_fitted as (
    select
        *,
        list_transform(slots, lambda slot, i: case
            when n_history[i] < least_history then null
            when variant = 'cqr_multiplicative' then _bounded_ratio(margins[slot], protocol)
            else margins[slot]
        end) as fitted,
        list_transform(slots, lambda slot, i: case
            when slot is null then if(levels[i] = 0.5, _status('median'), _status('unpaired'))
            when n_history[i] < least_history then _status('short_history')
            when margins[slot] is null then _status('not_finite')
            when variant = 'cqr_multiplicative'
                and margins[slot] != _bounded_ratio(margins[slot], protocol) then _status('bounded')
            when caps[slot] then _status('capped')
            else _status('adjusted')
        end) as statuses
    from _cqr_aligned
),

_cqr_adjusted as (
    select
        *,
        list_transform(quantiles, lambda q, i: coalesce(
            _from_scale(_cqr_moved(variant, levels[i], to_scale(q, fit_scale), fitted[i]), fit_scale),
            q
        )) as issued
    from _cqr_fitted
)

from _method_result(
    '_cqr_adjusted', variant, if(variant = 'cqr_multiplicative', 'ratio', 'margin'), bounds
);
