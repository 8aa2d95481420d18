-- How complete recent reports are, learned from how earlier ones were revised. Reports are compared a
-- whole step apart, and daily data is seven weekly series, so each weekday of an event and of a report
-- has a delay of its own. docs/nowcast.md explains it.

-- Reports are corrected until they are this many steps old.
create or replace macro _nowcast_steps() as 8;

-- Delays and weekdays are learned from this many recent steps.
create or replace macro _nowcast_learning_steps() as 13;

-- The counts at which counting noise is as large as the usual change of a delay, or of a level: a fifth.
create or replace macro _nowcast_ample_count() as 25;

-- The weight of each unit of a value in an average. Small counts weigh by their size, and ample ones the same.
create or replace macro _nowcast_weight(value, grain) as 1 / (grain + value / _nowcast_ample_count());

-- Whether a count of 0 is a report that is late, and not one of no events: ten or more were due.
create or replace macro _nowcast_is_late(reported, due, grain) as reported = 0 and grain * due >= 10;

-- One row per series, signal, lag and day: a report a step before that day, and on it. `grain` is 1 for
-- whole numbers, which have counting noise.
create or replace macro _nowcast_revisions(reports, days) as table
select
    earlier.panel, series, is_companion, lag,
    forecast_date + earlier.step_days as day,
    earlier.value as first_value,
    later.value as later_value,
    (first_value % 1 = 0 and later_value % 1 = 0)::integer as grain,
    greatest(first_value, later_value) as size,
    _nowcast_weight(size, grain) as weight
from _auto_snapshots(reports, days, _nowcast_steps() * step_days) as earlier
join query_table(reports) as later using (series, is_companion, target_end_date)
where _stood_at(forecast_date + earlier.step_days, usable_from, usable_until)
    and earlier.value + later.value > 0
    -- A final value that stands in for a first report would give away later revisions.
    and earlier.has_stand_in is not true;

-- One row per series, signal, round and lag: the `share` that such a report has lately been of the one a
-- step later, and its mean relative `scatter` beyond counting noise. `evidence` is in counts.
create or replace macro _nowcast_step_shares(reports, rounds) as table
with _shares_steps as (
    select distinct panel, step_days, forecast_date, forecast_date - step_days * back::integer as day
    from query_table(rounds)
    join (select distinct panel, step_days from query_table(reports)) using (panel)
    cross join range(_nowcast_learning_steps()) as steps (back)
),

_shares_days as (select distinct panel, day - step_days as forecast_date from _shares_steps),

_shares_centred as (
    select
        -- Delays change, so a revision's weight halves in six steps.
        * replace (weight * pow(0.5, (forecast_date - day) / step_days / 6) as weight),
        -- It takes several revisions to show that reports more than double.
        least(greatest(
            median(first_value / later_value) filter (later_value > 0) over same_lag,
            if(count(*) over same_lag > 1, 0, 0.5)
        ), 2) as usual,
        first_value - usual * later_value as residual
    from _nowcast_revisions(reports, '_shares_days')
    join _shares_steps using (panel, day)
    window same_lag as (partition by series, is_companion, forecast_date, lag)
),

_shares_limited as (
    select
        *,
        -- The mean absolute residual of a binomial count, which is 0.8 standard deviations.
        0.8 * sqrt(grain * size * usual * abs(1 - usual)) as noise,
        -- The largest revision, or fifth of them, is cut down to the others, unless chance explains it.
        _within(residual, 2 * grain + 2.5 * noise + size * least(
            quantile_disc(abs(residual) / size, 0.8) over same_lag, (max(abs(residual) / size, 2) over same_lag)[2]
        )) as ordinary
    from _shares_centred
    where not _nowcast_is_late(first_value, usual * later_value, grain)
    window same_lag as (partition by series, is_companion, forecast_date, lag)
)

select
    panel, series, is_companion, forecast_date, lag,
    count(*) as n,
    bool_or(first_value > later_value) as has_fallen,
    sum(weight * later_value) as evidence,
    any_value(usual) + sum(weight * ordinary) / evidence as share,
    sqrt(greatest((sum(weight * abs(ordinary)) * (1 + 1 / n)) ** 2 - sum(weight * noise) ** 2, 0))
        / evidence / greatest(share, 0.01) as scatter
from _shares_limited
group by panel, series, is_companion, forecast_date, lag
having evidence > 0;

-- The snapshots, with the `share` of its final value that each has reached, and that share's `scatter`.
-- `can_fall` says whether a report of the panel has lately been lowered at that lag or later.
create or replace macro _nowcast_shares(snapshots, reports, rounds) as table
with _chained_steps as (from _nowcast_step_shares(reports, rounds)),

_chained_panels as (
    select
        panel, is_companion, forecast_date, lag,
        weighted_avg(share, evidence) as panel_share,
        weighted_avg(scatter, evidence) as panel_scatter,
        bool_or(has_fallen) as panel_has_fallen
    from _chained_steps
    group by all
),

_chained_shrunk as (
    select
        snapshot.*, panel_has_fallen,
        -- The panel counts as two more steps, and two more counts, of each series' own.
        coalesce(evidence / (evidence + 2 * evidence / n + 2), 0) as own,
        coalesce(panel_share + own * coalesce(share - panel_share, 0), 1) as step_share,
        coalesce(panel_scatter + own * coalesce(scatter - panel_scatter, 0), 0) as step_scatter
    from query_table(snapshots) as snapshot
    left join _chained_panels using (panel, is_companion, forecast_date, lag)
    left join _chained_steps using (panel, series, is_companion, forecast_date, lag)
)

select
    * exclude (own, step_share, step_scatter, panel_has_fallen),
    product(greatest(step_share, 0.001)) over later as share,
    sum(step_scatter) over later as scatter,
    coalesce(bool_or(panel_has_fallen) over later, false) as can_fall
from _chained_shrunk
window later as (partition by series, is_companion, forecast_date order by lag desc);
