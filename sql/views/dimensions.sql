-- One row per model: its role, what the hub's metadata says of it, and what it has forecast.
create or replace view models as
with held as (
    select
        model, min(forecast_date) as first_round, max(forecast_date) as last_round,
        count(*) as n_forecasts, min(command) as made_by
    from _postfc.every_forecast
    left join main.runs using (run_id)
    group by model
),

loaded as (select distinct model, forecast_date from _postfc.every_forecast where run_id is null),

teams as (select distinct model from _without_hub_models('loaded', null))

select
    model,
    case
        when made_by is not null then 'stored ' || made_by
        when model in (select baseline from _postfc.baselines) then 'baseline'
        when model in (from teams) then 'team'
        when _baseline_likeness(model) is not null then 'baseline'
        else 'hub ensemble'
    end as role,
    team_name, model_name, is_designated, methods, license, website_url,
    first_round, last_round, n_forecasts
from held
left join _postfc.model_metadata using (model)
order by model;

-- One row per round: its season and epiweek, and how many loaded models took part.
create or replace view rounds as
select
    forecast_date,
    _season_name(forecast_date) as season,
    epiyear(forecast_date) as epiyear,
    epiweek(forecast_date) as epiweek,
    count(distinct model) filter (run_id is null) as n_models
from _postfc.every_forecast
group by forecast_date
order by forecast_date;

-- One row per target, season, horizon, location, model and method: its skill there, as in leaderboard.
-- The two sums add up, and their ratio compares with the baseline at any coarser level.
create or replace view skill_breakdown as
with counted as (
    select *, _season_name(forecast_date) as season
    from _mark_absurd('_postfc.scores', '_postfc.absurd_quantiles')
    where not is_excluded
),

sums as (from _sums_against_originals('counted', ['target', 'season', 'horizon', 'location'])),

ratios as (
    from _ratios_against_originals('sums', ['target', 'season', 'horizon', 'location'])
    left join _postfc.baselines using (target)
),

totals as (
    select
        target, season, horizon, location, model, method,
        sum(n_forecasts) filter (compare_against = model)::bigint as n_forecasts,
        fsum(score_sum) filter (compare_against = model) / sum(n_forecasts) filter (compare_against = model)
            as wis,
        fsum(score_sum) filter (compare_against = baseline) as shared_wis_sum,
        fsum(against_sum) filter (compare_against = baseline) as baseline_wis_sum
    from sums
    left join _postfc.baselines using (target)
    group by all
)

select
    totals.*, relative_skill, scaled_relative_skill, baseline, protocol,
    coalesce(is_stale, false) as is_stale
from totals
join _standings('ratios', ['target', 'season', 'horizon', 'location'])
    using (target, season, horizon, location, model, method)
cross join _postfc.score_design
left join (select distinct model, method, target, is_stale from _postfc.stale_rounds)
    using (model, method, target);
