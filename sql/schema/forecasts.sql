-- One row per forecast that was loaded (source_id) or made as a model of its own (run_id).
create table if not exists _postfc.forecasts (
    model varchar not null,
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    horizon integer not null,
    forecast_date date not null,
    target_end_date date not null,
    levels double[] not null,
    quantiles double[] not null,
    source_id integer,
    run_id integer
);
