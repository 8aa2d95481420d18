-- One row per target, location, stratum and week of its newest outlook, from the latest week (0) on.
create table if not exists _postfc.outlook_weeks (
    target varchar not null,
    as_of date not null,
    location varchar not null,
    stratum varchar not null,
    is_total boolean not null,
    week integer not null,
    end_date date not null,
    is_count boolean not null,
    capacity double,
    draws double[] not null,
    peaks double[]
);

-- One row per target, location, stratum and period of its newest outlook that is still to be reported in full.
create table if not exists _postfc.outlook_periods (
    target varchar not null,
    location varchar not null,
    stratum varchar not null,
    target_end_date date not null,
    is_nowcast boolean not null,
    reported double,
    levels double[] not null,
    quantiles double[] not null
);

-- One row per past forecast of an outlook's backtest whose week is now all but complete.
create table if not exists _postfc.outlook_backtest (
    target varchar not null,
    location varchar not null,
    stratum varchar not null,
    is_total boolean not null,
    made_after date not null,
    week integer not null,
    wis double not null,
    baseline_wis double not null,
    is_covered boolean not null,
    is_trend_right boolean
);
