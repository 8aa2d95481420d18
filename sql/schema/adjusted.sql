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
    fitted double[],
    n_history integer[],
    statuses utinyint[],
    run_id integer not null
);

-- At most one row: the protocol and the split that all stored adjustments share.
create table if not exists _postfc.adjustment_design (
    protocol varchar not null,
    last_training_date date not null
);
