-- One row per original quantile forecast that is absurd in size.
create or replace view _postfc.absurd_quantiles as
with sizes as not materialized (
    select
        model, location, target, stratum, horizon, forecast_date, target_end_date,
        _forecast_size(quantiles) as size,
        run_id is null as is_loaded
    from _postfc.forecasts
)

from _absurd('sizes', 'main.observations');

-- One row per original forecast of any output type that is absurd in size, and per set of trajectories
-- with such a component. main_score tells the types apart.
create or replace view _postfc.absurd_forecasts as
with sizes as not materialized (
    select
        * exclude (ids, id_values),
        list_max(list_transform(id_values, lambda x: abs(x))) as size,
        run_id is null as is_loaded
    from _postfc.other_predictions
),

peaks as not materialized (from sizes where output_type = 'quantile'),

samples as not materialized (from sizes where output_type = 'sample'),

points as not materialized (from sizes where output_type in ('mean', 'median', 'point')),

absurd_samples as (from _absurd('samples', 'main.observations')),

every_type as (
    select 'wis' as main_score, * from _postfc.absurd_quantiles
    union all by name
    select 'wis' as main_score, * from _absurd('peaks', 'main.observations')
    union all by name
    select 'ae_point' as main_score, * from _absurd('points', 'main.observations')
    union all by name
    select 'crps' as main_score, * from absurd_samples
    union all by name
    select 'energy_score' as main_score, model, unnest(unit) from _with_units('absurd_samples')
)

select main_score, model, location, target, stratum, horizon, forecast_date from every_type;
