-- One row per ensemble that is stored as a model. With no relation, no rows.
create or replace macro _stored_ensembles(runs) as table
with _stored_none as (select '' as command, '' as name where false)

select distinct name as model from query_table(coalesce(runs, '_stored_none')) where command = 'ensemble';

-- Whether a model may be a member. One that is_stored_ensemble may only if `models` names it.
create or replace macro _is_candidate(model, ensemble_name, models, exclude_models, is_stored_ensemble) as
model is distinct from ensemble_name
and coalesce(list_contains(models::varchar[], model), not is_stored_ensemble)
and not coalesce(list_contains(exclude_models::varchar[], model), false);

-- The rows, long or packed, that an ensemble may draw on. The ensemble's own name is never among
-- them, and another stored ensemble only if `models` or `weights` names it.
create or replace macro _candidate_forecasts(
    relation, ensemble_name, weights, models, exclude_models, member_method, runs
) as table
select * from query_table(relation)
where method = member_method
    and _is_candidate(
        model, ensemble_name, models, exclude_models,
        model in (from _stored_ensembles(runs) except select model from _checked_weights(weights))
    )
    and (
        select if(
            bool_or(method = member_method) is false,
            error(concat(
                'No forecast has the method ''', member_method, '''. Set member_method to the ',
                'method whose forecasts should be combined, such as ''', min(method), '''.'
            )),
            true
        )
        from query_table(relation)
    );

-- One row per target and round: the levels that a member must give. Unless they are stated, they
-- are the set that most models gave in that round, and the larger of two that tie.
create or replace macro _required_levels(packed, quantile_levels) as table
with _required_votes as (
    select target, forecast_date, levels, count(distinct model) as n_models
    from query_table(packed)
    group by all
)

select
    target,
    forecast_date,
    coalesce(
        list_sort(list_distinct(list_transform(quantile_levels::double[], lambda t: round(t, 6)))),
        arg_max(levels, (n_models, len(levels), levels))
    ) as required_levels
from _required_votes
group by target, forecast_date;

-- One row per forecast that has all the required levels, cut down to those, in the tasks that have
-- at least min_members such forecasts.
create or replace macro _eligible_members(packed, quantile_levels, min_members) as table
with _eligible_given as (select distinct model, target, forecast_date, levels from query_table(packed)),

_eligible_level_sets as (
    select
        *,
        list_transform(required_levels, lambda t: list_position(levels, t)) as places,
        levels = required_levels as is_exact
    from (select distinct target, forecast_date, levels from _eligible_given)
    join _required_levels('_eligible_given', quantile_levels) using (target, forecast_date)
    where list_has_all(levels, required_levels)
),

_eligible_all as not materialized (
    select forecast.* replace (
        required_levels as levels,
        if(is_exact, quantiles, list_select(quantiles, places)) as quantiles
    )
    from query_table(packed) as forecast
    join _eligible_level_sets using (target, forecast_date, levels)
)

select * from _eligible_all
anti join (
    select location, target, stratum, horizon, forecast_date, target_end_date
    from _eligible_all
    where min_members > 1
    group by all
    having count(*) < min_members
) as thin
    on thin.location = _eligible_all.location and thin.target = _eligible_all.target
    and thin.stratum = _eligible_all.stratum and thin.forecast_date = _eligible_all.forecast_date
    and thin.horizon is not distinct from _eligible_all.horizon
    and thin.target_end_date is not distinct from _eligible_all.target_end_date;

-- One row per task and member: the packed forecasts that an ensemble combines, with their weights.
create or replace macro _weighted_members(packed, weights, quantile_levels, min_members) as table
with _members_weighted as not materialized (from _with_weights(packed, weights) where weight > 0)

from _eligible_members('_members_weighted', quantile_levels, min_members);

-- One row per model and thing that it lacks, a weight or a quantile level: how many of its forecasts
-- are left out for that.
create or replace macro _left_out_members(packed, weights, quantile_levels) as table
with _left_all as (
    select model, target, forecast_date, levels, sign(weight) as weight, count(*) as n
    from _with_weights(packed, weights)
    group by all
),

_left_weighted as (select * from _left_all where weight > 0)

select model, 'weight' as lacking, sum(n)::bigint as n_forecasts
from _left_all
where weight is null
group by model
union all
select model, 'quantile level', sum(n)::bigint
from _left_weighted
join _required_levels('_left_weighted', quantile_levels) using (target, forecast_date)
where not list_has_all(levels, required_levels)
group by model;

-- One row per task and member, packed and weighted, from a forecast relation.
create or replace macro _model_members(
    forecasts, ensemble_name, weights, models, exclude_models, member_method,
    quantile_levels, min_members, runs
) as table
with _members_chosen as (
    from _candidate_forecasts(
        forecasts, ensemble_name, weights, models, exclude_models, member_method, runs
    )
),

_members_packed as (from _pack('_members_chosen')),

_members_checked as (
    from _one_protocol('_members_packed') where _valid_ensemble_min_members(min_members)
)

from _weighted_members('_members_checked', weights, quantile_levels, min_members);

-- One row per quantile: packed tasks, as the original forecasts of the model ensemble_name.
create or replace macro _as_model(combined, ensemble_name) as table
with _as_model_named as (
    select ensemble_name::varchar as model, 'original' as method, * from query_table(combined)
)

from _unpack('_as_model_named');
