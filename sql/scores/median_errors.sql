-- One row per group: the medians' mean absolute error, and their mean absolute scaled error.
-- Each error is scaled by its series' mean absolute change between successive scored dates, whatever
-- the horizon; naive_mae is the mean of that scale. n_scaled leaves out series that never change.
create or replace macro median_errors(forecasts, "by" := ['model', 'method']) as table
with _medians_packed as (from _pack_by(forecasts, "by")),

_medians_scored as (
    select * exclude (levels, quantiles), true as _all
    from _score('_medians_packed')
    where ae_median is not null
),

_medians_changes as (
    select
        *,
        abs(observed - lag(observed) over (
            partition by model, method, location, target, stratum, horizon order by target_end_date
        )) as change
    from (
        select distinct model, method, location, target, stratum, horizon, target_end_date, observed
        from _medians_scored
    )
),

_medians_scales as (
    select model, method, location, target, stratum, horizon, nullif(avg(change), 0) as naive_error
    from _medians_changes
    group by all
)

select * exclude (_all)
from (
    select
        columns(_grouping("by", ['_all'])),
        count(*) as n_forecasts,
        avg(ae_median) as mae,
        count(naive_error) as n_scaled,
        avg(naive_error) as naive_mae,
        avg(ae_median / naive_error) as mase
    from _one_protocol('_medians_scored')
    join _medians_scales using (model, method, location, target, stratum, horizon)
    group by all
)
order by all;
