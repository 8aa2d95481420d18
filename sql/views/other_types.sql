-- One row per forecast of another type, packed, with what is declared of its task and its outcome.
-- Its ids are spelled as declared, and its values are on the database's scale.
create or replace view _postfc.other_predictions as
with joined as (
    select
        'original' as method, forecast.*,
        task.* exclude (
            output_type, location, target, stratum, horizon, forecast_date, target_end_date
        )
    from _postfc.other_forecasts as forecast
    left join _postfc.other_tasks as task
        on task.output_type = forecast.output_type
        and task.location = forecast.location
        and task.target = forecast.target
        and task.stratum = forecast.stratum
        and task.horizon is not distinct from forecast.horizon
        and task.forecast_date = forecast.forecast_date
        and task.target_end_date is not distinct from forecast.target_end_date
)

select joined.* replace (
    _as_declared(ids, declared) as ids,
    if(
        population is null or output_type in ('pmf', 'cdf'),
        id_values, list_transform(id_values, lambda x: _per_100k(x, population, location))
    ) as id_values
), id_values as submitted_values
from joined
left join _postfc.scaled_populations using (location);

-- One row per forecast of categories and category. `predicted` is NULL where the forecast lacks one.
create or replace view pmf_forecasts as
with categories as (
    select *, unnest(_with_missing(ids, declared)) as category, unnest(id_values) as predicted
    from _postfc.other_predictions
    where output_type = 'pmf'
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date, category,
    list_position(declared, category)::integer as category_order,
    is_ordered, predicted,
    observed_category as observed
from categories;

-- One row per cumulative forecast and threshold. `predicted` is NULL where the forecast lacks one.
create or replace view cdf_forecasts as
with thresholds as (
    select *, unnest(_with_missing(ids, declared)) as output_type_id, unnest(id_values) as predicted
    from _postfc.other_predictions
    where output_type = 'cdf'
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date, output_type_id,
    if(not list_contains(declared, output_type_id), null, _threshold(output_type_id, declared))
        as threshold,
    predicted, observed
from thresholds;

-- One row per forecast of samples and draw.
create or replace view sample_forecasts as
select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    unnest(ids) as sample_id,
    unnest(id_values) as predicted,
    observed, runs_across
from _postfc.other_predictions
where output_type = 'sample';

-- One row per mean, median or other point forecast.
create or replace view point_forecasts as
select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date, output_type,
    unnest(id_values) as predicted,
    observed
from _postfc.other_predictions
where output_type in ('mean', 'median', 'point');

-- One row per quantile of a target without a horizon, such as the size of a season's peak.
create or replace view peak_forecasts as
select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    unnest(ids)::double as quantile_level,
    unnest(id_values) as predicted,
    observed
from _postfc.other_predictions
where output_type = 'quantile';

-- One row per forecast of categories that has an outcome: its scores.
create or replace view pmf_scores as
with packed as (from _postfc.other_predictions where output_type = 'pmf'),

scored as (from _score_pmf('packed', null)),

-- Of these, only a classifier's can be out of date.
stale as (
    select distinct model, method, target, forecast_date, is_stale
    from _postfc.stale_rounds
    semi join (select name as model from main.runs where command = 'backtest') using (model)
)

select marked.*, coalesce(is_stale, false) as is_stale
from _mark_exclusions('scored', 'main.exclusions') as marked
left join stale using (model, method, target, forecast_date);

-- One row per cumulative forecast that has an observation: its score.
create or replace view cdf_scores as
with scored as (from score_cdf('main.cdf_forecasts'))

from _mark_exclusions('scored', 'main.exclusions');

-- One row per forecast of samples that has an observation: its scores on the natural scale.
create or replace view sample_scores as
with packed as (select *, false as repeats_ids from _postfc.other_predictions where output_type = 'sample'),

scored as (from _score_samples('packed', 'natural'))

from _mark_exclusions('scored', 'main.exclusions');

-- One row per set of trajectories: its energy score, over the components that are observed and not
-- excluded. The keys that it runs across are NULL.
create or replace view trajectory_scores as
with packed as (select *, false as repeats_ids from _postfc.other_predictions where output_type = 'sample'),

counted as (from drop_exclusions('packed', 'main.exclusions'))

from _score_trajectories('counted', 'natural');

-- One row per task with a point forecast and an observation: the errors of its mean and median.
create or replace view point_scores as
with scored as (from score_points('main.point_forecasts'))

from _mark_exclusions('scored', 'main.exclusions');

-- One row per quantile forecast of a target without a horizon that has an outcome: its scores.
create or replace view peak_scores as
with scored as (select * exclude (protocol, split, n_clipped) from score('main.peak_forecasts'))

from _mark_exclusions('scored', 'main.exclusions');
