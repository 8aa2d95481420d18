-- The other output types of a forecaster, worked out from its quantiles as they are submitted.
-- `wanted` has one row per forecast_id to make: its output_type and keys, the `series` whose quantiles
-- it follows, those `levels` and `quantiles`, and the hub's `lowest`, `highest` and `is_whole`.

-- The record counts for as much as the default once it has this many rounds.
create or replace macro _rounds_of_default_dependence() as 8;

-- The correlation of a forecast's errors at two leads: that of a random walk, moved towards the `recorded` one.
-- Locations err together, so it is the rounds that count. The last digits depend on the order of sums.
create or replace macro _path_correlation(lead, other_lead, recorded, n_rounds) as
round(sqrt(least(lead, other_lead) / greatest(lead, other_lead)) + coalesce(
    n_rounds / (n_rounds + _rounds_of_default_dependence())
        * (recorded - sqrt(least(lead, other_lead) / greatest(lead, other_lead))),
    0
), 6);

-- One row per past forecast of the model and round that knew its outcome: the outcome's place in the
-- forecast distribution, as a standard normal `z`. Needs the Python UDFs.
create or replace macro _past_normal_scores(rounds, loaded, versions, calendar) as table
with _normal_past as (
    select *, null::double as observed from query_table(loaded) semi join query_table(rounds) using (model, target)
),

_normal_known as materialized (
    select past.* rename (forecast_date as made_on), round_.forecast_date
    from _known_outcomes('_normal_past', versions, calendar) as past
    join query_table(rounds) as round_
        on (past.model, past.target) = (round_.model, round_.target)
        and _stood_at(round_.forecast_date, usable_from, usable_until)
),

-- An outcome on a repeated quantile lies in the middle of that point mass. The limits keep one
-- gross miss from deciding a correlation.
_normal_levels as (
    select *, list_avg(_solve_cumulative(levels, quantiles, [_just_below(observed), observed])) as level
    from _normal_known
)

select
    model, target, forecast_date, made_on, location, stratum, horizon,
    _approximate_z(least(greatest(level, _least_resolved_chance()), 1 - _least_resolved_chance())) as z
from _normal_levels;

-- One row per model, target, round and pair of horizons in `tasks`: the correlation of their past normal
-- scores over all series, shrunk towards that of a random walk. It is taken about 0 and not about
-- the scores' mean, since a bias that all horizons share is an error that persists.
create or replace macro _horizon_correlations(
    tasks, loaded := '_postfc.forecasts', versions := 'known_versions', calendar := 'target_calendar'
) as table
with _paths_rounds as (select distinct model, target, forecast_date from query_table(tasks)),

_paths_scores as materialized (from _past_normal_scores('_paths_rounds', loaded, versions, calendar)),

_paths_record as (
    select
        model, target, forecast_date, one.horizon, other.horizon as other_horizon,
        count(distinct made_on) as n_rounds,
        sum(one.z * other.z) / nullif(sqrt(sum(one.z ** 2) * sum(other.z ** 2)), 0) as recorded
    from _paths_scores as one
    join _paths_scores as other using (model, target, forecast_date, made_on, location, stratum)
    group by all
),

_paths_newest as (
    select target, forecast_date, max(target_end_date) as newest_date
    from _known_at_close('_paths_rounds', versions, calendar)
    group by all
),

_paths_leads as (
    select
        model, target, forecast_date, horizon,
        greatest(min(_periods_between(newest_date, target_end_date, period_days)), 1) as lead
    from query_table(tasks)
    left join _paths_newest using (target, forecast_date)
    left join query_table(calendar) using (target)
    group by all
)

select
    model, target, forecast_date, horizon, other_horizon,
    _path_correlation(one.lead, other.lead, recorded, n_rounds) as correlation
from _paths_leads as one
join (select * rename (horizon as other_horizon) from _paths_leads) as other using (model, target, forecast_date)
left join _paths_record using (model, target, forecast_date, horizon, other_horizon);

-- One row per forecast_id of samples: its n_draws `amounts`. They are its quantiles at evenly spaced levels,
-- ordered so that the k-th draws of a series form a trajectory. Needs the Python UDFs.
create or replace macro _derived_samples(wanted, n_draws) as table
with _drawn_tasks as materialized (from query_table(wanted) where output_type = 'sample'),

_drawn_horizons as (select distinct model, target, forecast_date, location, stratum, horizon from _drawn_tasks),

_drawn_series as materialized (
    select
        model, target, forecast_date, location, stratum,
        list(distinct horizon order by horizon) as horizons,
        list(correlation order by horizon, other_horizon) as correlations
    from _drawn_horizons
    join (select * rename (horizon as other_horizon) from _drawn_horizons)
        using (model, target, forecast_date, location, stratum)
    join _horizon_correlations('_drawn_tasks') using (model, target, forecast_date, horizon, other_horizon)
    group by all
),

_drawn_ranks as materialized (
    select
        *,
        _solve_draw_ranks(correlations, n_draws, concat_ws('/', target, forecast_date, location, stratum)) as ranks
    from _drawn_series
),

_drawn_margins as materialized (
    select
        *,
        _solve_quantiles(levels, quantiles, list_transform(range(n_draws), lambda i: (i + 0.5) / n_draws))
            as ascending
    from _drawn_tasks
)

select forecast_id, list_select(ascending, ranks[list_position(horizons, horizon)]) as amounts
from _drawn_margins
join _drawn_ranks using (model, target, forecast_date, location, stratum);

-- One row per forecast_id of a mean or median: its one value, in `amounts`.
create or replace macro _derived_points(wanted) as table
select
    forecast_id,
    [if(output_type = 'mean', _mean_of_quantiles(levels, quantiles), _quantile_between(levels, quantiles, 0.5))]
        as amounts
from query_table(wanted)
where output_type in ('mean', 'median');

-- One row per forecast_id of `derived`: its amounts under the value rules of the hub and the target.
create or replace macro _ruled_amounts(derived, wanted, calendar := 'target_calendar') as table
with _amounts_bounds as (
    select
        forecast_id, amounts, given.is_whole,
        _floor_or_zero(greatest(lowest, floor), quantiles[1]) as least_amount,
        least(highest, ceiling) as greatest_amount
    from query_table(derived)
    join query_table(wanted) as given using (forecast_id)
    left join query_table(calendar) using (target)
)

select
    forecast_id,
    list_transform(amounts, lambda x: if(
        -- Adding 0 turns a rounded -0 into 0.
        is_whole, least(greatest(round(x), ceil(least_amount)), floor(greatest_amount)) + 0,
        least(greatest(_without_noise(x, null), least_amount), greatest_amount)
    )) as id_values
from _amounts_bounds;

-- One row per forecast_id of a pmf or cdf, whose ids are `declared`: those in order, and the `limits` of
-- its series between them, or in `lack` why they are not known. A change whose base has not been reported
-- starts from that period's median in `forecasts`.
create or replace macro _derived_limits(wanted, forecasts, rules) as table
with _bounds_wanted as (
    select * exclude (series), declared as ids, null::double[] as submitted_values
    from query_table(wanted)
    where output_type in ('pmf', 'cdf')
),

_bounds_series as (
    select model, location, target, stratum, horizon, forecast_date, target_end_date, levels, quantiles
    from query_table(forecasts)
),

_bounds_medians as (
    select
        model, location, target as series, stratum, forecast_date, target_end_date as base_date,
        _quantile_between(levels, quantiles, 0.5) as nowcast
    from _bounds_series
),

_bounds_based as (
    select *, if(change_since is null, 0, coalesce(known, nowcast)) as base
    from _category_offsets('_bounds_wanted', '_bounds_series', rules, 'target_calendar', 'locations')
    left join _bounds_medians using (model, location, series, stratum, forecast_date, base_date)
)

select
    forecast_id, output_type, ids, levels, quantiles, floor, ceiling,
    list_transform(offsets, lambda distance: base + distance) as limits,
    _lack_of_limits(obstacle, unit, base) as lack,
    change_since is not null and known is null as is_base_forecast
from _bounds_based;

-- One row per forecast_id of _derived_limits that has limits: its probabilities under the distribution
-- of pmf_from_quantiles. Needs the Python UDFs.
create or replace macro _derived_probabilities(limited) as table
with _shares_possible as materialized (from query_table(limited) where lack is null),

_shares_solved as (select *, _solve_cumulative(levels, quantiles, limits) as below from _shares_possible),

_shares_bounded as (
    select
        *,
        _rounded_chances(_within_bounds(below, limits, _floor_or_zero(floor, quantiles[1]), ceiling)) as cumulative
    from _shares_solved
)

select forecast_id, _chances_as(output_type, cumulative) as id_values from _shares_bounded;
