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
term.trend * (0.456 + 0.261 * (steps - 1))
+ term.trend_before * (0.128 + 0.138 * (steps - 1))
+ term.lasting_trend * (0.324 + 0.198 * (steps - 1))
+ term.own_trend * (0.682 + 0.131 * (steps - 1))
+ term.unsettled_growth * (-0.910 + 0.252 * (steps - 1))
+ term.rise * (-0.049 + 0.187 * (steps - 1))
+ term.rise_near_peak * (0.001 - 0.305 * (steps - 1))
+ term.above_usual * (-0.048 - 0.078 * (steps - 1))
+ term.season * (0.136 + 0.024 * (steps - 1))
+ term.christmas * (0.120 + 0.023 * (steps - 1))
+ term.after_christmas * (0.047 + 0.053 * (steps - 1))
+ term.companion_trend * (0.712 + 0.247 * (steps - 1))
+ term.companion_gap * (0.477 + 0.009 * (steps - 1));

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
+ term.short_history * 1.43
+ term.spike * 1.51;

-- The reference's log odds against a model without a record.
create or replace macro _auto_odds_at_first() as -1.07::double;

-- Their slope in the logarithm of the steps ahead.
create or replace macro _auto_odds_of_steps() as -0.54::double;

-- What a full record adds, if the model's errors equal its own.
create or replace macro _auto_odds_at_par() as 1.66::double;

-- Their slope in ln(model's error / reference's error).
create or replace macro _auto_odds_of_errors() as 8.4::double;

-- Their further slope where the model is clearly the better.
create or replace macro _auto_odds_of_lead() as 26::double;

-- The part of the median's move that is added to the spread.
create or replace macro _auto_spread_of_move() as 0.53::double;

-- The power of the model's weight that its spread keeps.
create or replace macro _auto_own_spread_power() as 1.3::double;
