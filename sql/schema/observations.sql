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

-- One row per final value that stands in for a first report on a day of its own, and one without a
-- value where the hub's record shows that it had not been published after all.
create table if not exists _postfc.stand_ins (
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    target_end_date date not null,
    as_of date not null,
    observed double
);
