-- The constants of `auto` that are fitted, by `python -m benchmarks.fit_auto`.

-- Reference: the part of the shared trend that goes on.
create or replace macro _auto_trend_kept() as 0.93::double;

-- Reference: how fast a series returns to its usual level.
create or replace macro _auto_reversion() as 0.086::double;

-- Reference: the part of last year's change, over the same weeks, that comes again.
create or replace macro _auto_season_kept() as 0.24::double;

-- Reference: how hard growth is braked at the height of past peaks.
create or replace macro _auto_peak_brake() as 0.38::double;

-- Reference: the logarithm of its spread, against the series' usual change.
create or replace macro _auto_log_spread() as -0.095::double;

-- Reference: how much growth adds to that logarithm.
create or replace macro _auto_spread_in_growth() as 4.2::double;

-- What a full record adds to the reference's log odds, if the model was just as accurate.
create or replace macro _auto_odds_at_par() as 3.1::double;

-- What the logarithm of the model's errors over the reference's adds to them.
create or replace macro _auto_odds_of_errors() as 12::double;

-- The part of the median's move that is added to the spread.
create or replace macro _auto_spread_of_move() as 0.17::double;

-- The forecaster `auto`: the factor on its spread by which its 90% intervals hold 90% of outcomes.
create or replace macro _auto_widening() as 1.05::double;
