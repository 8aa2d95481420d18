-- One row per observation, as a rate per `per` people. `populations` has location and population.
create or replace macro per_population(
    observations, populations := 'locations', per := 100000
) as table
with _rate_scales as (from _population_scales(observations, populations, per))

from _rescale(observations, '_rate_scales');

-- One row per series: the scale that turns its counts into rates.
create or replace macro _population_scales(observations, populations, per) as table
select
    forecast_date, location, target, stratum,
    0::double as centre,
    case
        when population > 0 then population::double / per
        else error(concat(
            'There is no population for the location ''', location,
            '''. Load one with --locations, or leave the location out.'
        ))
    end as spread
from (select distinct forecast_date, location, target, stratum from _series_rows(observations))
left join (select distinct location, population from query_table(populations)) using (location);

-- One row per series: its mean and standard deviation. A constant series keeps its scale.
create or replace macro _standard_scales(observations) as table
select
    forecast_date, location, target, stratum,
    -- Summed in order of date, so that the rounding is the same in every run.
    avg(observed order by target_end_date) as centre,
    coalesce(nullif(stddev_samp(observed order by target_end_date), 0), 1) as spread
from _series_rows(observations)
group by all;

-- One row per observation, less its series' centre and over its spread. NULL if it has neither.
create or replace macro _rescale(observations, scales) as table
select series.* replace ((observed - centre) / spread as observed)
from _series_rows(observations) as series
left join query_table(scales) as scaling
    on series.forecast_date is not distinct from scaling.forecast_date
    and series.location = scaling.location
    and series.target = scaling.target
    and series.stratum = scaling.stratum;

-- One row per result, with _rescale undone in its list `predicted`.
create or replace macro _undo_rescale(results, scales, outcome) as table
select result.* replace (list_transform(predicted, lambda z: z * spread + centre) as predicted)
from query_table(results) as result
left join (from query_table(scales) where target = outcome)
    using (forecast_date, location, stratum);

-- A value clipped at 0 and raised to a power. Power 0 stands for log(1 + x).
create or replace macro _to_power(x, exponent) as
if(exponent = 0, to_scale(x, 'log'), pow(if(x < 0, 0, x), exponent));

-- One row per observation, raised to a power.
create or replace macro _raise(observations, exponent) as table
select * replace (_to_power(observed, exponent) as observed) from _series_rows(observations);

-- One row per result, with _raise undone in its list `predicted`.
create or replace macro _undo_raise(results, exponent) as table
select * replace (
    list_transform(
        predicted, lambda z: if(exponent = 0, _from_scale(z, 'log'), _to_power(z, 1 / exponent))
    ) as predicted
)
from query_table(results);
