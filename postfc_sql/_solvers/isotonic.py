"""Isotonic quantile regression, for many groups at once."""

import numpy as np

# Levels have six decimals, so costs in millionths are whole numbers and their sums are exact.
_UNIT = 1_000_000


def isotonic_quantiles(
    x: np.ndarray, y: np.ndarray, groups: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Return, per point, the non-decreasing function of x with the least pinball loss in its group.

    `levels` holds each point's quantile level, equal within a group. Pooling adjacent violators
    reaches the same loss, but one point at a time. Here every point's range of candidate values is
    halved in each pass, because the points fitted above any threshold are the suffix of their run
    that costs least to raise.
    """
    if not len(x):
        return np.empty(0)
    order = np.lexsort((x, groups))
    values, ranks = np.unique(y[order], return_inverse=True)
    gain = np.rint(levels[order] * _UNIT).astype(np.int64)
    starts_run = _differs_from_last(groups[order])
    may_split = starts_run | _differs_from_last(x[order])
    low, high = np.zeros(len(x), np.int64), np.full(len(x), len(values) - 1)
    while (is_open := low < high).any():
        middle = (low + high) // 2
        is_raised = _cheapest_suffixes((ranks <= middle) * _UNIT - gain, starts_run, may_split)
        is_raised &= is_open
        low, high = np.where(is_raised, middle + 1, low), np.where(is_raised, high, middle)
        starts_run |= _differs_from_last(is_raised)
    fitted = np.empty(len(x))
    fitted[order] = values[low]
    return fitted


def _differs_from_last(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[True], values[1:] != values[:-1]])


def _cheapest_suffixes(
    costs: np.ndarray, starts_run: np.ndarray, may_split: np.ndarray
) -> np.ndarray:
    """Mark each run's suffix with the least sum, if that is negative. It starts at `may_split`."""
    starts = np.flatnonzero(starts_run)
    lengths = np.diff(starts, append=len(costs))
    totals = np.cumsum(costs)
    suffix_sums = np.where(
        may_split, totals[starts + lengths - 1].repeat(lengths) - totals + costs, 0
    )
    least = np.minimum.reduceat(suffix_sums, starts).repeat(lengths)
    places = np.arange(len(costs))
    candidates = np.where((suffix_sums == least) & (least < 0), places, len(costs))
    return places >= np.minimum.reduceat(candidates, starts).repeat(lengths)
