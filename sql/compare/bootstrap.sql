-- The rounds in a block: as chosen, else the cube root of their number, rounded up. The 1e-9 keeps
-- the root of a perfect cube, such as 27, from being rounded up for its floating-point error.
create or replace macro _block_length(n_rounds, chosen) as
coalesce(chosen, ceil(cbrt(n_rounds) - 1e-9))::bigint;

-- One row per number of rounds in `sizes` and resample: how often a circular block bootstrap drew
-- each round. MD5 stands in for random numbers, so a seed gives the same draws everywhere.
create or replace macro _resample_weights(sizes, n_resamples, block_length, seed) as table
with _weights_draws as (
    select
        n_rounds,
        resample,
        _block_length(n_rounds, block_length) as length,
        unnest(range(n_rounds)) as draw
    from (select distinct n_rounds from query_table(sizes)), range(n_resamples::bigint) as _(resample)
),

_weights_starts as (
    select
        *,
        md5_number_lower(concat_ws(',', seed, resample, draw // length)) % n_rounds::ubigint
            as block_start
    from _weights_draws
),

_weights_places as (
    select
        n_rounds,
        resample,
        histogram((block_start::bigint + draw % length) % n_rounds) as times_drawn
    from _weights_starts
    group by all
)

select
    n_rounds,
    resample,
    list_transform(range(n_rounds), lambda place: coalesce(times_drawn[place], 0)::double) as weights
from _weights_places;

-- A list of length n, with each of `amounts` at its index in `places` (from 0), and 0 elsewhere.
create or replace macro _spread_over(n, places, amounts) as
list_transform(range(n), lambda place: coalesce(amounts[list_position(places, place)], 0)::double);

-- One row per pair and resample in which it shares a task, from rows like those of _round_sums.
-- Rounds are drawn once per comparison, so all its pairs and locations move together. own_rounds
-- counts the pair's rounds, and n_blocks is how many blocks they would fill.
create or replace macro _resampled_sums(round_sums, n_resamples, block_length, seed) as table
with _resampled_rounds as (
    select
        *,
        row_number() over (partition by comparison order by forecast_date) - 1 as place,
        count(*) over (partition by comparison) as n_rounds
    from (select distinct comparison, forecast_date from query_table(round_sums))
),

_resampled_pairs as (
    select
        comparison, competitor, compare_against, n_rounds,
        count(*) as own_rounds,
        _spread_over(n_rounds, list(place), list(1)) as is_present,
        _spread_over(n_rounds, list(place), list(score_sum)) as score_sums,
        _spread_over(n_rounds, list(place), list(against_sum)) as against_sums
    from query_table(round_sums)
    join _resampled_rounds using (comparison, forecast_date)
    group by comparison, competitor, compare_against, n_rounds
)

select
    comparison, competitor, compare_against, resample, own_rounds,
    own_rounds / _block_length(n_rounds, block_length) as n_blocks,
    list_dot_product(score_sums, weights) as score_sum,
    list_dot_product(against_sums, weights) as against_sum
from _resampled_pairs
join _resample_weights('_resampled_rounds', n_resamples, block_length, seed) using (n_rounds)
where list_dot_product(is_present, weights) > 0;

-- The standard normal quantile at p, by Tukey's lambda approximation, which has these two constants.
create or replace macro _approximate_z(p) as 4.91 * (p ** 0.14 - (1 - p) ** 0.14);

-- The ratio of Student's t quantile to the normal quantile z: the first three terms of its
-- Cornish-Fisher series in 1 / degrees.
create or replace macro _t_over_z(z, degrees) as
1 + (z ** 2 + 1) / (4 * degrees) + (5 * z ** 4 + 16 * z ** 2 + 3) / (96 * degrees ** 2);

-- The degrees of freedom of a variance estimated from blocks. Blocks that may overlap give 1.5 times
-- the n - 1 of separate ones.
create or replace macro _block_degrees(n_blocks) as 1.5 * (n_blocks - 1);

-- The factor that widens a percentile interval from few blocks. The square root is Bessel's
-- correction of the resamples' variance, and Student's t allows for that variance being an estimate.
create or replace macro _widening(n_blocks, confidence) as
sqrt(n_blocks / (n_blocks - 1))
    * _t_over_z(_approximate_z(0.5 + confidence / 2), _block_degrees(n_blocks));

-- The lower (side -1) or upper (side 1) end of an interval for a ratio, from its resampled values.
-- Their percentile is moved away from their median by _widening, on the log scale. NULL with under
-- two blocks.
create or replace macro _interval_end(ratio, n_blocks, confidence, side) as
case
    when max(n_blocks) < 2 then null
    when median(ratio) = 0 then quantile_cont(ratio, 0.5 + side * confidence / 2)
    else median(ratio) * (quantile_cont(ratio, 0.5 + side * confidence / 2) / median(ratio))
        ** _widening(max(n_blocks), confidence)
end;

-- One row per group and model (or method): the columns of relative_skill, with the ends of block
-- bootstrap intervals for both skills. They are NULL for a competitor with under two blocks of rounds.
create or replace macro bootstrap_relative_skill(
    scores, compare := 'model', "by" := [], metric := 'wis', baseline := null,
    include_baseline := true, confidence := 0.95, n_resamples := 1000, block_length := null, seed := 0
) as table
with _bootstrap_entries as (from _entries(scores, compare, "by", metric)),

_bootstrap_rounds as (from _round_sums('_bootstrap_entries')),

_bootstrap_sums as (
    select unnest(comparison), * exclude (comparison, forecast_date) from _bootstrap_rounds
),

_bootstrap_ratios as (from _pair_ratios('_bootstrap_sums')),

_bootstrap_skills as (
    select
        comparison, competitor, resample,
        max(own_rounds) as n_rounds,
        max(n_blocks) as n_blocks,
        _geometric_skill(
            if(include_baseline or compare_against != baseline, _ratio(score_sum, against_sum), null),
            score_sum
        ) as skill
    from _resampled_sums('_bootstrap_rounds', n_resamples, block_length, seed)
    group by comparison, competitor, resample
),

_bootstrap_scaled as (
    select
        *,
        skill / nullif(
            max(skill) filter (competitor = baseline) over (partition by comparison, resample), 0
        ) as scaled_skill
    from _bootstrap_skills
),

_bootstrap_ends as (
    select
        comparison, competitor,
        max(n_rounds) as n_rounds,
        _interval_end(skill, n_blocks, confidence, -1) as relative_skill_lower,
        _interval_end(skill, n_blocks, confidence, 1) as relative_skill_upper,
        _interval_end(scaled_skill, n_blocks, confidence, -1) as scaled_relative_skill_lower,
        _interval_end(scaled_skill, n_blocks, confidence, 1) as scaled_relative_skill_upper
    from _bootstrap_scaled
    group by comparison, competitor
),

_bootstrap_rows as (
    from _skills('_bootstrap_ratios', baseline, include_baseline)
    left join _bootstrap_ends using (comparison, competitor)
    order by comparison, relative_skill, competitor
)

from _name_competitor('_bootstrap_rows', compare);

-- One row per group and method: the columns of relative_change, with the ends of a block bootstrap
-- interval for the change. They are NULL for a method with under two blocks of rounds.
create or replace macro bootstrap_relative_change(
    scores, "by" := [], split := 'validation', confidence := 0.95, n_resamples := 1000,
    block_length := null, seed := 0
) as table
with _resampling_checked as (from _checked_scores(scores)),

_resampling_scores as (from _in_split('_resampling_checked', split, "by")),

_resampling_pairs as (from _beside_original('_resampling_scores')),

_resampling_rounds as (
    select
        struct_pack(*columns(_change_columns("by"))) as comparison,
        method as competitor,
        'original' as compare_against,
        forecast_date,
        fsum(wis) as score_sum,
        fsum(wis_original) as against_sum
    from _resampling_pairs
    group by all
),

_resampling_ends as (
    select
        comparison,
        max(own_rounds) as n_rounds,
        _interval_end(1 + change, n_blocks, confidence, -1) - 1 as relative_change_lower,
        _interval_end(1 + change, n_blocks, confidence, 1) - 1 as relative_change_upper
    from (
        select *, _relative_change(score_sum, against_sum) as change
        from _resampled_sums('_resampling_rounds', n_resamples, block_length, seed)
    )
    group by comparison
)

select * exclude (comparison)
from (
    select *, struct_pack(*columns(_change_columns("by"))) as comparison
    from _mean_changes('_resampling_pairs', "by")
)
left join _resampling_ends using (comparison)
order by all;
