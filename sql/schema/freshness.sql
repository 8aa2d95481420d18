-- One row per run, model, target and round: a digest of the inputs that the result was made from.
-- It is NULL where nothing is made. _store/freshness.py says how digests are worked out.
create table if not exists _postfc.made_from (
    run_id integer not null,
    model varchar not null,
    target varchar not null,
    forecast_date date not null,
    digest ubigint,
    is_stale boolean not null
);

-- One row per loaded model, target and round: a random number that stands for its forecasts, which
-- spares hashing them. It is drawn when it is first needed, and deleted by a load that changes them.
create table if not exists _postfc.loaded_digests (
    model varchar not null,
    target varchar not null,
    forecast_date date not null,
    digest ubigint not null
);
