-- One row per quantile after quantile spread adjustment: each distance from the median is scaled
-- by the one factor that minimises the series' past WIS.
-- Needs the Python UDFs.
create or replace macro qsa_uniform(
    forecasts, protocol := 'realtime', cv_init_training := null, min_history := 4,
    "window" := null, half_life := null, pool_locations := false, fit_scale := 'natural',
    floor := 0, versions := null, calendar := 'targets',
    lower_bound := 0, upper_bound := 5, penalty := 0
) as table
with _qsa_prepared as (from _prepared(forecasts, protocol, cv_init_training)),

_qsa_adjusted as (
    from _qsa(
        '_qsa_prepared', 'qsa_uniform', min_history, "window", half_life, pool_locations,
        fit_scale, floor, versions, calendar, lower_bound, upper_bound, penalty
    )
)

from _unpack('_qsa_adjusted');

-- One row per quantile after quantile spread adjustment with a factor for each interval.
-- Needs the Python UDFs.
create or replace macro qsa_flexible_symmetric(
    forecasts, protocol := 'realtime', cv_init_training := null, min_history := 4,
    "window" := null, half_life := null, pool_locations := false, fit_scale := 'natural',
    floor := 0, versions := null, calendar := 'targets',
    lower_bound := 0, upper_bound := 5, penalty := 0
) as table
with _qsa_prepared as (from _prepared(forecasts, protocol, cv_init_training)),

_qsa_adjusted as (
    from _qsa(
        '_qsa_prepared', 'qsa_flexible_symmetric', min_history, "window", half_life, pool_locations,
        fit_scale, floor, versions, calendar, lower_bound, upper_bound, penalty
    )
)

from _unpack('_qsa_adjusted');

-- One row per quantile after quantile spread adjustment with a factor for each level.
-- Needs the Python UDFs.
create or replace macro qsa_flexible(
    forecasts, protocol := 'realtime', cv_init_training := null, min_history := 4,
    "window" := null, half_life := null, pool_locations := false, fit_scale := 'natural',
    floor := 0, versions := null, calendar := 'targets',
    lower_bound := 0, upper_bound := 5, penalty := 0
) as table
with _qsa_prepared as (from _prepared(forecasts, protocol, cv_init_training)),

_qsa_adjusted as (
    from _qsa(
        '_qsa_prepared', 'qsa_flexible', min_history, "window", half_life, pool_locations,
        fit_scale, floor, versions, calendar, lower_bound, upper_bound, penalty
    )
)

from _unpack('_qsa_adjusted');
