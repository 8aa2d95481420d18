-- Whether adjusting brought in a substantial contradiction. A gap is the probability that one forecast
-- gives beyond what another allows: it must have passed one half, and have grown by a quarter.
create or replace macro _is_new_contradiction(gap_before, gap_after) as
gap_before < 0.5 and gap_after >= 0.5 and gap_after - gap_before >= 0.25;

-- One row per forecast of a peak, period of its season that has quantiles, and stage: before or after
-- adjusting. `peaks` has the `series`, `season` and `is_timing` of each output type, target and round.
create or replace macro _periods_of_peaks(others, moves, peaks) as table
select
    forecast_id, peak.target, output_type, is_timing, ids, submitted_values,
    location, series, stratum, forecast_date, season, move.target_end_date, levels,
    unnest(['before', 'after']) as stage,
    unnest([before, after]) as quantiles
from (from query_table(others) where horizon is null) as peak
join query_table(peaks) using (output_type, target, forecast_date)
join (select * rename (target as series) from query_table(moves)) as move
    using (model, location, series, stratum, forecast_date)
where season is null or list_contains(season, move.target_end_date);

-- One row per forecast of a peak's size that a period's adjusted quantiles now exceed. A peak is at
-- least as high as any period, so it cannot be likelier than one to stay below a value.
create or replace macro _peak_size_contradictions(periods) as table
with _size_periods as materialized (
    select
        *,
        list_sort(try_cast(ids as double[])) as peak_levels,
        list_sort(submitted_values) as peak_quantiles
    from query_table(periods)
    where output_type = 'quantile' and not is_timing
),

_size_gaps as (
    select
        *,
        list_max(list_transform(peak_levels, lambda level, k: level - below[k])) as own_gap,
        _quantile_between(levels, quantiles, 0.5) as period_median,
        _quantile_between(peak_levels, peak_quantiles, 0.5) as peak_median
    from (select *, _solve_cumulative(levels, quantiles, peak_quantiles) as below from _size_periods)
)

select
    target, series, location, stratum, forecast_date, peak_median,
    max(own_gap) filter (stage = 'after') as gap,
    arg_max({'ends_on': target_end_date, 'median': period_median}, (own_gap, period_median, target_end_date))
        filter (stage = 'after') as period
from _size_gaps
group by forecast_id, target, series, location, stratum, forecast_date, peak_median
having _is_new_contradiction(max(own_gap) filter (stage = 'before'), gap);

-- One row per forecast of a peak's week that gives some weeks far more than the adjusted quantiles
-- allow. A week can be the peak only if no other, observed or forecast, is higher.
create or replace macro _peak_week_contradictions(periods) as table
with _timing_periods as materialized (
    from query_table(periods) where output_type = 'pmf' and is_timing and season is not null
),

_timing_rounds as (select series as target, forecast_date from _timing_periods),

_timing_forecasts as (
    select
        forecast_id, target, series, location, stratum, forecast_date, season, ids, submitted_values,
        list(target_end_date) as forecast_weeks
    from _timing_periods
    group by all
),

_timing_observed as (
    select
        forecast_id,
        max(known) as highest_known,
        list(target_end_date) as weeks
    from _timing_forecasts
    join (select * rename (target as series) from _known_at_close('_timing_rounds'))
        using (location, series, stratum, forecast_date)
    where list_contains(season, target_end_date) and not list_contains(forecast_weeks, target_end_date)
    group by forecast_id
),

-- The peak falls short of each `bar` with a probability of at most its level.
_timing_bars as (
    select forecast_id, stage, list(level order by level) as bar_levels, list(bar order by level) as bars
    from (
        select forecast_id, stage, level, max(bar) as bar
        from (
            select forecast_id, stage, unnest(levels) as level, unnest(quantiles) as bar from _timing_periods
            union all
            select forecast_id, unnest(['before', 'after']), 0, highest_known from _timing_observed
        )
        group by all
    )
    group by all
),

_timing_solved as materialized (
    select
        forecast_id, stage, target_end_date, bar_levels,
        _solve_cumulative(levels, quantiles, list_transform(bars, lambda bar: _just_below(bar))) as below,
        _solve_cumulative(levels, quantiles, bars[:1])[1] as below_first_bar
    from _timing_periods
    join _timing_bars using (forecast_id, stage)
),

_timing_allowances as (
    select
        forecast_id, stage, [target_end_date] as weeks,
        list_min(list_transform(bar_levels, lambda level, k: level + 1 - below[k])) as allowed
    from _timing_solved
    union all
    -- The peak is past only if no week to come exceeds the first bar, which is the highest observed.
    select forecast_id, stage, weeks, min(below_first_bar)
    from _timing_solved
    join _timing_observed using (forecast_id)
    group by all
),

_timing_claims as (
    select
        *,
        coalesce(list_sum(_values_of(weeks::varchar[], ids, submitted_values)), 0) as claimed,
        stage = 'after' and claimed > allowed as is_excess
    from _timing_allowances
    join _timing_forecasts using (forecast_id)
)

select
    target, series, location, stratum, forecast_date,
    min(list_min(weeks)) filter (is_excess) as first_week,
    max(list_max(weeks)) filter (is_excess) as last_week,
    fsum(claimed) filter (is_excess) as probability,
    fsum(claimed - allowed) filter (is_excess) as gap
from _timing_claims
group by forecast_id, target, series, location, stratum, forecast_date
having _is_new_contradiction(fsum(_excess(claimed, allowed)) filter (stage = 'before'), gap);

-- One row per pmf or cdf that could not follow quantiles which moved far: the new median is outside
-- the old 95% interval, the old one outside the new 50% interval, and one is a fifth less than the other.
-- Without a rule, the quantiles are its target's own or else the only ones of its place and horizon.
create or replace macro _stranded_categories(others, moves, rules) as table
with _stranded_moves as (
    select
        * rename (target as series),
        count(*) over (partition by model, location, stratum, horizon, forecast_date) = 1 as is_only,
        _quantile_between(levels, before, 0.5) as old_median,
        _quantile_between(levels, after, 0.5) as new_median
    from query_table(moves)
)

select
    target, move.series, location, stratum, forecast_date, horizon, old_median, new_median,
    abs(new_median - old_median) / greatest(abs(new_median), abs(old_median)) as gap
from _ordered_categories(others, rules) as ordered
anti join (from _category_limits(others, moves, rules) where limits is not null) using (forecast_id)
join _stranded_moves as move using (model, location, stratum, horizon, forecast_date)
where (move.series = ordered.series or (is_only and ordered.series = target))
    and is_moved and gap >= 0.2
    and new_median not between _quantile_between(levels, before, 0.025) and _quantile_between(levels, before, 0.975)
    and old_median not between _quantile_between(levels, after, 0.25) and _quantile_between(levels, after, 0.75);
