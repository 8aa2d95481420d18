-- One row per comparison, round and ordered pair that shares a task in it, from _entries.
create or replace macro _round_sums(entries) as table
with _round_entries as (
    select * replace ({'whole': comparison, 'forecast_date': forecast_date} as comparison)
    from query_table(entries)
),

_round_lineups as (from _lineup_sums('_round_entries'))

select comparison.whole as comparison, comparison.forecast_date, * exclude (comparison)
from _shared_sums('_round_lineups', '_round_lineups');

-- One row per comparison and unordered pair, from _entries: the p-value of the permutation test that
-- swaps the two competitors' sums in each block of consecutive shared rounds.
create or replace macro _permutation_test(entries, n_permutations, block_length, seed) as table
with _permutation_rounds as (
    select
        *,
        (row_number() over (
            partition by comparison, competitor, compare_against order by forecast_date
        ) - 1) // block_length as block
    from _round_sums(entries)
    where competitor < compare_against
),

_permutation_blocks as (
    select
        comparison, competitor, compare_against, block,
        fsum(score_sum) as total,
        fsum(against_sum) as against_total
    from _permutation_rounds
    group by all
)

select
    comparison, competitor, compare_against,
    _permutation_pvalue(
        -- Sums that differ only by rounding do not differ.
        list(if(abs(total - against_total) > 1e-13 * total, total - against_total, 0) order by block),
        n_permutations,
        seed
    ) as pval
from _permutation_blocks
group by comparison, competitor, compare_against;

-- One row per comparison and unordered pair, from _entries: the p-value of the two-sided paired
-- Wilcoxon signed-rank test, or NULL if their scores never differ.
create or replace macro _wilcoxon_test(entries) as table
with _wilcoxon_lineups as (from _lineups(entries)),

-- There is a row per task and pair, so integers stand in for the names.
_wilcoxon_names as (
    select *, row_number() over (order by comparison, competitor)::integer as id
    from (select distinct comparison, competitor from _wilcoxon_lineups)
),

_wilcoxon_values as materialized (
    select id, task_number, value
    from _wilcoxon_lineups
    join _wilcoxon_names using (comparison, competitor)
),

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

_tests_to_rank as (from _tests_entries where test = 'wilcoxon'),

_tests_pvalues as (
    from _permutation_test('_tests_to_permute', n_permutations, block_length, seed)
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
