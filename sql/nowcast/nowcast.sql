-- What the recent periods will come to. Each has two witnesses: its own report over the share that is
-- usually in by now, and the level of the periods around it. They are weighed by their variances.
-- docs/nowcast.md explains it. `reports` and `rounds` are as for _auto_snapshots.

-- One row per series, signal, round and recent period: its report, its share, and its `age` in steps.
-- `grain` is 1 where the whole panel's values are whole. A report that is late, or NULL, has a share of 0.
create or replace macro _nowcast_periods(reports, rounds) as table
with _periods_panels as (select distinct panel, whole_panel from query_table(reports)),

-- A day borrows from the other weekdays, whether or not they are forecast.
_periods_rounds as (
    select distinct weekday.panel, forecast_date
    from query_table(rounds)
    join _periods_panels using (panel)
    join _periods_panels as weekday using (whole_panel)
),

_periods_known as (
    from _auto_snapshots(reports, '_periods_rounds', _nowcast_learning_steps() * step_days)
),

_periods_due as (
    select
        *,
        (forecast_date - target_end_date) / step_days as age,
        bool_and(value % 1 = 0) over panels::integer as grain,
        bool_or(share != 1 or scatter > 0) over panels as is_revised,
        share * avg(value / share) over (
            partition by series, is_companion, forecast_date order by lag
            range between 1 following and 4 following
        ) as due
    from _nowcast_shares('_periods_known', reports, '_periods_rounds')
    window panels as (partition by whole_panel, is_companion, forecast_date)
)

select * exclude (due, has_stand_in) replace (
    coalesce(value, 0) as value,
    if(
        value is null or (lag < _auto_settling_steps() and scatter > 0 and _nowcast_is_late(value, due, grain)),
        0, share
    ) as share
)
from _periods_due;

-- The periods, with the value that the others lead one to expect of each (`expected`), and the relative
-- variance of that estimate (`doubt`). It comes from a step on each side, and from four where counts are few.
create or replace macro _nowcast_levels(periods) as table
with _levels_trended as (
    select
        *,
        weekday * exp(-coalesce(growth, 0) * age) as shape,
        share * shape as exposure
    from query_table(periods)
    left join _nowcast_growths(periods) using (whole_series, is_companion, forecast_date)
),

_levels_sums as (
    select
        *,
        sum(value) over near as near_count,
        sum(exposure) over near as near_exposure,
        sum(exposure * age) over near as near_ages,
        sum(value) over wide as wide_count,
        nullif(sum(exposure) over wide, 0) as wide_exposure,
        sum(exposure * age) over wide as wide_ages
    from _levels_trended
    window by_age as (partition by whole_series, is_companion, forecast_date order by age),
        near as (by_age range between 1.05 preceding and 1.05 following exclude current row),
        wide as (by_age range between 4.05 preceding and 4.05 following exclude current row)
),

_levels_mixed as (
    select
        *,
        -- The part of the wide window that is added to the near one.
        greatest(grain * _nowcast_ample_count() / (wide_count + _nowcast_ample_count()), 0.001) as added,
        coalesce(near_count, 0) + added * wide_count as n_around,
        coalesce(near_exposure, 0) + added * wide_exposure as exposure_around,
        (coalesce(near_ages, 0) + added * wide_ages) / exposure_around - age as reach
    from _levels_sums
)

select
    whole_panel, panel, whole_series, series, is_companion, step_days, forecast_date, target_end_date, lag,
    value as reported, grain, is_revised, can_fall, share, scatter, weekday,
    shape * n_around / exposure_around as expected,
    -- A trend bends by about 10% in a step.
    grain / (n_around + 1) + reach ** 2 * (coalesce(growth_variance, 0) + 0.1 ** 2) as doubt
from _levels_mixed;

-- The variance of a report over its share, around a final value of this size. A report that is usually
-- complete is believed, though it is corrected now and then.
create or replace macro _nowcast_report_variance(size, share, scatter, grain) as
abs(1 - share) * (grain * size / share + 2 * (scatter * size) ** 2);

-- One row per series, signal, round and recent period: the `value` that it will come to, and the least.
-- Its variance has a part of its own, one from the level around it, and one from the delay.
create or replace macro _nowcasts(reports, rounds) as table
with _nowcasts_periods as (from _nowcast_periods(reports, rounds)),

_nowcasts_weekdays as (from _nowcast_weekdays('_nowcasts_periods')),

_nowcasts_levels as (
    select
        *,
        -- How far a mostly complete period strays from what was expected, beyond chance, as a relative variance.
        if(
            share > 0.5 and expected > 0,
            least((reported / share / expected - 1) ** 2, 0.25 + 9 * grain / expected)
                - grain * (1 / expected / share + doubt),
            null
        ) as strayed,
        if(strayed is null, null, (expected / (expected + grain * _nowcast_ample_count())) ** 2) as weight
    from _nowcast_levels('_nowcasts_weekdays')
),

_nowcasts_weighed as (
    select
        *,
        coalesce(sum(weight * strayed) over panels / sum(weight) over panels, 0) as roughness,
        -- No period is taken to follow its neighbours to within less than 5%.
        greatest(roughness, 0.05 ** 2) as straying,
        reported / nullif(share, 0) as scaled_up,
        coalesce(nullif(expected, 0), scaled_up) as size,
        grain * size + size ** 2 * (straying + doubt) as of_level,
        _nowcast_report_variance(size, share, scatter, grain) as of_report,
        case
            when share = 0 then 0
            when of_report = 0 or expected is null then 1
            else of_level / (of_level + of_report)
        end as trust,
        -- An absurd neighbour cannot pull a report further than the report can err.
        if(share = 0, expected, scaled_up + _within(
            (1 - trust) * coalesce(expected - scaled_up, 0),
            3 * sqrt(_nowcast_report_variance((reported + 3 * grain) / share, share, scatter, grain))
        )) as weighed
    from _nowcasts_levels
    window panels as (partition by whole_panel, is_companion, forecast_date)
)

select
    whole_panel, panel, whole_series, series, is_companion, step_days, forecast_date, target_end_date, lag,
    grain, is_revised, reported, share, expected, weekday, roughness,
    if(can_fall, 0, reported) as least_value,
    greatest(weighed, least_value) as value,
    (1 - trust) ** 2 * (grain * value + value ** 2 * straying)
        + if(trust = 0, 0, trust ** 2 * grain * value * abs(1 - share) / share) as own_variance,
    (1 - trust) ** 2 * value ** 2 * coalesce(doubt, 0) as level_variance,
    2 * (trust * scatter * value) ** 2 as delay_variance
from _nowcasts_weighed
where share > 0 or expected is not null;

-- A nowcast's standard deviation over its value. Without a nowcast it is 0.
create or replace macro _nowcast_unsettled(value, variance) as if(value > 0, sqrt(variance) / value, 0);

-- The quantile of a variable with mean 0, variance 1 and this skewness, at the standard normal quantile z.
-- It is a gamma variable's, by Wilson and Hilferty.
create or replace macro _skewed(z, skewness) as
if(skewness < 1e-6, z, 2 / skewness * (greatest(1 - skewness * skewness / 36 + skewness * z / 6, 0) ** 3 - 1));

-- The rows of _nowcasts, or their sums, with what _nowcast_quantile reads as the struct `nowcast`. What is
-- still to come is skewed like a negative binomial count. Where reports also fall, a small rise is not.
create or replace macro _nowcast_distributions(nowcasts) as table
with _distributions_parts as (
    select
        *,
        own_variance + level_variance + delay_variance as variance,
        greatest(value - reported, 0) as to_come,
        if(variance * to_come > 0, least(
            greatest(2 * variance - grain * to_come, 0) / sqrt(variance)
                * to_come / (to_come ** 2 + if(least_value < reported, variance, 0)),
            1.5
        ), 0) as skewness
    from query_table(nowcasts)
)

select
    * exclude (to_come, skewness),
    {
        -- A level that rests on n counts has the mean of n + 1/2 under Jeffreys' prior. Without that, doubt
        -- about the level would lower the median.
        'mean': value + if(skewness > 0, least(level_variance / (2 * to_come), skewness * sqrt(variance) / 6), 0),
        'least': least_value,
        'deviation': sqrt(variance),
        'of_delay': if(variance > 0, delay_variance / variance, 0),
        'skewness': skewness
    } as nowcast
from _distributions_parts;

-- A nowcast's quantile at a level. Delays bring rare large corrections, so their part follows Student's t.
create or replace macro _nowcast_quantile(nowcast, level) as
greatest(nowcast.least, nowcast.mean + nowcast.deviation * _skewed(
    (1 - nowcast.of_delay) * _nearly_normal(level) + nowcast.of_delay * _t_shape(level) / sqrt(2),
    nowcast.skewness
));
