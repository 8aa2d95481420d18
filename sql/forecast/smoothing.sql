-- One row per observation: the mean of the values available in the last n_days days, its own
-- included. A date that is absent stays absent.
create or replace macro trailing_mean(observations, n_days := 7) as table
select * replace (list_avg(list(observed) over recent) as observed)
from _series_rows(observations)
window recent as (
    partition by forecast_date, location, target, stratum order by target_end_date
    range between to_days(n_days::integer - 1) preceding and current row
);

-- One row per observation, with outliers replaced. An outlier is further from the median of the
-- n_days days around it than both min_radius and `multiplier` interquartile ranges of the
-- deviations, or with detect_negatives is below 0. It is moved to `replacement_multiplier` such
-- ranges from the median. The window looks ahead, so correct each snapshot on its own.
create or replace macro correct_outliers(
    observations, n_days := 21, multiplier := 2, min_radius := 0, replacement_multiplier := 0,
    detect_negatives := false, log_scale := false
) as table
with _outliers_shifted as (
    select
        *,
        (min(observed) over (partition by forecast_date, location, target, stratum) <= 0)::integer
            as log_offset
    from _series_rows(observations)
),

_outliers_scaled as (
    select *, if(log_scale, ln(if(observed < 0, 0, observed) + log_offset), observed) as y
    from _outliers_shifted
),

_outliers_centred as (
    select *, median(y) over (
        partition by forecast_date, location, target, stratum order by target_end_date
        range between to_days((n_days::integer - 1) // 2) preceding
            and to_days(n_days::integer // 2) following
    ) as centre
    from _outliers_scaled
),

_outliers_spread as (
    select *, quantile_cont(y - centre, [0.25, 0.75]) over (
        partition by forecast_date, location, target, stratum order by target_end_date
        range between to_days((n_days::integer - 1) // 2) preceding
            and to_days(n_days::integer // 2) following
    ) as quartiles
    from _outliers_centred
),

_outliers_replaced as (
    select
        *,
        quartiles[2] - quartiles[1] as spread,
        -- Counts often fall exactly on a bound, and rounding must not push them over it.
        greatest(min_radius, multiplier * spread) + 1e-12 * abs(centre) as radius,
        case
            when y < centre - radius or (detect_negatives and not log_scale and y < 0)
                then centre - replacement_multiplier * spread
            when y > centre + radius then centre + replacement_multiplier * spread
        end as replacement
    from _outliers_spread
)

select
    forecast_date, location, target, stratum, target_end_date,
    if(
        log_scale,
        coalesce(exp(replacement) - log_offset, if(observed < 0, 0, observed)),
        coalesce(replacement, observed)
    ) as observed
from _outliers_replaced;
