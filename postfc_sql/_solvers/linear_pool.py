"""Quantiles of a mixture of distributions that are each known only by their quantiles.

Between two of a member's quantiles its CDF is a monotone cubic, a repeated quantile is a point
mass, and each tail is that of the normal distribution through the two outermost quantiles.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from postfc_sql._solvers.pinball import Floats

# The last bracket is interpolated, which leaves an error near 4 ** -16 of the gap between knots.
_HALVINGS = 16
# A cubic is monotone if the slopes at its ends are at most this multiple of its mean slope.
_STEEPEST = 3.0


@dataclass(frozen=True)
class _Pieces:
    """Pieces of CDFs, as functions of u = (x - start) / width.

    An inner piece is a cubic in u. A tail is ndtr(c[0] + u), where c are its coefficients.
    """

    start: Floats
    width: Floats
    coefficients: Floats
    is_tail: np.ndarray

    def chosen(self, piece: np.ndarray) -> "_Pieces":
        """From pieces [T, M, L + 1] and an index into them [T, L, M], return pieces [T, L, M]."""
        n_tasks, n_members, n_pieces = self.start.shape
        flat = np.arange(n_tasks * n_members).reshape(n_tasks, 1, n_members) * n_pieces + piece
        return _Pieces(
            self.start.take(flat),
            self.width.take(flat),
            self.coefficients.reshape(4, -1).take(flat, axis=1),
            self.is_tail.take(flat),
        )

    def cdf(self, x: Floats) -> Floats:
        u = (x[..., None] - self.start) / self.width
        c = self.coefficients
        values = c[0] + u * (c[1] + u * (c[2] + u * c[3]))
        values[self.is_tail] = ndtr(values[self.is_tail])
        return values


def pooled_quantiles(quantiles: Floats, weights: Floats, levels: Floats) -> Floats:
    """Return the least x [T, L] at which each task's mixture reaches each level.

    `quantiles` is [T, M, L], `weights` [T, M] and `levels` [L], ascending.
    """
    quantiles = np.sort(quantiles, axis=2)
    shares = (weights / weights.sum(axis=1, keepdims=True))[:, None, :]
    pieces = _pieces(quantiles, levels)
    knots, piece_after = _merged_knots(quantiles)
    task = np.arange(len(quantiles))[:, None]

    def shortfall(among: _Pieces, x: Floats) -> Floats:
        # Rounding must not hide that a level is reached exactly, as at the edge of a point mass.
        return levels - 1e-13 - (among.cdf(x) * shares).sum(axis=2)

    # First find the two neighbouring knots, between which every member's CDF is one smooth piece.
    below = np.full((len(quantiles), len(levels)), -1)
    above = np.full_like(below, knots.shape[1] - 1)
    while (above - below > 1).any():
        middle = (below + above + 1) // 2
        is_short = shortfall(pieces.chosen(piece_after[task, middle]), knots[task, middle]) > 0
        below = np.where(is_short & (middle < above), middle, below)
        above = np.where(is_short, above, middle)
    below = np.maximum(below, 0)

    between = pieces.chosen(piece_after[task, below])
    low, high = knots[task, below], knots[task, above]
    for _ in range(_HALVINGS):
        half = (low + high) / 2
        is_short = shortfall(between, half) > 0
        low, high = np.where(is_short, half, low), np.where(is_short, high, half)
    before, after = shortfall(between, low), shortfall(between, high)
    # A level that is still not reached at `high` falls inside the point mass there.
    step = np.divide(
        before, before - after, out=np.ones_like(low), where=(after < 0) & (before > 0)
    )
    pooled = np.where(step == 1, high, low + step * (high - low))
    # The result lies among the members' own quantiles, so levels 0 and 1 stay finite.
    return np.clip(pooled, quantiles.min(axis=1), quantiles.max(axis=1))


def cumulative(quantiles: Floats, levels: Floats, points: Floats) -> Floats:
    """Return each distribution's probability [T, P] of these points [T, P] or less."""
    quantiles = np.sort(quantiles, axis=1)[:, None, :]
    piece = (quantiles <= points[..., None]).sum(axis=2, keepdims=True)
    return _pieces(quantiles, levels).chosen(piece).cdf(points)[..., 0].clip(0, 1)


def quantiles_at(quantiles: Floats, levels: Floats, wanted: Floats) -> Floats:
    """Return each distribution's quantiles [T, P] at the levels `wanted` [T, P], inside (0, 1)."""
    quantiles = np.sort(quantiles, axis=1)
    pieces = _pieces(quantiles[:, None, :], levels)
    piece = np.searchsorted(levels, wanted)
    own = pieces.chosen(piece[..., None])
    low = np.take_along_axis(quantiles, np.maximum(piece - 1, 0), axis=1)
    high = np.take_along_axis(quantiles, np.minimum(piece, len(levels) - 1), axis=1)
    # Within a point mass the two are equal, and stay so.
    for _ in range(3 * _HALVINGS):
        half = (low + high) / 2
        is_short = own.cdf(half)[..., 0] < wanted
        low, high = np.where(is_short, half, low), np.where(is_short, high, half)
    in_tail = own.start + own.width * (ndtri(wanted)[..., None] - own.coefficients[0])
    return np.where(own.is_tail[..., 0], in_tail[..., 0], high)


def _merged_knots(quantiles: Floats) -> tuple[Floats, np.ndarray]:
    """Return each task's quantiles in order [T, K], and each member's piece there [T, K, M]."""
    n_tasks, n_members, n_levels = quantiles.shape
    values = quantiles.reshape(n_tasks, -1)
    order = values.argsort(axis=1)
    knots = np.take_along_axis(values, order, axis=1)
    n_passed = ((order // n_levels)[..., None] == np.arange(n_members)).cumsum(1, dtype=np.int32)
    is_last_of_ties = np.diff(knots, axis=1, append=np.inf) > 0
    places = np.where(is_last_of_ties, np.arange(knots.shape[1]), knots.shape[1])
    last_tie = np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]
    return knots, n_passed[np.arange(n_tasks)[:, None], last_tie]


def _pieces(quantiles: Floats, levels: Floats) -> _Pieces:
    shape = (*quantiles.shape[:2], len(levels) + 1)
    start = np.concatenate([quantiles[..., :1], quantiles], axis=2)
    width, coefficients = np.ones(shape), np.zeros((4, *shape))
    is_tail = np.zeros(shape, dtype=bool)
    coefficients[0, ..., -1] = 1
    if len(levels) == 1:
        return _Pieces(start, width, coefficients, is_tail)

    gaps, rises, z = np.diff(quantiles, axis=2), np.diff(levels), ndtri(levels)
    width[..., 1:-1] = np.where(gaps > 0, gaps, 1)
    secants = np.where(gaps > 0, rises / width[..., 1:-1], np.nan)
    slopes = np.full(quantiles.shape, np.nan)
    slopes[..., 1:-1] = (secants[..., 1:] + secants[..., :-1]) / 2
    for end, spread in ((0, z[1] - z[0]), (-1, z[-1] - z[-2])):
        sd = gaps[..., end] / spread
        # Where the outermost quantiles are equal, the tail is part of their point mass.
        has_tail = is_tail[..., end] = sd > 0
        width[..., end] = np.where(has_tail, sd, 1)
        coefficients[0, ..., end][has_tail] = z[end]
        coefficients[1, ..., end] = has_tail
        density = np.exp(-(z[end] ** 2) / 2) / np.sqrt(2 * np.pi) / width[..., end]
        slopes[..., end] = np.where(has_tail, density, np.nan)

    # Beside a point mass there is no slope to join, so a piece keeps its own.
    first, last = (
        np.minimum(np.nan_to_num(at_end / secants, nan=1.0), _STEEPEST) * rises
        for at_end in (slopes[..., :-1], slopes[..., 1:])
    )
    coefficients[0, ..., 1:-1] = levels[:-1]
    coefficients[1:, ..., 1:-1] = first, 3 * rises - 2 * first - last, first + last - 2 * rises
    return _Pieces(start, width, coefficients, is_tail)
