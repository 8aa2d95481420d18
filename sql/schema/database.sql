-- Private storage, which may change between releases. Read it through the views.
create schema if not exists _postfc;

-- One row per fact about this file, such as its format version.
create table if not exists postfc_metadata (
    key varchar primary key,
    value varchar not null
);

-- Hands out run ids, which are never reused.
create sequence if not exists _postfc.run_ids;

-- One row per stored method, ensemble or backtest, with the settings that made it.
create table if not exists runs (
    run_id integer not null default nextval('_postfc.run_ids'),
    command varchar not null,
    name varchar not null,
    protocol varchar not null,
    settings varchar not null,
    postfc_version varchar not null,
    created_at timestamp not null default (now() at time zone 'UTC'),
    is_stale boolean not null default false,
    caveat varchar
);
