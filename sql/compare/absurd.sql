-- A forecast is absurd beyond this many times both the observations and the usual forecast.
create or replace macro _absurd_ratio() as 1000;

-- The size of a packed forecast: its quantile furthest from 0.
create or replace macro _forecast_size(quantiles) as greatest(abs(quantiles[1]), abs(quantiles[-1]));

-- The rows of `sizes` that are absurd: far beyond anything that was observed at their location, and
-- beyond what other loaded models usually forecast there. `sizes` has a row per original forecast,
-- with its keys, size and is_loaded.
create or replace macro _absurd(sizes, outcomes) as table
with _absurd_observed as (
    select
        target, location, stratum, max(abs(observed)) as largest,
        -- Where next to nothing happens, a forecast of a few cases is not absurd.
        greatest(largest, least(1, max(largest) over (partition by target))) as observed_scale
    from query_table(outcomes)
    group by target, location, stratum
),

_absurd_suspects as (
    from query_table(sizes)
    left join _absurd_observed using (target, location, stratum)
    where size > _absurd_ratio() * coalesce(observed_scale, 0)
),

_absurd_models as (
    select model, target, location, stratum, is_loaded, median(size) as usual
    from query_table(sizes)
    semi join _absurd_suspects using (target, location, stratum)
    group by all
),

_absurd_rivals as (
    select
        model, target, location, stratum, usual,
        median(usual) filter (is_loaded) over (
            partition by target, location, stratum
            rows between unbounded preceding and unbounded following exclude current row
        ) as usual_of_others
    from _absurd_models
),

_absurd_scaled as (
    select *, coalesce(greatest(observed_scale, usual_of_others), usual) as sane_scale
    from _absurd_suspects
    join _absurd_rivals using (model, target, location, stratum)
)

select * exclude (largest, observed_scale, usual, usual_of_others, sane_scale)
from _absurd_scaled
where size > _absurd_ratio() * sane_scale and sane_scale > 0;

-- The same scores, with is_absurd true for the original forecasts whose keys are in `absurd`. Without
-- that relation none is.
create or replace macro _mark_absurd(scores, absurd) as table
with _marking_none as (
    select
        '' as model, '' as location, '' as target, '' as stratum, 0 as horizon,
        null::date as forecast_date, null::date as target_end_date
    where false
),

_marking_scores as not materialized (
    select columns(lambda name: name != 'is_absurd') from query_table(scores)
)

select scored.*, wild.model is not null and scored.method = 'original' as is_absurd
from _marking_scores as scored
left join (
    select distinct model, location, target, stratum, horizon, forecast_date
    from query_table(coalesce(absurd, '_marking_none'))
) as wild
    on scored.model = wild.model and scored.stratum = wild.stratum and scored.forecast_date = wild.forecast_date
    -- A peak has no horizon, and a trajectory lacks the keys that it runs across.
    and scored.location is not distinct from wild.location
    and scored.target is not distinct from wild.target
    and scored.horizon is not distinct from wild.horizon;

-- One row per original quantile forecast that is absurd in size, for `standings` to take as `absurd`.
-- Without `observations`, it is judged against the forecasts' own. Models that `runs` names as
-- ensembles or backtests do not count towards what is usual.
create or replace macro absurd_forecasts(forecasts, observations := null, runs := 'runs') as table
with _wild_sizes as (
    select
        model, location, target, stratum, horizon, forecast_date, target_end_date,
        _forecast_size([arg_min(predicted, quantile_level), arg_max(predicted, quantile_level)]) as size,
        model not in (from _made_by(runs)) as is_loaded
    from query_table(forecasts)
    where method = 'original' and predicted is not null
    group by model, location, target, stratum, horizon, forecast_date, target_end_date
)

select 'wis' as main_score, * exclude (is_loaded)
from _absurd('_wild_sizes', coalesce(observations, forecasts));
