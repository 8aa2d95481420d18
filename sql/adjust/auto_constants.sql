-- The fitted constants of `auto`. `make constants` writes this file.

-- The last day of the data that they were fitted on.
create or replace macro _auto_fitted_until() as date '2025-06-30';

-- The targets of that data.
create or replace macro _auto_fitted_targets() as [
    'ARI incidence',
    'ILI incidence',
    'agi-are',
    'hospital admissions',
    'icosari-sari',
    'ili pct',
    'inc case',
    'inc death',
    'inc flu hosp',
    'survstat-influenza',
    'wk inc covid hosp',
    'wk inc covid prop ed visits',
    'wk inc flu hosp',
    'wk inc flu prop ed visits',
    'wk inc rsv hosp',
    'wk inc rsv prop ed visits'
];

-- The growth of the reference's root over so many steps.
create or replace macro _auto_fitted_growth(term, steps) as
term.trend * (0.412 + 0.276 * (steps - 1))
+ term.trend_before * (0.118 + 0.139 * (steps - 1))
+ term.lasting_trend * (0.351 + 0.186 * (steps - 1))
+ term.own_trend * (0.688 + 0.128 * (steps - 1))
+ term.rise * (-0.023 + 0.181 * (steps - 1))
+ term.rise_near_peak * (-0.025 - 0.295 * (steps - 1))
+ term.above_usual * (-0.048 - 0.077 * (steps - 1))
+ term.season * (0.137 + 0.024 * (steps - 1))
+ term.christmas * (0.118 + 0.023 * (steps - 1))
+ term.after_christmas * (0.047 + 0.053 * (steps - 1))
+ term.companion_trend * (0.773 + 0.261 * (steps - 1))
+ term.companion_gap * (0.506 - 0.006 * (steps - 1));

-- The logarithm of the reference's spread over its newest root.
create or replace macro _auto_fitted_log_spread(term) as
term.base * -1.19
+ term.steps * 0.58
+ term.recent_change * 0.41
+ term.usual_change * 0.29
+ term.height * -0.09
+ term.trend * 2.57
+ term.counting_noise * 0.96
+ term.companion * -0.28
+ term.short_history * 1.45
+ term.spike * 1.79;

-- The reference's log odds against a model without a record.
create or replace macro _auto_odds_at_first() as -0.18::double;

-- Their slope in the logarithm of the steps ahead.
create or replace macro _auto_odds_of_steps() as -0.98::double;

-- What a full record adds, if the model's errors equal its own.
create or replace macro _auto_odds_at_par() as 1.2::double;

-- Their slope in ln(model's error / reference's error).
create or replace macro _auto_odds_of_errors() as 7.9::double;

-- Their further slope where the model is clearly the better.
create or replace macro _auto_odds_of_lead() as 25.0::double;

-- The part of the median's move that widens the spread.
create or replace macro _auto_spread_of_move() as 0.42::double;

-- The power of the model's weight that its spread keeps.
create or replace macro _auto_own_spread_power() as 1.5::double;
