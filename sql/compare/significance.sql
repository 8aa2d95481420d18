-- One row per comparison, round and ordered pair that shares a task in it, from _entries.
create or replace macro _round_sums(entries) as table
with _round_entries as (
    select * replace ({'whole': comparison, 'forecast_date': forecast_date} as comparison)
    from query_table(entries)
),

_round_lineups as (from _lineup_sums('_round_entries'))

select comparison.whole as comparison, comparison.forecast_date, * exclude (comparison)
from _shared_sums('_round_lineups', '_round_lineups');

-- The fewest blocks with which the permutation test can reach 5%: its smallest p-value is 2 / 2^blocks.
create or replace macro _fewest_blocks() as 6;

-- A model's good and bad spells outlast a round or two, even where its forecasts do not overlap.
create or replace macro _fewest_rounds_per_block() as 3;

-- Whole days, also between the timestamps that a data frame has for dates.
create or replace macro _days_from(earlier, later) as
try_cast(later as date) - try_cast(earlier as date);

-- An aggregate: the days from a round, or its earliest nowcast, to its last target date. Rounds that
-- are no further apart are judged on some of the same days. NULL without target dates, as for peaks.
create or replace macro _span_days(round_date, end_date) as
max(_days_from(round_date, end_date)) - least(0, min(_days_from(round_date, end_date)));

-- How many blocks the default test cuts a pair's rounds into. The square root lets both their number
-- and their length grow with the record. A block is never shorter than the run of rounds whose
-- horizons overlap, even if that leaves too few blocks to find any difference.
create or replace macro _default_blocks(n_rounds, n_overlapping) as
greatest(1, least(
    greatest(_fewest_blocks(), ceil(sqrt(n_rounds))::bigint),
    n_rounds // greatest(_fewest_rounds_per_block(), n_overlapping)
));

-- One row per comparison, unordered pair and shared round, from _entries: the columns of _round_sums,
-- and the shorter of the two competitors' span_days.
create or replace macro _pair_rounds(entries) as table
with _pair_spans as (
    select comparison, competitor, _span_days(forecast_date, target_end_date) as span_days
    from query_table(entries)
    group by comparison, competitor
)

select sums.*, least(own.span_days, rival.span_days) as span_days
from _round_sums(entries) as sums
join _pair_spans as own on own.comparison = sums.comparison and own.competitor = sums.competitor
join _pair_spans as rival
    on rival.comparison = sums.comparison and rival.competitor = sums.compare_against
where sums.competitor < sums.compare_against;

-- One row per comparison and pair, from rows like those of _pair_rounds: the list of the differences
-- between their sums in each block of consecutive rounds. A block_length of NULL means the default
-- blocks, which are as equal as can be.
create or replace macro _block_differences(pair_rounds, block_length) as table
with _blocks_rounds as (
    select
        *,
        row_number() over by_date - 1 as place,
        _days_from(lag(forecast_date) over by_date, forecast_date) as gap_days
    from query_table(pair_rounds)
    window by_date as (partition by comparison, competitor, compare_against order by forecast_date)
),

_blocks_pairs as (
    select
        *,
        count(*) over pair as n_rounds,
        -- Forecasts without a target date, such as a season's peak, may all share one outcome.
        coalesce(span_days // quantile_disc(gap_days, 0.5) over pair + 1, n_rounds) as n_overlapping
    from _blocks_rounds
    window pair as (partition by comparison, competitor, compare_against)
),

_blocks_sums as (
    select
        comparison, competitor, compare_against,
        coalesce(
            place // block_length::bigint, place * _default_blocks(n_rounds, n_overlapping) // n_rounds
        ) as block,
        fsum(score_sum) as total,
        fsum(against_sum) as against_total
    from _blocks_pairs
    group by all
)

select
    comparison, competitor, compare_against,
    -- Sums that agree to 13 digits differ only by rounding.
    list(if(abs(total - against_total) > 1e-13 * total, total - against_total, 0) order by block)
        as differences
from _blocks_sums
group by comparison, competitor, compare_against;

-- One row per comparison and pair, from rows like those of _pair_rounds: the two-sided p-value of the
-- permutation test that swaps the two competitors' sums in whole blocks.
create or replace macro _permutation_test(
    pair_rounds, n_permutations := 9999, block_length := null, seed := 0
) as table
select
    comparison, competitor, compare_against,
    _permutation_pvalue(differences, n_permutations, seed) as pval
from _block_differences(pair_rounds, block_length);

-- One row per comparison and unordered pair, from _entries: the p-value of the two-sided paired
-- Wilcoxon signed-rank test, or NULL if their scores never differ.
create or replace macro _wilcoxon_test(entries) as table
with _wilcoxon_lineups as (from _lineups(entries)),

-- The join below makes a row per task and pair, so it runs on integer ids instead of names.
_wilcoxon_names as (
    select *, row_number() over (order by comparison, competitor)::integer as id
    from (select distinct comparison, competitor from _wilcoxon_lineups)
),

_wilcoxon_values as materialized (
    select id, task_number, value
    from _wilcoxon_lineups
    join _wilcoxon_names using (comparison, competitor)
),

-- One row per pair and size of difference. Equal sizes are tied, and zeros are not ranked.
_wilcoxon_ties as (
    select
        own.id,
        rival.id as rival_id,
        abs(own.value - rival.value) as gap,
        count(*) filter (own.value != rival.value) as n_tied,
        count(*) filter (own.value > rival.value) as n_positive,
        count(*) - n_tied as n_zeros
    from _wilcoxon_values as own
    join _wilcoxon_values as rival on own.task_number = rival.task_number and own.id < rival.id
    group by own.id, rival.id, gap
),

_wilcoxon_ranks as (
    select
        *,
        sum(n_tied::double) over (partition by id, rival_id order by gap rows unbounded preceding)
            - (n_tied - 1) / 2 as mean_rank
    from _wilcoxon_ties
),

_wilcoxon_pvalues as (
    select
        id,
        rival_id,
        _signed_rank_pvalue(
            sum(n_positive * mean_rank), sum(n_tied)::bigint, sum(n_tied ** 3 - n_tied),
            sum(n_zeros)::bigint
        ) as pval
    from _wilcoxon_ranks
    group by id, rival_id
)

select own.comparison, own.competitor, rival.competitor as compare_against, pval
from _wilcoxon_pvalues
join _wilcoxon_names as own using (id)
join _wilcoxon_names as rival on rival.id = rival_id;

-- The rows that have a pval, with Holm's adjustment within each comparison as adj_pval.
create or replace macro _holm(pvalues) as table
with _holm_steps as (
    select
        *,
        -- Each p-value is multiplied by the number that are at least as large.
        pval * count(*) over (partition by comparison order by pval desc) as stepped
    from query_table(pvalues)
    where pval is not null
)

select
    * exclude (stepped),
    least(1, max(stepped) over (partition by comparison order by pval)) as adj_pval
from _holm_steps;

-- One row per group and ordered pair: the columns of pairwise_comparisons, with the p-value of the
-- permutation or wilcoxon test and Holm's adjustment of it. Needs the UDFs, and so Python.
-- block_length := null chooses blocks that allow for correlated rounds, as `postfc compare` does.
create or replace macro pairwise_tests(
    scores, test := 'permutation', compare := 'model', "by" := [], metric := 'wis',
    baseline := null, include_baseline := true, n_permutations := 9999, block_length := 1, seed := 0
) as table
with _tests_entries as (
    from _entries(scores, compare, "by", metric)
    where if(
        test in ('permutation', 'wilcoxon'),
        true,
        error(concat('There is no test ''', test, '''. Choose permutation or wilcoxon.'))
    )
),

_tests_to_permute as (from _tests_entries where test = 'permutation'),

_tests_rounds as (from _pair_rounds('_tests_to_permute')),

_tests_to_rank as (from _tests_entries where test = 'wilcoxon'),

_tests_pvalues as (
    from _permutation_test('_tests_rounds', n_permutations, block_length, seed)
    union all by name
    from _wilcoxon_test('_tests_to_rank')
),

_tests_sums as (from _entry_sums('_tests_entries')),

_tests_ratios as (from _pair_ratios('_tests_sums')),

_tests_rows as (
    select
        pair.*,
        if(pair.competitor = pair.compare_against, 1, pval) as pval,
        if(pair.competitor = pair.compare_against, 1, adj_pval) as adj_pval
    from _all_pairs('_tests_ratios', baseline, include_baseline) as pair
    left join _holm('_tests_pvalues') as tested
        on tested.comparison = pair.comparison
        and tested.competitor = least(pair.competitor, pair.compare_against)
        and tested.compare_against = greatest(pair.competitor, pair.compare_against)
    order by pair.comparison, pair.competitor, pair.compare_against
)

from _name_competitor('_tests_rows', compare);
