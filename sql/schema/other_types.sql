-- One row per forecast that is not a set of quantiles with a horizon. It was loaded (source_id) or
-- made (run_id). Its values are as submitted, even where the database holds rates.
create table if not exists _postfc.other_forecasts (
    output_type varchar not null,
    model varchar not null,
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    horizon integer,
    forecast_date date not null,
    target_end_date date,
    ids varchar[] not null,
    id_values double[] not null,
    source_id integer,
    run_id integer
);

-- One row per output type and task of those forecasts: what the hub declares of it, and its outcome.
create table if not exists _postfc.other_tasks (
    output_type varchar not null,
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    horizon integer,
    forecast_date date not null,
    target_end_date date,
    declared varchar[],
    is_ordered boolean,
    runs_across varchar,
    least_value double,
    greatest_value double,
    is_whole boolean,
    most_samples integer,
    observed double,
    observed_category varchar
);

-- One row per source and outcome of oracle output that is no observation of a period: that of a
-- pmf or cdf, or of a target without a horizon. A NULL key is one that the source does not give.
create table if not exists _postfc.source_outcomes (
    source_id integer not null,
    output_type varchar not null,
    location varchar,
    target varchar,
    stratum varchar not null,
    horizon integer,
    forecast_date date,
    target_end_date date,
    as_of date,
    ids varchar[] not null,
    id_values double[] not null
);
