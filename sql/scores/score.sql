-- How far x lies above bound, or 0.
create or replace macro _excess(x, bound) as if(x <= bound, 0, x - bound);

-- The pinball loss of the quantile q at level t, for the observation y.
create or replace macro _pinball(q, t, y) as ((y <= q)::integer - t) * (q - y);

-- A packed forecast's mean pinball loss. With paired levels and a median, that is half its WIS.
create or replace macro _mean_pinball(levels, quantiles, y) as
list_avg(list_transform(quantiles, lambda q, i: _pinball(q, levels[i], y)));

-- The quantile at a level, or NULL if the forecast lacks it.
create or replace macro _quantile_at(levels, quantiles, level) as
quantiles[list_position(levels, round(level::double, 6))];

-- 1 if the central interval holds y, bounds included, 0 if not, and NULL if it lacks a bound.
create or replace macro _covers(levels, quantiles, y, nominal) as
(_quantile_at(levels, quantiles, (1 - nominal) / 2) <= y)::integer
* (y <= _quantile_at(levels, quantiles, (1 + nominal) / 2))::integer;

-- Whether a list of numbers is in order. This is four times as fast as sorting it.
create or replace macro _never_falls(numbers) as
not isnan(list_reduce(
    numbers, lambda highest, x: if(x >= highest, x, 'nan'::double), '-infinity'::double
));

-- The central interval that a level bounds, in percent. The median's is 0.
create or replace macro _interval_range(level) as round(abs(100 - 200 * level::double), 4);

-- The median on the line between the quantiles at i and i + 1, written so that equal ones give it
-- exactly.
create or replace macro _median_between(levels, quantiles, i) as
quantiles[i] + (quantiles[i + 1] - quantiles[i]) * ((0.5 - levels[i]) / (levels[i + 1] - levels[i]));

-- One row per packed forecast that has an observation, with its values on the scale.
create or replace macro _on_scale(packed, scale) as table
select * replace (
    to_scale(observed, scale) as observed,
    if(scale = 'natural', quantiles, list_transform(quantiles, lambda q: to_scale(q, scale)))
        as quantiles
)
from query_table(packed)
where observed is not null;

-- One row per packed forecast that has an observation: its columns, its scores, its `problem`, and
-- `sides`, a character per level: < where the quantile is below the observation, else = or >.
-- It reads each row once and groups nothing, so it streams.
create or replace macro _score(packed, scale := 'natural', count_median_twice := false) as table
with _score_shapes as (
    select
        *,
        len(levels) as _n_levels,
        len(levels) // 2 as _n_intervals,
        _quantile_at(levels, quantiles, 0.5) as _median,
        list_distance(list_transform(levels, lambda t: 1 - t), list_reverse(levels)) < 1e-7
            as _is_paired,
        isfinite(list_dot_product(quantiles, levels) + observed) as _is_finite,
        _never_falls(quantiles) as _is_sorted,
        len(list_filter(quantiles, lambda q: q < observed)) as _n_below
    from _on_scale(packed, scale)
),

-- With paired levels, the i-th quantile from each end bounds one interval.
_score_intervals as (
    select
        *,
        list_transform(range(1, _n_intervals + 1), lambda i: quantiles[-i] - quantiles[i]) as _widths,
        list_transform(quantiles[:_n_intervals], lambda l: _excess(l, observed)) as _too_high,
        list_transform(quantiles[_n_levels - _n_intervals + 1:], lambda u: _excess(observed, u))
            as _too_low,
        if(_median is null, 0, if(count_median_twice, 1, 0.5))::double as _median_weight,
        if(
            list_contains(quantiles, observed),
            len(list_filter(quantiles, lambda q: q <= observed)),
            _n_below
        ) as _n_at_most,
        coalesce(
            _median, _median_between(levels, quantiles, len(list_filter(levels, lambda t: t < 0.5)))
        ) as _centre
    from _score_shapes
),

_score_problems as (
    select
        *,
        case
            when not _is_finite then 'not_finite'
            when not _is_paired then 'unpaired_level'
            when _is_sorted then null
            when list_min(_widths) < 0 then 'inverted_interval'
            else 'crossing'
        end as _problem,
        if(coalesce(_problem, 'crossing') = 'crossing', _n_intervals + _median_weight, null)
            as _divisor
    from _score_intervals
),

_score_parts as (
    select
        *,
        list_dot_product(_widths, levels[:_n_intervals]) / _divisor as _dispersion,
        (coalesce(list_sum(_too_high), 0) + coalesce(_median_weight * _excess(_median, observed), 0))
            / _divisor as _overprediction,
        (coalesce(list_sum(_too_low), 0) + coalesce(_median_weight * _excess(observed, _median), 0))
            / _divisor as _underprediction
    from _score_problems
)

select
    * exclude (
        _n_levels, _n_intervals, _median, _is_paired, _is_finite, _is_sorted, _n_below, _widths,
        _too_high, _too_low, _median_weight, _n_at_most, _centre, _problem, _divisor, _dispersion,
        _overprediction, _underprediction
    ),
    _dispersion + _overprediction + _underprediction as wis,
    _dispersion as dispersion,
    _overprediction as overprediction,
    _underprediction as underprediction,
    case
        when not (_is_sorted and _is_finite) then null
        when observed = _centre then 0
        when observed < _centre then 1 - 2 * coalesce(levels[_n_at_most], 0)
        when observed > _centre then 1 - 2 * coalesce(levels[_n_below + 1], 1)
    end as bias,
    if(_is_finite, abs(observed - _median), null) as ae_median,
    if(_is_finite, _covers(levels, quantiles, observed, 0.5), null) as interval_coverage_50,
    if(_is_finite, _covers(levels, quantiles, observed, 0.9), null) as interval_coverage_90,
    if(_is_finite, _covers(levels, quantiles, observed, 0.95), null) as interval_coverage_95,
    _problem as problem,
    case
        when not _is_finite then null
        when _is_sorted then
            repeat('<', _n_below) || repeat('=', _n_at_most - _n_below)
            || repeat('>', _n_levels - _n_at_most)
        else array_to_string(
            list_transform(quantiles, lambda q: if(q < observed, '<', if(q = observed, '=', '>'))), ''
        )
    end as sides
from _score_parts;

-- One row per scored forecast, with the columns that `score` returns.
create or replace macro _score_rows(packed, scale := 'natural', count_median_twice := false) as table
with _rows_counted as (
    select
        *,
        if(
            scale = 'natural', 0, len(list_filter(quantiles, lambda q: q < 0)) + (observed < 0)::integer
        ) as n_clipped
    from query_table(packed)
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split, scale::varchar as scale,
    columns(_score_names()), problem, n_clipped
from _score('_rows_counted', scale, count_median_twice);

-- One row per forecast that has an observation: its weighted interval score with the three parts,
-- bias, the median's absolute error and interval coverage, on the natural, log or sqrt scale.
-- `problem` says why a score is NULL, and n_clipped counts the negative values that the scale made 0.
-- count_median_twice gives Bracher's 2020 normalisation.
create or replace macro score(forecasts, scale := 'natural', count_median_twice := false) as table
with _scoring_packed as (from _pack(forecasts)),

_scoring_rows as (from _score_rows('_scoring_packed', scale, count_median_twice))

from _one_protocol('_scoring_rows');
