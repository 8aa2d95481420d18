-- One row per quantile that a stored method considered: the margin, ratio or factor it applied
-- before sorting, the length of the history behind that, or why it left the quantile alone.
create or replace view adjustments as
with per_level as (
    select
        * exclude (levels, quantiles, fitted, n_history, statuses),
        unnest(levels) as quantile_level,
        unnest(fitted) as value,
        unnest(n_history) as n_history,
        unnest(statuses) as status
    from _postfc.adjusted
    where parameter is not null
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    quantile_level, parameter, value, n_history,
    _status_names()[status] as status,
    protocol, coalesce(is_stale, false) as is_stale
from per_level
join (select run_id, protocol from runs) using (run_id)
left join _postfc.stale_rounds using (model, method, target, forecast_date)
where status != _status('median');

-- One row per series, fit, interval and method: its weight in the stored method `ensemble`.
create or replace view ensemble_weights as
select weights.* exclude (run_id), protocol, is_stale
from _postfc.ensemble_weights as weights
join runs using (run_id);

-- One row per original forecast: its split, and the past forecasts of its series that a fit may
-- learn from under the stored protocol, with no window and no pooling.
create or replace view cv_folds as
with prepared as (
    select *, (select any_value(n_training) from _postfc.adjustment_design) as n_training
    from _postfc.predictions
    where method = 'original'
)

from _fold_extents('prepared', false, null, 'known_versions', 'targets');
