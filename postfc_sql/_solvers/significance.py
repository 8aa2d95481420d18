"""P-values of the paired tests, for many pairs at once."""

from functools import cache

import numpy as np

_FEWEST_FOR_NORMAL = 50
_MOST_CELLS = 2_000_000
# Swaps whose statistic equals the observed one count as hits, whatever the rounding of their sums.
_TIE = 1e-12


def signed_rank_pvalues(
    rank_sums: np.ndarray, n: np.ndarray, tie_terms: np.ndarray, n_zeros: np.ndarray
) -> np.ndarray:
    """Return two-sided Wilcoxon p-values as R gives them, or NaN where every difference is zero.

    `rank_sums` are those of the positive among `n` non-zero differences, and `tie_terms` the sums
    of t^3 - t over ties of t ranks.
    """
    from scipy.special import ndtr

    centre = n * (n + 1.0) / 4
    distance = np.abs(rank_sums - centre)
    deviation = np.sqrt(centre * (2 * n + 1) / 6 - tie_terms / 48)
    tails = ndtr(-np.maximum(distance - 0.5, 0) / np.where(n > 0, deviation, np.nan))
    is_exact = (n < _FEWEST_FOR_NORMAL) & (tie_terms == 0) & (n_zeros == 0)
    smaller_sums = np.rint(centre - distance).astype(np.int64)
    tails[is_exact] = _rank_sum_cdfs()[n[is_exact], smaller_sums[is_exact]]
    return np.minimum(2 * tails, 1)


@cache
def _rank_sum_cdfs() -> np.ndarray:
    """Return P(rank sum <= v) with n differences, at [n, v]."""
    chances = np.zeros((_FEWEST_FOR_NORMAL, _FEWEST_FOR_NORMAL**2 // 2))
    chances[0, 0] = 1
    for n in range(1, _FEWEST_FOR_NORMAL):
        chances[n] = chances[n - 1] / 2
        chances[n, n:] += chances[n - 1, :-n] / 2
    return chances.cumsum(axis=1)


def permutation_pvalues(differences: np.ndarray, n_permutations: int, seed: int) -> np.ndarray:
    """Return a p-value per row of `differences`, which holds a pair's score difference per block.

    A swap leaves the pair's total unchanged, so |log ratio| rises with |sum of differences|, and
    swapping a block flips its sign. Every swap is tried if there are at most `n_permutations`.
    """
    n_pairs, n_blocks = differences.shape
    is_exact = 2**n_blocks <= n_permutations
    n_draws = 2**n_blocks if is_exact else n_permutations
    observed = np.abs(differences.sum(axis=1)) - _TIE * np.abs(differences).sum(axis=1)
    # The draws depend on nothing but the seed and the number of blocks, so a pair's p-value does
    # not depend on which other pairs are tested.
    rng = np.random.default_rng([seed, n_blocks])
    hits = np.zeros(n_pairs)
    step = max(1, _MOST_CELLS // max(n_pairs, n_blocks))
    for first in range(0, n_draws, step):
        draws = np.arange(first, min(first + step, n_draws))
        if is_exact:
            swaps = (draws[:, None] >> np.arange(n_blocks)) % 2 == 1
        else:
            swaps = rng.random((len(draws), n_blocks)) < 0.5
        hits += (np.abs((1.0 - 2 * swaps) @ differences.T) >= observed).sum(axis=0)
    return hits / n_draws if is_exact else (1 + hits) / (1 + n_draws)
