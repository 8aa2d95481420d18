-- The constants of `auto` that are fitted, by `python -m benchmarks.fit_auto`.

-- Reference: the share of the locations' common trend that is carried forward.
create or replace macro _auto_trend_kept() as 0.93::double;

-- Reference: the rate per step at which a series returns to its usual level.
create or replace macro _auto_reversion() as 0.086::double;

-- Reference: the part of last year's change, over the same weeks, that comes again.
create or replace macro _auto_season_kept() as 0.24::double;

-- Reference: how hard growth is braked at the height of past peaks.
create or replace macro _auto_peak_brake() as 0.38::double;

-- Reference: ln(its spread / the series' usual change), where there is no trend.
create or replace macro _auto_log_spread() as -0.095::double;

-- Reference: the slope of ln(its spread) in the trend, which is relative growth per step.
create or replace macro _auto_spread_in_growth() as 4.2::double;

-- The reference's log odds rise by this for a full record in which the model's errors equal its own.
create or replace macro _auto_odds_at_par() as 3.1::double;

-- The slope of the reference's log odds in ln(model's mean error / reference's mean error).
create or replace macro _auto_odds_of_errors() as 12::double;

-- The part of the median's move that is added to the spread.
create or replace macro _auto_spread_of_move() as 0.17::double;

-- The forecaster `auto`: the factor on its spread by which its 90% intervals hold 90% of outcomes.
create or replace macro _auto_widening() as 1.05::double;
