-- One row per group and level: the mean pinball loss of the forecasts, of their best non-decreasing
-- recalibration, and of the best constant. Needs the UDF, and so Python.
create or replace macro _recalibrated_losses(level_scores, "by") as table
with _recalibrated_lists as (
    select
        columns(_grouping("by", ['quantile_level', 'scale'])),
        list(predicted) as _quantiles,
        list(observed) as _outcomes
    from query_table(level_scores)
    where quantile_score is not null
    group by all
),

_recalibrated_fits as (
    select
        *,
        _isotonic_quantiles(_quantiles, _outcomes, quantile_level) as _fitted,
        list_sort(_outcomes)[greatest(1, ceil(quantile_level * len(_outcomes))::bigint)] as _constant
    from _recalibrated_lists
),

_recalibrated_points as (
    select
        * exclude (_quantiles, _outcomes, _fitted),
        unnest(_quantiles) as _quantile, unnest(_outcomes) as _outcome, unnest(_fitted) as _refit
    from _recalibrated_fits
)

select
    columns(_grouping("by", ['quantile_level', 'scale'])),
    count(*) as n_forecasts,
    favg(_pinball(_quantile, quantile_level, _outcome)) as _loss,
    favg(_pinball(_refit, quantile_level, _outcome)) as recalibrated_loss,
    favg(_pinball(_constant, quantile_level, _outcome)) as constant_loss
from _recalibrated_points
group by all;

-- One row per group: the mean pinball loss (not doubled) as miscalibration - discrimination +
-- uncertainty (Gneiting et al. 2023). Each level is decomposed alone; unless `by` names
-- quantile_level, the levels are then averaged. Needs the UDF, and so Python.
create or replace macro decompose_scores(
    forecasts, "by" := ['model', 'method', 'quantile_level'], scale := 'natural'
) as table
with _decomposed_levels as (
    from score_levels(forecasts, scale)
    left join _added_values(forecasts, "by")
        using (model, method, location, target, stratum, horizon, forecast_date, target_end_date)
)

select
    columns(_grouping("by", ['scale'])),
    max(n_forecasts) as n_forecasts,
    weighted_avg(_loss, n_forecasts) as pinball_loss,
    weighted_avg(_excess(_loss, recalibrated_loss), n_forecasts) as miscalibration,
    weighted_avg(_excess(constant_loss, recalibrated_loss), n_forecasts) as discrimination,
    weighted_avg(constant_loss, n_forecasts) as uncertainty
from _recalibrated_losses('_decomposed_levels', "by")
group by all
order by all;
