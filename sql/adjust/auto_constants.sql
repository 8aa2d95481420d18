-- The growth of the reference's root over so many steps.
create or replace macro _auto_fitted_growth(term, steps) as
term.trend * (0.428 + 0.240 * (steps - 1))
+ term.trend_before * (0.121 + 0.127 * (steps - 1))
+ term.lasting_trend * (0.344 + 0.210 * (steps - 1))
+ term.own_trend * (0.678 + 0.131 * (steps - 1))
+ term.unsettled_growth * (-0.914 + 0.252 * (steps - 1))
+ term.rise * (-0.053 + 0.170 * (steps - 1))
+ term.rise_near_peak * (0.002 - 0.290 * (steps - 1))
+ term.above_usual * (-0.049 - 0.077 * (steps - 1))
+ term.season * (0.137 + 0.023 * (steps - 1))
+ term.christmas * (0.119 + 0.022 * (steps - 1))
+ term.after_christmas * (0.047 + 0.053 * (steps - 1))
+ term.companion_trend * (0.737 + 0.262 * (steps - 1))
+ term.companion_gap * (0.464 + 0.007 * (steps - 1));

-- The logarithm of the reference's spread over its newest root.
create or replace macro _auto_fitted_log_spread(term) as
term.base * -1.25
+ term.steps * 0.58
+ term.usual_change * 0.69
+ term.height * -0.19
+ term.trend * 2.50
+ term.counting_noise * 1.31
+ term.companion * -0.32
+ term.short_history * 1.34
+ term.spike * 1.50;
create or replace macro _auto_odds_at_first() as -1::double;
create or replace macro _auto_odds_of_steps() as -0.5::double;
create or replace macro _auto_odds_at_par() as 1.9::double;
create or replace macro _auto_odds_of_errors() as 6.5::double;
create or replace macro _auto_odds_of_lead() as 22::double;
create or replace macro _auto_spread_of_move() as 0.5::double;
create or replace macro _auto_own_spread_power() as 2::double;
