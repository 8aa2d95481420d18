-- One row per quantile after conformalized quantile regression: both ends of each interval move
-- outwards by one margin, a quantile of how far past observations fell outside it.
create or replace macro cqr(
    forecasts, protocol := 'realtime', cv_init_training := null, min_history := 4,
    "window" := null, half_life := null, pool_locations := false, fit_scale := 'natural',
    floor := 0, versions := null, calendar := 'targets',
    margin_rule := 'interpolated'
) as table
with _cqr_prepared as (from _prepared(forecasts, protocol, cv_init_training)),

_cqr_adjusted as (
    from _cqr(
        '_cqr_prepared', 'cqr', min_history, "window", half_life, pool_locations,
        fit_scale, floor, versions, calendar, margin_rule
    )
)

from _unpack('_cqr_adjusted');

-- One row per quantile after conformalized quantile regression with a margin for each end.
create or replace macro cqr_asymmetric(
    forecasts, protocol := 'realtime', cv_init_training := null, min_history := 4,
    "window" := null, half_life := null, pool_locations := false, fit_scale := 'natural',
    floor := 0, versions := null, calendar := 'targets',
    margin_rule := 'interpolated'
) as table
with _cqr_prepared as (from _prepared(forecasts, protocol, cv_init_training)),

_cqr_adjusted as (
    from _cqr(
        '_cqr_prepared', 'cqr_asymmetric', min_history, "window", half_life, pool_locations,
        fit_scale, floor, versions, calendar, margin_rule
    )
)

from _unpack('_cqr_adjusted');

-- One row per quantile after conformalized quantile regression that multiplies each end by a ratio.
create or replace macro cqr_multiplicative(
    forecasts, protocol := 'realtime', cv_init_training := null, min_history := 4,
    "window" := null, half_life := null, pool_locations := false, fit_scale := 'natural',
    floor := 0, versions := null, calendar := 'targets',
    margin_rule := 'interpolated'
) as table
with _cqr_prepared as (from _prepared(forecasts, protocol, cv_init_training)),

_cqr_adjusted as (
    from _cqr(
        '_cqr_prepared', 'cqr_multiplicative', min_history, "window", half_life, pool_locations,
        fit_scale, floor, versions, calendar, margin_rule
    )
)

from _unpack('_cqr_adjusted');
