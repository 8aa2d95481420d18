-- The ensemble `auto`. docs/ensembles.md explains it.

-- A member's root may lie this many median absolute deviations from the members' median.
create or replace macro _auto_member_reach() as 0.5::double;

-- A member's weight is its relative loss to the power of minus this.
create or replace macro _auto_member_power() as 6::double;

-- The relative loss that a newcomer starts with.
create or replace macro _auto_newcomer_loss() as 1.2::double;

-- The rounds of outcomes that count as much as that start.
create or replace macro _auto_newcomer_rounds() as 3;

-- The rows, long or packed, without a hub's own ensembles and baseline, unless `models` names them.
-- A team is the hub if its name ends in hub, or from the round by which it has sent a model called
-- baseline, or both an ensemble and a model whose name ends in baseline or persistence.
create or replace macro _without_hub_models(relation, models) as table
with _hub_names as (
    select
        model,
        min(forecast_date) as since,
        regexp_extract(lower(model), '^([^-]*)-', 1) as team,
        regexp_replace(lower(model), '^[^-]*-', '') as name
    from query_table(relation)
    group by model
),

_hub_teams as (
    select team, least(
        min(since) filter (team like '%hub' or name = 'baseline'),
        if(
            bool_or(name like '%ensemble%') and bool_or(name ~ '.*(baseline|persistence)'),
            greatest(
                min(since) filter (name like '%ensemble%'),
                min(since) filter (name ~ '.*(baseline|persistence)')
            ),
            null
        )
    ) as is_hub_from
    from _hub_names
    group by team
),

_hub_own as (
    select model, is_hub_from
    from _hub_names
    join _hub_teams using (team)
    where name ~ '.*(ensemble|baseline|persistence|randomwalk|trained).*|(lop|linear_pool)(_.*)?'
        and models is null
)

select given.* from query_table(relation) as given
left join _hub_own using (model)
where not coalesce(forecast_date >= is_hub_from, false);

-- The rows of _without_hub_models, less those of each target's baseline unless `models` names it.
create or replace macro _of_teams(relation, models, baselines := '_postfc.chosen_baselines') as table
with _teams_no_baselines as (select '' as target, '' as baseline where false)

select * from _without_hub_models(relation, models)
anti join (
    select target, baseline as model
    from query_table(coalesce(baselines, '_teams_no_baselines'))
    where models is null
) using (target, model);

-- One row per task and member, with its quantiles kept within reach of the task's `medians`.
create or replace macro _auto_clipped(members, floor) as table
with _clipped_tasks as (from _member_tasks(members)),

_clipped_levels as (
    select
        task_id, quantile_level,
        median(_root(predicted, floor)) as middle,
        _auto_member_reach() * mad(_root(predicted, floor)) as reach
    from _member_values(members, '_clipped_tasks')
    group by all
),

-- `list(... order by ...)` would take far more memory.
_clipped_limits as (
    select
        task_id,
        list_select(list(_unrooted(middle, floor)), list_grade_up(list(quantile_level))) as medians,
        list_select(list(_unrooted(middle - reach, floor)), list_grade_up(list(quantile_level))) as lows,
        list_select(list(_unrooted(middle + reach, floor)), list_grade_up(list(quantile_level))) as highs
    from _clipped_levels
    group by task_id
)

select
    member.* replace (
        list_transform(
            list_zip(quantiles, lows, highs), lambda each: least(greatest(each[1], each[2]), each[3])
        ) as quantiles
    ),
    medians, lows[1] as lowest, highs[-1] as highest
from query_table(members) as member
join (from _clipped_tasks join _clipped_limits using (task_id))
    using (location, target, stratum, horizon, forecast_date, target_end_date);

-- A forecast's mean pinball loss on square roots, so that large places count for more but not for all.
create or replace macro _auto_member_loss(levels, quantiles, y, floor) as
_mean_pinball(
    levels,
    list_transform(quantiles, lambda q: if(_is_signed(floor), q, sqrt(q))),
    if(_is_signed(floor), y, sqrt(y))
);

-- One row per target, round and member of _auto_clipped: its weight. `relative_skill` is its
-- discounted loss over the median's on the same tasks, drawn towards a newcomer's.
create or replace macro _auto_member_weights(clipped, floor, versions, targets) as table
with _weights_outcomes as (
    -- Beyond every member, an outcome adds the same to each loss, and would only blur the ratios.
    select *, least(greatest(observed, lowest), highest) as outcome
    from _known_outcomes(clipped, versions, targets)
    where _is_finite_in(observed, model, location, target, forecast_date)
),

_weights_sums as (
    select
        model, target, target_end_date, usable_from, usable_until,
        count(*) as n,
        sum(_auto_member_loss(levels, quantiles, outcome, floor)) as loss,
        sum(_auto_member_loss(levels, medians, outcome, floor)) as median_loss
    from _weights_outcomes
    group by all
),

_weights_rounds as (
    select model, target, forecast_date, count(*) as n_in_round from query_table(clipped) group by all
),

_weights_known as (
    select *, _auto_discount(forecast_date, target_end_date, coalesce(period_days, 7)) as discount
    from _weights_sums
    join _weights_rounds using (model, target)
    left join _target_calendar(targets) using (target)
    where forecast_date >= usable_from and forecast_date < usable_until
        and forecast_date - target_end_date between 1 and _auto_record_days()
),

_weights_records as (
    select
        model, target, forecast_date,
        sum(n) as n_history,
        sum(discount * n / n_in_round) as n_rounds,
        sum(discount * loss) / sum(discount * median_loss) as ratio
    from _weights_known
    group by all
    having sum(median_loss) > 0
),

_weights_judged as (
    select
        *,
        coalesce(n_rounds / (n_rounds + _auto_newcomer_rounds()), 0) as trust,
        coalesce(trust * ratio, 0) + (1 - trust) * _auto_newcomer_loss() as relative_skill,
        pow(relative_skill, -_auto_member_power()) as merit
    from _weights_rounds
    left join _weights_records using (model, target, forecast_date)
)

select
    model, target, null::varchar as location, null::varchar as stratum, null::integer as horizon,
    forecast_date,
    merit / sum(merit) over same_round as weight,
    bool_or(trust > 0) over same_round as is_fitted,
    coalesce(n_history, 0)::integer as n_history,
    relative_skill
from _weights_judged
window same_round as (partition by target, forecast_date);

-- One row per task of the rounds that have the floor's sign, packed: `means`, the weighted means of
-- the clipped members, adjusted by the method `auto`.
create or replace macro _auto_ensemble(means, floor, bounds, versions, targets) as table
with _auto_mean as not materialized (
    select
        'the ensemble' as model, 'original' as method, true as is_wanted,
        * replace ('realtime' as protocol)
    from query_table(means)
),

_auto_mean_of_sign as (from _of_sign('_auto_mean', bounds, floor))

select
    location, target, stratum, horizon, forecast_date, target_end_date,
    protocol, split, observed, levels, quantiles
from _auto('_auto_mean_of_sign', 'auto', bounds, versions, targets, 1, floor);

-- The rows of _auto_ensemble, made from the members of the targets that have such rounds.
create or replace macro _auto_ensemble_of_sign(members, floor, bounds, versions, targets) as table
with _signed_members as not materialized (
    from query_table(members) semi join _rounds_of_sign(bounds, floor) using (target)
),

_signed_clipped as (from _auto_clipped('_signed_members', floor)),
_signed_weights as (from _auto_member_weights('_signed_clipped', floor, versions, targets)),
_signed_means as not materialized (from _trained_ensemble('_signed_clipped', '_signed_weights', 'mean'))

from _auto_ensemble('_signed_means', floor, bounds, versions, targets);

-- One row per quantile of a new model: the mean of the teams' models, each kept near their median and
-- weighted by its record, then adjusted by the method `auto`. The hub's own ensembles and baseline
-- are left out unless `models` names them. So are the `baselines`, rows like default_baselines', which
-- by default are a database's saved or stated ones. floor, ceiling and bounds are as in update_predictions.
create or replace macro auto_ensemble(
    forecasts, floor := 'own', ceiling := null, versions := null, calendar := 'targets',
    name := 'ensemble-auto', models := null, exclude_models := null, member_method := 'original',
    quantile_levels := null, min_members := 1, runs := 'runs', bounds := null,
    baselines := '_postfc.chosen_baselines'
) as table
with _combined_teams as not materialized (
    from _of_teams(forecasts, models, baselines := baselines)
    where _valid_ensemble_floor(floor) and _valid_ensemble_ceiling(ceiling)
),

_combined_members as (
    from _model_members(
        '_combined_teams', name, null, models, exclude_models, member_method,
        quantile_levels, min_members, runs
    )
),

_combined_realtime as not materialized (from _realtime_only('_combined_members', 'auto')),
_combined_own_bounds as (from round_bounds(forecasts, versions, calendar)),
_combined_bounds as (from _chosen_bounds(coalesce(bounds, '_combined_own_bounds'), floor, ceiling)),

_combined_tasks as (
    from _auto_ensemble_of_sign('_combined_realtime', 0, '_combined_bounds', versions, calendar)
    union all
    from _auto_ensemble_of_sign('_combined_realtime', null, '_combined_bounds', versions, calendar)
)

from _as_model('_combined_tasks', name);
