-- One row per target, model and location in _report_shown, or NULL for all locations together: the
-- model's relative skill there, and its mean scores.
create temp table _report_ranks as
with ranked_scores as not materialized (
    from _postfc.scores
    semi join _report_shown using (location)
    where method = 'original' and wis is not null and not is_excluded
),

by_location as (
    select target, location, model, relative_skill, n_rivals
    from relative_skill('ranked_scores', "by" := ['target', 'location'])
),

ranks as (
    from by_location
    join summarise_scores('ranked_scores', ['target', 'location', 'model'])
        using (target, location, model)
    union all by name
    from leaderboard where method = 'original' and n_forecasts > 0
)

select
    target, location, model, n_forecasts, n_rivals,
    _report_digits(relative_skill, 6) as skill,
    _report_digits(scaled_relative_skill, 6) as scaled_skill,
    _report_digits(columns(['wis', 'underprediction', 'dispersion', 'overprediction']), 5)
from ranks;

-- What _side_counts gives, by target, model and location in _report_shown. NULL stands for all models,
-- or for all locations.
create temp table _report_sides as
with patterns as (
    select target, model, location, level_set, sides, count(*) as n_forecasts
    from _postfc.scores
    where method = 'original' and sides is not null and not is_excluded
    group by target, level_set, sides, cube (model, location)
)

from patterns
join _postfc.level_sets using (level_set)
where location is null or location in (select location from _report_shown);

-- One row per group of _report_sides and central interval: how often it held the observation.
create temp table _report_coverage as
select
    target, model, location, interval_range,
    _report_digits(interval_coverage, 5) as actual,
    n_intervals as n_forecasts
from _coverage('_report_sides', ['target', 'model', 'location'])
where quantile_level < 0.5 and n_intervals > 0;

-- One row per group of _report_sides: the densities of its PIT histogram in ten bins.
create temp table _report_pit as
select
    target, model, location,
    list(round(density, 3) order by bin_start) as densities,
    max(n_forecasts) as n_forecasts
from _pit_histogram('_report_sides', ['target', 'model', 'location'], 10)
group by all;

-- One row per target, method, model, horizon and location in _report_shown, where NULL stands for all:
-- the WIS and coverage of the validation forecasts, adjusted and as submitted.
create temp table _report_changes as
with validation_scores as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date, wis,
        case interval_range
            when 50 then interval_coverage_50
            when 90 then interval_coverage_90
            when 95 then interval_coverage_95
        end as is_covered
    from _postfc.scores
    cross join _postfc.score_design
    join (select target, interval_range from _report_targets) using (target)
    where _split(target_end_date, last_training_date) = 'validation'
        and wis is not null and not is_excluded
),

by_series as (
    select
        target, adjusted.method, model, location, horizon,
        count(*) as n_forecasts,
        fsum(adjusted.wis) as score_sum,
        fsum(original.wis) as against_sum,
        count(adjusted.is_covered + original.is_covered) as n_intervals,
        sum(adjusted.is_covered) filter (original.is_covered is not null) as n_covered,
        sum(original.is_covered) filter (adjusted.is_covered is not null) as n_covered_original
    from validation_scores as adjusted
    join validation_scores as original
        using (model, location, target, stratum, horizon, forecast_date, target_end_date)
    where adjusted.method != 'original' and original.method = 'original'
    group by all
),

totals as (
    select
        target, method, model, location, horizon,
        sum(n_forecasts)::bigint as n_forecasts,
        _report_digits(_relative_change(fsum(score_sum), fsum(against_sum)), 5) as relative_change,
        _report_digits(fsum(score_sum) / sum(n_forecasts), 4) as wis,
        _report_digits(fsum(against_sum) / sum(n_forecasts), 4) as wis_original,
        round(sum(n_covered) / nullif(sum(n_intervals), 0), 5) as coverage,
        round(sum(n_covered_original) / nullif(sum(n_intervals), 0), 5) as coverage_original
    from by_series
    group by target, method, cube (model, location, horizon)
)

from totals where location is null or location in (select location from _report_shown);
