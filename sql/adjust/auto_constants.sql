-- The growth of the reference's root over so many steps.
create or replace macro _auto_fitted_growth(term, steps) as
term.trend * (0.429 + 0.238 * (steps - 1))
+ term.trend_before * (0.106 + 0.124 * (steps - 1))
+ term.lasting_trend * (0.354 + 0.217 * (steps - 1))
+ term.own_trend * (0.693 + 0.134 * (steps - 1))
+ term.unsettled_growth * (-0.909 + 0.225 * (steps - 1))
+ term.rise * (-0.036 + 0.184 * (steps - 1))
+ term.rise_near_peak * (-0.001 - 0.296 * (steps - 1))
+ term.above_usual * (-0.050 - 0.078 * (steps - 1))
+ term.season * (0.137 + 0.025 * (steps - 1))
+ term.christmas * (0.124 + 0.021 * (steps - 1))
+ term.after_christmas * (0.045 + 0.052 * (steps - 1))
+ term.companion_trend * (0.648 + 0.198 * (steps - 1))
+ term.companion_gap * (0.418 - 0.001 * (steps - 1));

-- The logarithm of the reference's spread over its newest root.
create or replace macro _auto_fitted_log_spread(term) as
term.base * -1.20
+ term.steps * 0.58
+ term.usual_change * 0.71
+ term.height * -0.20
+ term.trend * 2.57
+ term.counting_noise * 1.17
+ term.companion * -0.29
+ term.short_history * 1.46
+ term.spike * 0.79;
create or replace macro _auto_odds_at_par() as 3.1::double;
create or replace macro _auto_odds_of_errors() as 12::double;
create or replace macro _auto_spread_of_move() as 0.17::double;
