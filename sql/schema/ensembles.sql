-- One row per stored ensemble of models, target, round and member.
create table if not exists _postfc.model_weights (
    ensemble varchar not null,
    model varchar not null,
    target varchar not null,
    location varchar,
    stratum varchar,
    horizon integer,
    forecast_date date not null,
    weight double not null,
    is_fitted boolean not null default false,
    n_history integer,
    relative_skill double,
    theta double,
    run_id integer not null
);
