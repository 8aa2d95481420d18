-- The same rows, with is_excluded true where a rule of `exclusions` matches. A rule's NULL keys
-- match every value.
create or replace macro _mark_exclusions(relation, exclusions) as table
with _exclusions_none as (
    select
        null::varchar as model, null::varchar as location, null::varchar as target,
        null::date as forecast_date, null::date as target_end_date
    where false
)

select
    candidate.*,
    exists (
        from query_table(coalesce(exclusions, '_exclusions_none')) as rule
        where (rule.model is null or rule.model = candidate.model)
            and (rule.location is null or rule.location = candidate.location)
            and (rule.target is null or rule.target = candidate.target)
            and (rule.forecast_date is null or rule.forecast_date = candidate.forecast_date)
            and (rule.target_end_date is null or rule.target_end_date = candidate.target_end_date)
    ) as is_excluded
from query_table(relation) as candidate;

-- The rows of forecasts or scores that no rule of `exclusions` matches. A rule has model, location,
-- target, forecast_date and target_end_date, and its NULL keys match every value. keep_unranked
-- keeps the horizons that are only left out of the main ranking, to rank them apart.
create or replace macro drop_exclusions(relation, exclusions := 'exclusions', keep_unranked := false) as table
with _dropping_rows as (
    select columns(lambda name: name != 'is_excluded') from query_table(relation)
),

_dropping_none as (
    select
        null::varchar as model, null::varchar as location, null::varchar as target,
        null::date as forecast_date, null::date as target_end_date, null::varchar as reason
    where false
),

_dropping_rules as (
    from (from query_table(coalesce(exclusions, '_dropping_none')) union all by name from _dropping_none)
    where not (keep_unranked and _is_unranked(reason))
)

select * exclude (is_excluded) from _mark_exclusions('_dropping_rows', '_dropping_rules')
where not is_excluded;

-- One row per packed forecast that has every one of these levels, cut down to them.
create or replace macro _with_levels(packed, quantile_levels) as table
with _levels_required as (
    select list_sort(list_distinct(
        list_transform(quantile_levels::double[], lambda t: round(t, 6))
    )) as _required_levels
)

select * exclude (_required_levels) replace (
    _required_levels as levels,
    list_transform(_required_levels, lambda t: _quantile_at(levels, quantiles, t)) as quantiles
)
from query_table(packed), _levels_required
where list_has_all(levels, _required_levels);

-- One row per quantile at these levels, of the forecasts that have every one of them. Scores of
-- forecasts with different levels are not quite comparable.
create or replace macro complete_forecasts(forecasts, quantile_levels) as table
with _complete_packed as (from _pack(forecasts)),

_complete_cut as (from _with_levels('_complete_packed', quantile_levels))

from _unpack('_complete_cut');

-- The same rows, with the group in which eligibility is judged.
create or replace macro _with_field(scores, "by") as table
select *, struct_pack(*columns(_grouping("by", ['method']))) as _field from query_table(scores);

-- One row per field and model, from _with_field: what `eligibility` returns.
create or replace macro _eligibility(fielded, min_location_share, min_round_share, min_task_share) as table
with _eligibility_scored as (
    select _field, model, location, forecast_date, (location, target, stratum, horizon, forecast_date) as task
    from _with_main_score(fielded)
    where _main_score is not null
),

_eligibility_fields as (
    select
        _field,
        count(distinct location) as all_locations,
        count(distinct forecast_date) as all_rounds,
        count(distinct task) as all_tasks
    from _eligibility_scored
    group by _field
),

_eligibility_shares as (
    select
        model,
        _field,
        count(distinct location) as n_locations,
        n_locations / all_locations as location_share,
        count(distinct forecast_date) as n_rounds,
        n_rounds / all_rounds as round_share,
        count(distinct task) / all_tasks as task_share
    from _eligibility_scored
    join _eligibility_fields using (_field)
    group by model, _field, all_locations, all_rounds, all_tasks
)

select
    * exclude (task_share),
    location_share >= min_location_share and round_share >= min_round_share
        and task_share >= min_task_share as is_eligible,
    task_share
from _eligibility_shares;

-- One row per group, method and model: the shares that it covers of the locations, rounds and tasks
-- in which any model has a score, and whether all reach their minimum.
create or replace macro eligibility(
    scores, min_location_share := 0, min_round_share := 0, "by" := ['target'], min_task_share := 0
) as table
with _shares_fielded as (from _with_field(scores, "by"))

select model, unnest(_field), * exclude (model, _field)
from _eligibility('_shares_fielded', min_location_share, min_round_share, min_task_share)
order by all;

-- The scores of the models that `eligibility` finds eligible in their group.
create or replace macro eligible_scores(
    scores, min_location_share := 0, min_round_share := 0, "by" := ['target'], min_task_share := 0
) as table
with _eligible_fielded as (from _with_field(scores, "by"))

select * exclude (_field)
from _eligible_fielded
semi join (
    from _eligibility('_eligible_fielded', min_location_share, min_round_share, min_task_share)
    where is_eligible
) using (_field, model);
