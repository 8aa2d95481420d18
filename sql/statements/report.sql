-- One row: what the report says of the database as a whole.
-- name: facts
select
    protocol,
    (select last_training_date from _postfc.adjustment_design where n_training > 0)
        as last_training_date,
    nullif(current_database(), 'memory') as name,
    exists (from postfc_metadata where key = 'simulated') as is_simulated,
    exists (from _postfc.scaled_populations) as is_per_100k,
    (select list(distinct name order by name) from runs where is_stale) as stale,
    (from _stand_in_caveat('round_cutoffs')) as caveat,
    (select count(observed) from observations) as n_observations,
    (select count(distinct as_of) from observation_versions) as n_versions,
    (select count(distinct location) from _postfc.forecasts) as n_locations,
    (select list(distinct model) from _postfc.forecasts) as models
from _postfc.score_design;

-- One row per location that gets a view of its own, the largest first, within a budget.
-- name: choose_locations
create temp table _report_shown as
select *, count(*) over () as n_locations from _report_locations
window largest as (order by size desc, location)
qualify sum(n_series) over largest <= $most_series or row_number() over largest = 1;

-- One row per target, horizon and round: the numbers that its intervals would take.
-- name: series_sizes
select target, horizon, forecast_date, sum(if(method = 'original', 3, 2)) as n_numbers
from _postfc.predictions
semi join _report_shown using (location)
group by all
order by forecast_date desc;

-- One row per target and horizon in the chart of intervals over time.
-- name: choose_horizons
create temp table _report_horizons as
select target, horizon, interval_range, $first_round::date as first_round
from (select target, interval_range, unnest(horizons) as horizon from _report_targets)
where list_contains($wanted::varchar[][], [target, horizon::varchar]);
