-- The weekdays and the trend of the recent periods, by which a period is compared with those around it.

-- The periods, with the `weekday` factor: a day's usual value over the mean of the week around it. It is
-- drawn towards the panel's, and that towards 1, where counts are few. Longer periods get 1.
create or replace macro _nowcast_weekdays(periods) as table
with _weekdays_around as (
    select
        *,
        share * sum(value) over week / sum(share) over week as even,
        count(*) over week >= 5 and min(share) over week > 0.5 as is_clear
    from query_table(periods)
    window week as (
        partition by whole_series, is_companion, forecast_date order by target_end_date
        range between interval 3 days preceding and interval 3 days following
    )
),

_weekdays_sums as (
    select
        panel, series, is_companion, forecast_date,
        sum(value * _nowcast_weight(even, grain)) as seen,
        sum(even * _nowcast_weight(even, grain)) as if_even,
        any_value(grain) * _nowcast_ample_count() as prior
    from _weekdays_around
    where is_clear and even > 0
    group by all
),

_weekdays_panels as (
    select
        panel, is_companion, forecast_date,
        (sum(seen) + max(prior) / 5) / (sum(if_even) + max(prior) / 5) as of_panel
    from _weekdays_sums
    group by all
)

select period.*, coalesce((seen + prior * of_panel) / (if_even + prior), of_panel, 1) as weekday
from query_table(periods) as period
left join _weekdays_panels using (panel, is_companion, forecast_date)
left join _weekdays_sums using (panel, series, is_companion, forecast_date);

-- One row per whole series, signal and round: its recent `growth` in logarithms per step, and that
-- estimate's variance. It is how much nearer the present its counts lie than even ones would. Few counts
-- follow their panel's growth, and a panel with few has none.
create or replace macro _nowcast_growths(periods) as table
with _trend_weighted as (
    select *, exp(-age) * value as counted, exp(-age) * share * weekday as even
    from query_table(periods)
),

_trend_own as (
    select
        whole_panel, whole_series, is_companion, forecast_date,
        weighted_avg(age, counted) as counted_age,
        weighted_avg(age, even) as even_age,
        sqrt(greatest(
            (weighted_avg(age ** 2, counted) - counted_age ** 2) * (weighted_avg(age ** 2, even) - even_age ** 2),
            0
        )) as age_variance,
        if(age_variance > 0.01, _within((even_age - counted_age) / age_variance, 1), null) as own_growth,
        -- Beyond counting noise, a trend is known to about 5% a step.
        sum(grain * counted * exp(-age)) / sum(counted) ** 2 / age_variance / 2 + 0.05 ** 2 as noise
    from _trend_weighted
    group by whole_panel, whole_series, is_companion, forecast_date
    having sum(counted) > 0 and sum(even) > 0
),

-- Panels grow or shrink by about 30% a step, and their locations differ by about 15%.
_trend_shared as (
    select
        *,
        if(own_growth is null, 0, 1 / (noise + 0.15 ** 2)) as weight,
        1 / (sum(weight) over panels + 1 / 0.3 ** 2) as panel_variance,
        coalesce(sum(weight * own_growth) over panels, 0) * panel_variance as panel_growth,
        weight * 0.15 ** 2 as trust
    from _trend_own
    window panels as (partition by whole_panel, is_companion, forecast_date)
)

select
    whole_series, is_companion, forecast_date,
    panel_growth + trust * coalesce(own_growth - panel_growth, 0) as growth,
    (1 - trust) * 0.15 ** 2 + (1 - trust) ** 2 * panel_variance as growth_variance
from _trend_shared;
