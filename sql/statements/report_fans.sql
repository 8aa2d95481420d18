-- One row per series, model and method: for each forecast its round and the days to its end, and apart
-- from those, since they then compress better, five quantiles. Then one row per series: its final
-- values, and the spans of the versions that some round knew.
-- Originals and the newest rounds come first, where there is no room for all.
-- name: add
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
        target, location, stratum, model_id as model, method,
        [_report_day(forecast_date)::double, target_end_date - forecast_date] || list_transform([
            _quantile_at(levels, quantiles, 0.5 - outer_width / 200),
            _quantile_at(levels, quantiles, 0.5 - inner_width / 200),
            _root_median(levels, quantiles, null),
            _quantile_at(levels, quantiles, 0.5 + inner_width / 200),
            _quantile_at(levels, quantiles, 0.5 + outer_width / 200)
        ], lambda q: _report_digits(q, 3)) as numbers
    from _report_packed
    join (from _report_widths where output_type = 'quantile') using (target, model)
    join _report_models using (model)
    semi join (from _report_room where fits) using (method, forecast_date)
    semi join _report_shown using (location)
),
listed as (select * exclude (numbers), list_sort(list(numbers)) as forecasts from cut group by all)
select
    * exclude (forecasts),
    flatten(list_transform(forecasts, lambda numbers: numbers[:2]))::integer[] as dates,
    flatten(list_transform(forecasts, lambda numbers: numbers[3:])) as quantiles
from listed;

create temp table _report_cutoffs as
select target, forecast_date, cutoff from round_cutoffs
semi join (from _report_room where fits) using (forecast_date);

create temp view _report_closings as
select target, _report_day(forecast_date) as round, _report_day(cutoff) as cutoff, _season_name(forecast_date) as season
from _report_cutoffs;

create temp table _report_series as
with wanted as (select distinct target, location, stratum from _report_fans),
finals as (
    select
        target, location, stratum,
        flatten(list_sort(list([_report_day(target_end_date), _report_digits(observed, 5)]))) as finals
    from observations semi join wanted using (target, location, stratum)
    where observed is not null
    group by all
),
spans as (
    select span.* from _version_spans('known_versions') as span
    semi join wanted using (target, location, stratum)
    semi join _report_cutoffs as closing
        on closing.target = span.target and _stood_at(cutoff, greatest(as_of, target_end_date), replaced_on)
        and target_end_date > cutoff - 400
    where observed is not null
),
versions as (
    select target, location, stratum, flatten(list_sort(list([
        _report_day(target_end_date), greatest(as_of, target_end_date) - target_end_date,
        replaced_on - target_end_date, _report_digits(observed, 5)
    ]))) as versions
    from spans group by all
)
from wanted left join finals using (target, location, stratum) left join versions using (target, location, stratum);
