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
term.trend * (0.431 + 0.242 * (steps - 1))
+ term.trend_before * (0.121 + 0.128 * (steps - 1))
+ term.lasting_trend * (0.344 + 0.212 * (steps - 1))
+ term.own_trend * (0.682 + 0.135 * (steps - 1))
+ term.unsettled_growth * (-0.923 + 0.253 * (steps - 1))
+ term.rise * (-0.052 + 0.179 * (steps - 1))
+ term.rise_near_peak * (0.003 - 0.295 * (steps - 1))
+ term.above_usual * (-0.049 - 0.077 * (steps - 1))
+ term.season * (0.137 + 0.024 * (steps - 1))
+ term.christmas * (0.120 + 0.023 * (steps - 1))
+ term.after_christmas * (0.047 + 0.053 * (steps - 1))
+ term.companion_trend * (0.741 + 0.266 * (steps - 1))
+ term.companion_gap * (0.467 + 0.008 * (steps - 1));

-- The logarithm of the reference's spread over its newest root.
create or replace macro _auto_fitted_log_spread(term) as
term.base * -1.15
+ term.steps * 0.59
+ term.recent_change * 0.45
+ term.usual_change * 0.27
+ term.height * -0.11
+ term.trend * 2.46
+ term.counting_noise * 0.93
+ term.companion * -0.28
+ term.short_history * 1.46
+ term.spike * 1.51;

-- The reference's log odds against a model without a record.
create or replace macro _auto_odds_at_first() as -1.7::double;

-- Their slope in the logarithm of the steps ahead.
create or replace macro _auto_odds_of_steps() as -0.45::double;

-- What a full record adds, if the model's errors equal its own.
create or replace macro _auto_odds_at_par() as 2.4::double;

-- Their slope in ln(model's error / reference's error).
create or replace macro _auto_odds_of_errors() as 8::double;

-- Their further slope where the model is clearly the better.
create or replace macro _auto_odds_of_lead() as 22::double;

-- The part of the median's move that is added to the spread.
create or replace macro _auto_spread_of_move() as 0.5::double;

-- The power of the model's weight that its spread keeps.
create or replace macro _auto_own_spread_power() as 1.4::double;
create or replace macro _auto_odds_of_history() as -3.2::double;
