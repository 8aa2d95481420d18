-- One row per forecast and post-processing method.
create table if not exists _postfc.adjusted (
    model varchar not null,
    method varchar not null,
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    horizon integer not null,
    forecast_date date not null,
    target_end_date date not null,
    levels double[] not null,
    quantiles double[] not null,
    parameter varchar,
    fitted double[],
    n_history integer[],
    statuses utinyint[],
    run_id integer not null,
    original_weight double,
    reference_median double,
    error_ratio double
);

-- At most one row: the protocol and the split that all stored adjustments share.
create table if not exists _postfc.adjustment_design (
    protocol varchar not null,
    n_training integer not null,
    last_training_date date not null
);

-- One row per series, fit, interval and member of the stored method `ensemble`.
create table if not exists _postfc.ensemble_weights (
    model varchar not null,
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    horizon integer not null,
    first_forecast_date date not null,
    interval_range double not null,
    method varchar not null,
    weight double not null,
    n_history integer not null,
    run_id integer not null
);
