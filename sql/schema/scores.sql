-- One row per set of quantile levels that a scored forecast has had.
create table if not exists _postfc.level_sets (
    level_set ubigint not null,
    levels double[] not null
);

-- One row per observation as the stored scores saw it, to find those that have changed since.
create table if not exists _postfc.scored_observations (
    location varchar not null,
    target varchar not null,
    stratum varchar not null,
    target_end_date date not null,
    observed double not null
);

-- One row per target, round, model, method and rival: the WIS of both, summed over the tasks they
-- share. The rival is a model's original forecasts.
create table if not exists _postfc.pair_sums (
    target varchar not null,
    forecast_date date not null,
    model varchar not null,
    method varchar not null,
    compare_against varchar not null,
    n_forecasts bigint not null,
    score_sum double not null,
    against_sum double not null
);

-- One row per model, method, target, round and target date: sums over the forecasts that have a
-- WIS both under the method and as submitted.
create table if not exists _postfc.method_sums (
    model varchar not null,
    method varchar not null,
    target varchar not null,
    forecast_date date not null,
    target_end_date date not null,
    n_forecasts bigint not null,
    score_sum double not null,
    against_sum double not null,
    dispersion_sum double not null
);
