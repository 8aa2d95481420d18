-- One row per forecast of samples, with its ids and their draws as lists. `across` names the columns
-- that a trajectory runs across, in place of the column runs_across.
create or replace macro _pack_samples(samples, across := null) as table
with _samples_rows as not materialized (
    from query_table(samples) union all by name select null::varchar as runs_across where false
),

_samples_lists as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date,
        list(sample_id) as ids,
        list(predicted::double) as id_values,
        list(hash(sample_id)) as id_digests,
        coalesce(array_to_string(across::varchar[], ','), any_value(runs_across)) as runs_across,
        _one_observation(observed::double, model, location, target, forecast_date) as observed
    from _samples_rows
    where predicted is not null
    group by model, method, location, target, stratum, horizon, forecast_date, target_end_date
)

select * exclude (id_digests), list_unique(id_digests) < len(id_digests) as repeats_ids from _samples_lists;

-- The median of an ascending list.
create or replace macro _middle(ascending) as
(ascending[(len(ascending) + 1) // 2] + ascending[len(ascending) // 2 + 1]) / 2;

-- Why these draws cannot be scored, or NULL.
create or replace macro _sample_problem(draws, y, repeats_ids) as
case
    when not isfinite(list_dot_product(draws, draws) + y) then 'not_finite'
    when repeats_ids then 'repeated_sample'
end;

-- One row per packed forecast of samples that has an observation, with the columns of score_samples.
-- In ascending order, half the mean distance between draws is a weighted sum, so it costs one sort.
create or replace macro _score_samples(packed, scale) as table
with _draws_checked as (
    select
        model, method, location, target, stratum, horizon, forecast_date, target_end_date, id_values,
        _sample_problem(id_values, observed, repeats_ids) as problem,
        to_scale(observed, scale) as y,
        len(id_values) as n
    from query_table(packed)
    where observed is not null
),

_draws_sorted as (
    select
        * exclude (id_values),
        if(problem is null, list_sort(if(
            scale = 'natural', id_values, list_transform(id_values, lambda x: to_scale(x, scale))
        )), null) as draws
    from _draws_checked
),

-- Measured from the median, large values lose no digits in the sums.
_draws_centred as (
    select * exclude (draws), list_transform(draws, lambda x: x - middle) as offsets, y - middle as miss
    from (select *, _middle(draws) as middle from _draws_sorted)
),

_draws_sided as (
    select
        *,
        list_transform(offsets, lambda d: sign(d - miss)::double) as sides,
        list_transform(offsets, lambda d: abs(d)) as distances
    from _draws_centred
),

_draws_summed as (
    select
        * exclude (offsets, sides, distances),
        list_avg(sides) as bias,
        list_avg(offsets) as mean_offset,
        list_avg(distances) as mean_distance,
        list_median(distances) as median_distance,
        list_dot_product(offsets, sides) / n as mean_sided,
        -- Half the mean distance between draws: the i-th smallest has the weight 2i - n - 1.
        list_dot_product(offsets, range(1 - n, n, 2)::double[]) / n / n as spread,
        list_dot_product(offsets, offsets) / n as mean_square
    from _draws_sided
),

_draws_scored as (
    select
        *,
        mean_sided - miss * bias - spread as crps,
        mean_distance - spread as dispersion,
        mean_square - mean_offset ** 2 as variance,
        (miss - mean_offset) ** 2 as se_mean
    from _draws_summed
)

select
    model, method, location, target, stratum, horizon, forecast_date, target_end_date,
    scale::varchar as scale,
    crps,
    dispersion,
    _excess(crps, dispersion) * (miss < 0)::integer as overprediction,
    _excess(crps, dispersion) * (miss > 0)::integer as underprediction,
    bias,
    if(variance > 0, se_mean / variance + ln(variance), null) as dss,
    -- The factor makes it the standard deviation of a normal distribution.
    1.4826 * median_distance as mad,
    abs(miss) as ae_median,
    se_mean,
    n as n_samples,
    problem
from _draws_scored;

-- One row per forecast of samples that has an observation: its continuous ranked probability score
-- with the three parts, bias, the Dawid-Sebastiani score, the draws' spread, and the errors of their
-- median and mean, on the natural, log or sqrt scale.
create or replace macro score_samples(samples, scale := 'natural') as table
with _samples_packed as (from _pack_samples(samples))

from _score_samples('_samples_packed', scale);

-- One row per group and bin: the density of the observation's rank among the draws, which is 1
-- everywhere for calibrated forecasts. Among equal draws it counts evenly.
create or replace macro sample_pit_histogram(samples, "by" := ['model', 'method'], n_bins := 10) as table
with _ranks_counted as (
    select
        columns(_grouping("by", _forecast_keys())),
        [count_if(predicted < observed), count_if(predicted <= observed) + 1] as places,
        count(*) + 1 as n_places
    from query_table(samples)
    where predicted is not null and observed is not null
    group by all
),

-- To _pit_histogram, a rank is an observation that lies between two levels: that is the sides '<>'.
_ranks_as_levels as (
    select *, [places[1] / n_places, places[2] / n_places] as levels, '<>' as sides, 1 as n_forecasts
    from _ranks_counted
)

from _pit_histogram('_ranks_as_levels', "by", n_bins);
