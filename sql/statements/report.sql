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
    (from _stand_in_caveat('round_cutoffs')) as caveat
from _postfc.score_design;

-- Starts the tables that each output type adds to.
-- name: start
create temp table _report_scores (
    output_type varchar, target varchar, metric varchar, scale varchar, model varchar, method varchar,
    location varchar, stratum varchar, horizon integer, forecast_date date, target_end_date date,
    split varchar, score double, dispersion double, overprediction double, underprediction double,
    interval_coverage_50 integer, interval_coverage_90 integer, interval_coverage_95 integer,
    n_zero_probability integer
);
create temp table _report_held (
    output_type varchar, target varchar, n_forecasts bigint, n_models bigint, n_locations bigint,
    first_round date, last_round date
);

-- Adds the chosen scores. Whatever a type is ranked by goes under the name score.
-- name: add_scores
insert into _report_scores by name
with entries as not materialized (
    select
        *, scale as comparison, (location, target, stratum, horizon, forecast_date) as task,
        columns([$metric]) as value
    from _chosen_scores where $wanted
)
select
    $output_type as output_type, $metric as metric, value as score,
    columns('^(target|scale|model|method|location|stratum|horizon|forecast_date|target_end_date|split|dispersion|(over|under)prediction|interval_coverage_.*|n_zero_probability)$$')
from _rankable('entries', $metric)
where isfinite(value);

-- Adds the counts of the chosen forecasts, by target.
-- name: add_counts
insert into _report_held
select
    $output_type, target, count(*), count(distinct model), count(distinct location),
    min(forecast_date), max(forecast_date)
from (select distinct columns(_forecast_keys()) from $forecasts where method = 'original')
group by target;

-- Divides the scores into cells, which every selection on the page is a set of.
-- name: divide
create temp table _report_subjects as
with baselines as (
    select distinct output_type, target, model as baseline
    from _report_scores left join _postfc.baselines as stored using (target)
    where model = coalesce($baseline, stored.baseline)
)
select
    row_number() over (order by output_type != 'quantile', n_forecasts desc, target, output_type) - 1
        as subject,
    *
from _report_held
left join (select output_type, target, min(metric) as metric from _report_scores group by all)
    using (output_type, target)
left join baselines using (output_type, target);

create temp table _report_locations as
with sizes as (
    select location, sum(abs(observed)) as size from observations group by location
)
select
    location, coalesce(location_name, location) as name, coalesce(size, 0) as size,
    -- A nation is as large as all the other locations together.
    count(*) over () > 2 and coalesce(
        population / nullif(sum(population) over () - population, 0) between 0.9 and 1.1, location = 'US'
    ) as is_nation
from (select distinct location from _postfc.every_forecast)
left join locations using (location)
left join sizes using (location);

create temp table _report_rounds as
select
    *, _season_name(forecast_date) as season,
    row_number() over (partition by subject order by forecast_date desc) <= 4 as is_recent
from (select distinct subject, forecast_date from _report_scores join _report_subjects using (output_type, target));

create temp table _report_cells as
with nowcasts as (
    select subject, horizon, avg((target_end_date <= coalesce(cutoff, forecast_date))::integer) > 0.5 as is_nowcast
    from (select distinct output_type, target, horizon, forecast_date, target_end_date from _report_scores)
    join _report_subjects using (output_type, target)
    left join (
        select target, forecast_date, _cutoff(forecast_date, cutoff_offset_days, cutoffs::map(date, date)) as cutoff
        from (select distinct forecast_date from _report_rounds), target_calendar
    ) using (target, forecast_date)
    group by all
)
select row_number() over (order by subject, scale, season, is_recent, is_nation, horizon) - 1 as cell, *
from (
    select distinct subject, scale, season, is_recent, is_nation, horizon
    from (select distinct output_type, target, scale, location, horizon, forecast_date from _report_scores)
    join _report_subjects using (output_type, target)
    join _report_rounds using (subject, forecast_date)
    join _report_locations using (location)
)
left join nowcasts using (subject, horizon);

create temp view _report_divided as
select scored.*, cell, baseline
from _report_scores as scored
join _report_subjects using (output_type, target)
join _report_rounds as round using (subject, forecast_date)
join _report_locations as place using (location)
join _report_cells as cell
    on (cell.subject, cell.scale, cell.season, cell.is_recent, cell.is_nation)
        = (round.subject, scored.scale, round.season, round.is_recent, place.is_nation)
    and cell.horizon is not distinct from scored.horizon;
-- One row per original score, beside the baseline's on its task or else the mean of all, and whether
-- it is wild: over ten times the mean of the others.
create temp table _report_originals as
select
    * exclude (output_type, metric, scale, split, baseline),
    if(baseline is null, avg(score) over task, min(score) filter (model = baseline) over task) as reference,
    score > 10 * (sum(score) over task - score) / nullif(count(*) over task - 1, 0) as is_wild
from _report_divided
where method = 'original'
window task as (partition by cell, location, stratum, forecast_date);

-- Makes the rankings of every selection, and the sums that the page adds up for its other figures.
-- name: summarise
create temp table _report_selections as
select subject, scale, period, places, horizons, cell
from _report_cells,
    unnest(['all', season, if(is_recent, 'recent', null)]) as periods(period),
    unnest(['all', if(is_nation, 'nation', 'regions')]) as kinds(places),
    unnest(['all', horizon::varchar, if(is_nowcast, null, 'ahead')]) as leads(horizons)
where period is not null and horizons is not null;

create temp table _report_ranks as
with chosen_sums as (
    from _sums_against_originals('_report_originals', ['cell'], 'score') join _report_selections using (cell)
),
ratios as (
    from _ratios_against_originals('chosen_sums', ['subject', 'scale', 'period', 'places', 'horizons'])
    join (select subject, baseline from _report_subjects) using (subject)
),
wildest as (
    select
        subject, scale, period, places, horizons, model,
        list_reverse_sort(flatten(list(largest) filter (largest is not null)))[:3] as few,
        list_sum(few) / nullif(sum(total), 0) as wild_share
    from (
        select cell, model, sum(score) as total, max(score, 3) filter (is_wild) as largest
        from _report_originals group by all
    )
    join _report_selections using (cell)
    group by subject, scale, period, places, horizons, model
)
select
    subject, scale, period, places, horizons, model, n_rivals, relative_skill, scaled_relative_skill,
    if(wild_share > 0.5, len(few), 0) as n_decisive,
    if(wild_share > 0.5, round(wild_share, 4), null) as decisive_share
from _standings('ratios', ['subject', 'scale', 'period', 'places', 'horizons'])
join wildest using (subject, scale, period, places, horizons, model);

create temp table _report_totals as
select
    cell, model, count(*) as n, sum(score) as score, sum(n_zero_probability)::bigint as n_zero,
    sum(dispersion) as dispersion, sum(overprediction) as overprediction,
    sum(underprediction) as underprediction,
    count(columns('^interval_coverage_(..)$$')) as 'n_\1',
    count(nullif(columns('^interval_coverage_(..)$$'), 0)) as 'held_\1'
from _report_originals
group by all;

create temp table _report_shown as
from _report_locations order by size desc, location limit $most_locations;

create temp table _report_changes as
-- A row without a location covers them all.
select
    cell, model, method, location, count(*) as n,
    _report_digits(sum(adjusted.score), if(location is null, 12, 5)) as score,
    _report_digits(sum(original.score), if(location is null, 12, 5)) as reference
from (from _report_divided where method != 'original' and split = 'validation') as adjusted
join (select * exclude (method) from _report_originals) as original
    using (cell, model, location, stratum, forecast_date)
group by cell, model, method, rollup (location)
having location is null or location in (select location from _report_shown);

create temp table _report_places as
select cell, model, location, count(*) as n, _report_digits(sum(score), 5) as score,
    _report_digits(sum(reference), 5) as reference
from (from _report_originals where reference is not null)
semi join _report_shown using (location)
group by cell, model, location;

create temp table _report_weeks as
select cell, model, forecast_date, count(*) as n, _report_digits(sum(score), 5) as score,
    _report_digits(sum(reference), 5) as reference
from _report_originals where reference is not null
group by cell, model, forecast_date;

-- One row per series, model and method: for each forecast its round, its end and five quantiles. Then
-- one row per series: its final values, and the spans of the versions that some round knew.
-- Originals and the newest rounds come first, where there is no room for all.
-- name: add_fans
create temp table _report_room as
select *, sum(n) over (order by method != 'original', forecast_date desc, method) <= $most_fans as fits
from (
    select method, forecast_date, count(*) as n
    from _report_packed semi join _report_shown using (location)
    group by all
);
create temp table _report_fans as
with cut as (
    select
        target, location, stratum, model, method,
        [(forecast_date - date '1970-01-01')::double, target_end_date - forecast_date] || list_transform([
            coalesce(_quantile_at(levels, quantiles, 0.05), _quantile_at(levels, quantiles, 0.025)),
            _quantile_at(levels, quantiles, 0.25),
            _root_median(levels, quantiles, null),
            _quantile_at(levels, quantiles, 0.75),
            coalesce(_quantile_at(levels, quantiles, 0.95), _quantile_at(levels, quantiles, 0.975))
        ], lambda q: _report_digits(q, 3)) as numbers
    from _report_packed
    semi join (from _report_room where fits) using (method, forecast_date)
    semi join _report_shown using (location)
)
select * exclude (numbers), flatten(list_sort(list(numbers))) as numbers from cut group by all;

create temp table _report_closings as
select target, forecast_date, cutoff from round_cutoffs
semi join (from _report_room where fits) using (forecast_date);

create temp table _report_series as
with wanted as (select distinct target, location, stratum from _report_fans),
finals as (
    select
        target, location, stratum,
        flatten(list_sort(list([target_end_date - date '1970-01-01', _report_digits(observed, 5)]))) as finals
    from observations semi join wanted using (target, location, stratum)
    where observed is not null
    group by all
),
spans as (
    select span.* from _version_spans('known_versions') as span
    semi join wanted using (target, location, stratum)
    semi join _report_closings as closing
        on closing.target = span.target and _stood_at(cutoff, greatest(as_of, target_end_date), replaced_on)
        and target_end_date > cutoff - 400
    where observed is not null
),
versions as (
    select target, location, stratum, flatten(list_sort(list([
        target_end_date - date '1970-01-01', greatest(as_of, target_end_date) - target_end_date,
        replaced_on - target_end_date, _report_digits(observed, 5)
    ]))) as versions
    from spans group by all
)
from wanted left join finals using (target, location, stratum) left join versions using (target, location, stratum);

-- Rounds a value to some significant digits, which keeps the page small.
-- name: digits
create or replace temp macro _report_digits(x, n) as
if(x = 0, 0, round(x, (n - 1 - floor(log10(abs(nullif(x, 0)))))::integer));

-- One row per temporary table or view.
-- name: working
select 'table', table_name from duckdb_tables() where temporary
union all
select 'view', view_name from duckdb_views() where temporary;
