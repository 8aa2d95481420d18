-- One row per target: the length of its periods, and when its rounds close.
create table if not exists targets (
    target varchar not null,
    period_days integer not null,
    cutoff_offset_days integer not null
);

-- One row per target: the rest of what the hub's description says of it, for SQL to read.
create table if not exists _postfc.target_facts (
    target varchar not null,
    reporting_lag_days integer not null,
    cutoffs varchar,
    horizon_shift integer not null,
    floor double,
    ceiling double,
    is_whole boolean not null
);

-- One row per location that the hub lists.
create table if not exists locations (
    location varchar not null,
    location_name varchar,
    population bigint
);

-- One row per rule that leaves forecasts out of comparisons. A NULL key matches every value.
create table if not exists exclusions (
    model varchar,
    location varchar,
    target varchar,
    forecast_date date,
    target_end_date date,
    reason varchar
);

-- One row per model that a hub has a metadata file for.
create table if not exists _postfc.model_metadata (
    model varchar not null,
    team_name varchar,
    model_name varchar,
    is_designated boolean,
    methods varchar,
    license varchar,
    website_url varchar
);
