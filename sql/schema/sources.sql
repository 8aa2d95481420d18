-- One row per file or table that was loaded. A file is read again when its signature changes.
create table if not exists _postfc.sources (
    source_id integer not null,
    source varchar not null,
    path varchar,
    role varchar not null,
    found_in varchar,
    signature varchar,
    n_rows bigint not null,
    load_id integer not null,
    precedence integer not null,
    kind varchar,
    place_in_hub varchar,
    reporting_lag_days integer,
    name_shift_days integer,
    is_left_out boolean
);

-- One row per source, target and place where its stated dates have a horizon end. Sources that
-- were left out count too, so that the most common place does not depend on the order of loads.
create table if not exists _postfc.source_calendars (
    source_id integer not null,
    target varchar not null,
    period_days integer not null,
    miss integer not null,
    end_day integer not null,
    n_rounds bigint not null,
    n_forecasts bigint not null
);

-- One row per source and round of a model that it holds, whether or not its forecasts were kept.
create table if not exists _postfc.source_rounds (
    source_id integer not null,
    model varchar not null,
    forecast_date date not null
);

-- One row per observation and source, unscaled. `observations` and its versions are made from it.
create table if not exists _postfc.source_observations (
    source_id integer not null,
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    target_end_date date not null,
    as_of date,
    observed double,
    first_row integer not null
);

-- One row per thing that loading had to say about a source, or about the database as a whole.
create table if not exists _postfc.findings (
    source_id integer,
    severity varchar not null,
    rule varchar not null,
    detail varchar not null,
    first_row integer,
    n_rows bigint not null,
    is_overall boolean not null default false
);

-- One row per setting that later loads keep, as JSON.
create table if not exists _postfc.load_settings (
    setting varchar not null,
    content varchar not null
);

-- One row per location whose stored values are per 100,000. Empty if they are as loaded.
create table if not exists _postfc.scaled_populations (
    location varchar not null,
    population bigint not null
);
