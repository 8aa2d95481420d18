-- One row per observation, holding the value n_days days earlier by the calendar: NULL if that date
-- is absent. A negative n_days gives a lead.
create or replace macro lagged(observations, n_days := 7) as table
with _lagged_rows as (from _series_rows(observations))

select today.* replace (earlier.observed as observed)
from _lagged_rows as today
left join _lagged_rows as earlier
    on today.forecast_date is not distinct from earlier.forecast_date
    and today.location = earlier.location
    and today.target = earlier.target
    and today.stratum = earlier.stratum
    and today.target_end_date - n_days::integer = earlier.target_end_date;

-- One row per observation: its value less the value n_days days earlier.
create or replace macro lagged_difference(observations, n_days := 7) as table
select * replace (observed - any_value(observed) over earlier as observed)
from _series_rows(observations)
window earlier as (
    partition by forecast_date, location, target, stratum order by target_end_date
    range between to_days(n_days::integer) preceding and to_days(n_days::integer) preceding
);

-- One row per observation: its growth per day over the last two spans of n_days days.
-- 'relative_change' compares the two spans' means, and 'regression' fits a line through both. NULL
-- where the result is undefined or a span holds a NULL.
create or replace macro growth_rate(
    observations, n_days := 7, estimator := 'relative_change', log_scale := false
) as table
with _growth_points as (
    select
        *,
        (target_end_date - date '2000-01-01')::double as x,
        case when not log_scale then observed when observed > 0 then ln(observed) end as y
    from _series_rows(observations)
),

_growth_spans as (
    select *, list({'x': x, 'y': y}) over both_spans as points
    from _growth_points
    window both_spans as (
        partition by forecast_date, location, target, stratum order by target_end_date
        range between to_days(2 * n_days::integer - 1) preceding and current row
    )
),

-- Days are counted from the end of the earlier span.
_growth_means as (
    select
        *,
        list_transform(points, lambda p: p.x - x + n_days) as xs,
        list_transform(points, lambda p: p.y) as ys,
        len(list_filter(xs, lambda s: s <= 0)) as n_earlier,
        list_avg(ys[:n_earlier]) as earlier_mean,
        list_avg(ys[n_earlier + 1:]) as later_mean,
        list_avg(xs[n_earlier + 1:]) - list_avg(xs[:n_earlier]) as gap,
        list_avg(xs) as mean_x,
        list_avg(ys) as mean_y
    from _growth_spans
),

_growth_slopes as (
    select
        *,
        list_sum(list_transform(xs, lambda s, i: (s - mean_x) * (ys[i] - mean_y)))
            / list_sum(list_transform(xs, lambda s: (s - mean_x) * (s - mean_x))) as slope
    from _growth_means
),

_growth_rates as (
    select
        *,
        case estimator
            when 'relative_change'
                then if(log_scale, later_mean - earlier_mean, later_mean / earlier_mean - 1) / gap
            when 'regression' then if(log_scale, slope, slope / (mean_y - slope * mean_x))
            else error(concat(
                'There is no estimator ''', estimator, '''. Choose relative_change or regression.'
            ))
        end as rate
    from _growth_slopes
)

select
    forecast_date, location, target, stratum, target_end_date,
    if(isfinite(rate) and list_count(ys) = len(ys), rate, null) as observed
from _growth_rates;
