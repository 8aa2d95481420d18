-- One row per location, target, stratum and period: the final observation.
create table if not exists observations (
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    target_end_date date not null,
    observed double
);

-- One row per version of an observation: its value from as_of until the next version.
create table if not exists observation_versions (
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    target_end_date date not null,
    as_of date not null,
    observed double
);
