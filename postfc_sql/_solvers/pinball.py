"""Minimises a weighted pinball loss over linear coefficients, exactly, for many problems at once.

The loss is convex and piecewise linear, so an optimum lies at a vertex, where k residuals are
zero. Each step frees one of them and follows that edge for as long as the loss falls, as in
Barrodale and Roberts' simplex method. All problems of a batch step together.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Tied residuals can make the simplex method cycle, so it walks on outcomes nudged by this share of
# their size, and the vertex where it ends is then solved with the true ones. The larger nudges
# are for a problem so ill-conditioned that rounding hides the smallest.
_NUDGES = (1e-11, 1e-9, 1e-7)
# An edge flatter than this is not followed. A steeper one ends at a pivot above _SMALLEST_PIVOT.
_FLAT_SLOPE = 1e-12
_SMALLEST_PIVOT = 1e-13
# How many times the closest column's largest error another's may be, before it counts as wild.
_WILD = 1e5


@dataclass
class _Batch:
    """Problems whose first k rows hold one coefficient each at zero, and whose last is the sum."""

    design: Floats
    outcome: Floats
    cost_above: Floats
    cost_below: Floats
    basis: NDArray[np.intp]

    def __getitem__(self, chosen: NDArray) -> "_Batch":
        return _Batch(*(getattr(self, field.name)[chosen] for field in fields(self)))


def minimise_pinball(
    design: Floats, outcome: Floats, levels: Floats, weights: Floats, *, simplex: bool
) -> Floats:
    """Return the b[B, k] that minimise sum(weights * pinball(outcome - design @ b, levels)).

    `design` is [B, n, k] and the others broadcast to [B, n]. Pad short problems with weight 0.
    With `simplex`, b is non-negative and sums to 1, and identical columns get equal shares.
    Without it, a column that the others determine gets 0.
    """
    n_problems, n_rows, _ = design.shape
    outcome, levels, weights = (
        np.broadcast_to(values, (n_problems, n_rows)) for values in (outcome, levels, weights)
    )
    design = np.where(weights[..., None] > 0, design, 0.0)
    outcome = np.where(weights > 0, outcome, 0.0)
    if not (np.isfinite(design).all() and np.isfinite(outcome).all()):
        raise ValueError("A value to be fitted is NaN or infinite.")
    costs = weights * levels, weights * (1 - levels)
    if simplex:
        return _on_simplex(design, outcome, costs)
    column_size = _size(design, axis=(1,))
    return _optimum(design / column_size, outcome, costs, simplex=False)[0] / column_size[:, 0]


def _on_simplex(design: Floats, outcome: Floats, costs: tuple[Floats, Floats]) -> Floats:
    # A column that is off by orders of magnitude would drown the others in rounding. It is
    # replaced by a mix of itself and the closest, which leaves it more weight than it can use.
    largest = np.abs(design - outcome[..., None]).max(axis=1, initial=0)
    closest, limit = largest.argmin(axis=1), _WILD * largest.min(axis=1, keepdims=True)
    is_wild = (largest > limit) & (limit > 0)
    own_part = np.divide(limit, largest, out=np.ones_like(largest), where=is_wild)
    base = np.take_along_axis(design, closest[:, None, None], axis=2)
    design = np.where(is_wild[:, None], base + (design - base) * own_part[:, None], design)

    # As the coefficients sum to 1, a shift of a whole row changes nothing but the rounding.
    outcome, design = outcome - base[..., 0], design - base
    size = _size(design, axis=(1, 2))
    solved, basis = _optimum(design / size, outcome / size[..., 0], costs, simplex=True)
    mixed = np.maximum(solved, 0)
    mixed[(basis[..., None] == np.arange(design.shape[2])).any(axis=1)] = 0
    mixed /= mixed.sum(axis=1, keepdims=True)
    shares = mixed * own_part
    shares[np.arange(len(shares)), closest] += (mixed * (1 - own_part)).sum(axis=1)
    return _shared_among_twins(shares, design / size)


def _optimum(
    design: Floats, outcome: Floats, costs: tuple[Floats, Floats], *, simplex: bool
) -> tuple[Floats, NDArray[np.intp]]:
    """Return the coefficients at the best vertex, and the rows that make that vertex."""
    batch = _first_vertices(design, outcome, *costs, simplex)
    basis = _optimal_bases(batch, simplex)
    each = np.arange(len(basis))[:, None]
    solved = np.linalg.solve(batch.design[each, basis], batch.outcome[each, basis][..., None])
    return np.asarray(solved[..., 0], np.float64), basis


def _size(values: Floats, axis: tuple[int, ...]) -> Floats:
    largest = np.abs(values).max(axis=axis, keepdims=True, initial=0)
    return np.where(largest > 0, largest, 1.0)


def _scattered(n: int) -> Floats:
    """Return fixed numbers in [1, 2) that have no pattern, the same first ones for every n."""
    return 1 + np.random.default_rng(0).random(n)


def _first_vertices(
    design: Floats, outcome: Floats, cost_above: Floats, cost_below: Floats, simplex: bool
) -> _Batch:
    """Start at zero or, on the simplex, at the best single column."""
    n_problems, n_rows, k = design.shape
    basis = np.tile(np.arange(k), (n_problems, 1))
    if simplex:
        residual = outcome[..., None] - design
        loss = np.einsum("bn,bnk->bk", cost_above + cost_below, np.maximum(residual, 0))
        loss -= np.einsum("bn,bnk->bk", cost_below, residual)
        basis[np.arange(n_problems), loss.argmin(axis=1)] = k + n_rows
    wall = np.inf if simplex else 0.0

    def framed(rows: Floats, before: float, after: float) -> Floats:
        return np.pad(rows, ((0, 0), (k, 1)), constant_values=(before, after))

    unit_rows = np.broadcast_to(np.eye(k), (n_problems, k, k))
    return _Batch(
        design=np.concatenate([unit_rows, design, np.ones((n_problems, 1, k))], axis=1),
        outcome=framed(outcome, 0.0, 1.0),
        cost_above=framed(cost_above, wall, wall),
        cost_below=framed(cost_below, 0.0, wall),
        basis=basis,
    )


def _optimal_bases(batch: _Batch, simplex: bool) -> NDArray[np.intp]:
    n_problems, n_rows, k = batch.design.shape
    optimal = batch.basis.copy()
    unsolved = np.arange(n_problems)
    for nudge in _NUDGES:
        walking = batch[unsolved]
        size = np.abs(walking.outcome[:, k:-1])
        size += 1.0 if simplex else _size(size, axis=(1,)) / 100
        walking.outcome[:, k:-1] += nudge * size * _scattered(n_rows - k - 1)
        for _ in range(200 + 50 * k):
            optimal[unsolved] = walking.basis
            walking, moved = _step(walking)
            unsolved = unsolved[moved]
            if not len(unsolved):
                return optimal
    raise ArithmeticError(
        "The pinball solver did not reach an optimum; the columns are degenerate."
    )


def _step(batch: _Batch) -> tuple[_Batch, NDArray[np.bool_]]:
    """Return the problems that are not yet optimal, each moved to its next vertex, and a mask."""
    n_problems, _, k = batch.design.shape
    each = np.arange(n_problems)[:, None]
    edges = np.linalg.inv(batch.design[each, batch.basis])
    coefficients = edges @ batch.outcome[each, batch.basis][..., None]
    residual = batch.outcome - (batch.design @ coefficients)[..., 0]

    pull = np.where(residual > 0, batch.cost_above, -batch.cost_below)
    pull[:, :k] = pull[:, -1] = pull[each, batch.basis] = 0
    gain = (pull[:, None, :] @ batch.design @ edges)[:, 0]
    slopes = np.hstack(
        [batch.cost_below[each, batch.basis] - gain, batch.cost_above[each, batch.basis] + gain]
    )
    edge_length = np.tile(np.abs(edges).sum(axis=1), 2)
    steepness = slopes / edge_length
    best = steepness.argmin(axis=1)
    moved = steepness[each[:, 0], best] < -_FLAT_SLOPE * np.abs(pull).sum(axis=1)

    slope, length = slopes[each[:, 0], best][moved], edge_length[each[:, 0], best][moved]
    direction = (edges[each[:, 0], :, best % k] * np.where(best < k, 1.0, -1.0)[:, None])[moved]
    if not moved.all():
        batch, residual = batch[moved], residual[moved]
    entering = _end_of_edge(batch, residual, direction / length[:, None], slope / length)
    batch.basis[np.arange(len(entering)), best[moved] % k] = entering
    return batch, moved


def _end_of_edge(
    batch: _Batch, residual: Floats, direction: Floats, slope: Floats
) -> NDArray[np.intp]:
    """Return the row whose residual reaches zero where the loss stops falling."""
    each = np.arange(len(slope))[:, None]
    k = direction.shape[1]
    speed = (batch.design @ direction[..., None])[..., 0]
    speed[each, batch.basis] = 0
    is_above = residual > 0
    # A coefficient at its bound may be on the wrong side of it by rounding.
    is_above[:, :k] = False
    cost = batch.cost_above + batch.cost_below
    is_ahead = (np.where(is_above, speed, -speed) > _SMALLEST_PIVOT) & (cost > 0)
    distance = np.divide(residual, speed, out=np.full_like(speed, np.inf), where=is_ahead)
    kink = np.multiply(cost, np.abs(speed), out=np.zeros_like(speed), where=is_ahead)
    order = distance.argsort(axis=1)
    n_passed = (np.take_along_axis(kink, order, axis=1).cumsum(axis=1) < -slope[:, None]).sum(
        axis=1
    )
    return order[each[:, 0], np.minimum(n_passed, is_ahead.sum(axis=1) - 1)]


def _shared_among_twins(shares: Floats, design: Floats) -> Floats:
    signature = (design * _scattered(design.shape[1])[:, None]).sum(axis=1)
    is_twin = signature[:, :, None] == signature[:, None, :]
    return (is_twin * shares[:, None, :]).sum(axis=2) / is_twin.sum(axis=2)
