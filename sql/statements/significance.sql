-- One row: how many pairs the permutation test compares, and how many of them have too few blocks
-- for their p-value, or for Holm's adjustment of it, to be significant whatever their scores.
-- name: resolution
with entries as (from _entries($scores, $compare, $by, $metric)),

pair_rounds as (from _pair_rounds('entries')),

smallest as (
    select comparison, 2 * 0.5 ** len(differences) as pval
    from _block_differences('pair_rounds', $block_length)
),

adjusted as (from _holm('smallest'))

select
    count(*) as n_pairs,
    count(*) filter (pval > $level) as n_out_of_reach,
    count(*) filter (adj_pval > $level) as n_out_of_reach_adjusted,
    _fewest_blocks() as fewest_blocks
from adjusted;
