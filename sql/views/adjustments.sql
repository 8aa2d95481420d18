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

-- One row per forecast and stored method: how it moved, why, and how the method had done until then.
create or replace view adjustment_reasons as
with changes as not materialized (
    select
        adjusted.* exclude (levels, parameter, fitted, n_history, statuses),
        levels,
        original.quantiles as original_quantiles,
        _root_median(levels, original.quantiles, null) as original_median,
        _root_median(levels, adjusted.quantiles, null) as adjusted_median,
        null::double as observed
    from _postfc.adjusted as adjusted
    join _postfc.forecasts as original using (
        model, location, target, stratum, horizon, forecast_date, target_end_date, levels
    )
),

losses as (
    select
        model, method, target, usable_from, usable_until,
        count(*) as n,
        sum(_mean_pinball(levels, quantiles, observed)) as after,
        sum(_mean_pinball(levels, original_quantiles, observed)) as before
    from _known_outcomes('changes', 'main.known_versions', 'main.targets')
    group by all
),

records as (
    select
        model, method, target, forecast_date,
        sum(after) / nullif(sum(before), 0) as record,
        sum(n) as n_record
    from (select distinct model, method, target, forecast_date from _postfc.adjusted)
    join losses using (model, method, target)
    where forecast_date >= usable_from and forecast_date < usable_until
    group by all
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    original_median,
    adjusted_median - original_median as shift,
    list_sum([abs(q - adjusted_median) for q in quantiles])
        / nullif(list_sum([abs(q - original_median) for q in original_quantiles]), 0)
        as width_ratio,
    original_weight, reference_median, error_ratio,
    record, coalesce(n_record, 0)::bigint as n_record,
    protocol, coalesce(is_stale, false) as is_stale
from changes
join (select run_id, protocol from runs) using (run_id)
left join records using (model, method, target, forecast_date)
left join _postfc.stale_rounds using (model, method, target, forecast_date);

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
