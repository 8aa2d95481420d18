-- One row per forecast that a stored backtest could not make, and why.
create table if not exists skipped_forecasts (
    model varchar not null,
    location varchar,
    target varchar not null,
    stratum varchar,
    horizon integer not null,
    forecast_date date not null,
    reason varchar not null,
    detail varchar not null
);
