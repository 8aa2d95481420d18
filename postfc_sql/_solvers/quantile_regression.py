"""Exact linear quantile regression, per horizon or smooth across horizons."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from postfc_sql._solvers.pinball import minimise_pinball
from postfc_sql._solvers.training import (
    Coefficients,
    Floats,
    Integers,
    Query,
    Rows,
    with_intercept,
    with_median_first,
)

_CELLS_PER_BATCH = 1_000_000
_LEAST_ROWS_TO_THIN = 1000


@dataclass(frozen=True)
class LinearQuantiles:
    """`estimates` is [level, term]. Output levels that were not fitted are interpolated."""

    estimates: Floats
    fitted_levels: Floats
    levels: Floats

    @property
    def coefficients(self) -> Coefficients:
        return list(zip(self.fitted_levels.tolist(), self.estimates, strict=True))

    def predict(self, query: Query) -> Floats:
        fitted = np.sort((with_intercept(query.features)[:, None] * self.estimates).sum(axis=2))
        if len(self.fitted_levels) < len(self.levels):
            fitted = np.array([np.interp(self.levels, self.fitted_levels, row) for row in fitted])
        return with_median_first(fitted, self.levels)


def quantile_regression(design: Floats, outcome: Floats, levels: Floats) -> Floats:
    """Return the coefficients [level, column] that minimise the pinball loss at each level."""
    n_batches = min(len(levels), 1 + len(levels) * design.size // _CELLS_PER_BATCH)
    batches = np.array_split(levels, n_batches)
    return np.concatenate([_solve_near_a_pilot(design, outcome, batch) for batch in batches])


def _solve_directly(
    design: Floats, outcome: Floats, levels: Floats, weights: Floats | None = None
) -> Floats:
    designs = np.broadcast_to(design, (len(levels), *design.shape))
    weights = np.ones(1) if weights is None else weights
    return minimise_pinball(designs, outcome, levels[:, None], weights, simplex=False)


def _solve_near_a_pilot(design: Floats, outcome: Floats, levels: Floats) -> Floats:
    """Solve on the rows near a subsample's fit, as Portnoy and Koenker (1997) do.

    The rows far above it are merged into one, and so are those far below. That can only lower the
    loss, and leaves it unchanged where they all stay on their sides; so such a solution is exact.
    """
    n, k = design.shape
    n_kept = int(np.sqrt(k) * n ** (2 / 3))
    if n < _LEAST_ROWS_TO_THIN or 2 * n_kept > n:
        return _solve_directly(design, outcome, levels)
    whitened = np.linalg.qr(design)[0]
    estimates = _pilot_estimates(design, outcome, levels, whitened, n_kept // 2)
    pilot = outcome - estimates @ design.T
    distance = _in_standard_errors(pilot, whitened, n_kept // 2)
    rounding = 1e-13 * np.abs(outcome).max()
    unsolved = np.arange(len(levels))
    while len(unsolved) and 2 * n_kept <= n:
        kept = distance[unsolved].argpartition(n_kept, axis=1)[:, :n_kept]
        sides = np.where(pilot[unsolved] > 0, 1.0, -1.0)
        np.put_along_axis(sides, kept, 0, axis=1)
        correction = _solve_merged(design, pilot[unsolved], levels[unsolved], kept, sides)
        has_crossed = sides * (pilot[unsolved] - correction @ design.T) < -rounding
        is_exact = ~has_crossed.any(axis=1)
        estimates[unsolved[is_exact]] += correction[is_exact]
        # A few crossings are kept next time. Many mean that the band was too narrow.
        are_few = has_crossed.sum(axis=1, keepdims=True) < n_kept // 4
        distance[unsolved] = np.where(has_crossed & are_few, -1, distance[unsolved])
        unsolved, n_kept = unsolved[~is_exact], n_kept * 3 // 2
    if len(unsolved):
        estimates[unsolved] = _solve_directly(design, outcome, levels[unsolved])
    return estimates


def _pilot_estimates(
    design: Floats, outcome: Floats, levels: Floats, whitened: Floats, n_rows: int
) -> Floats:
    """Fit a fixed sample that favours rows of high leverage, with weights that make up for it."""
    chances = np.linalg.norm(whitened, axis=1).clip(1e-12)
    draws = np.random.default_rng(0).choice(len(design), n_rows, p=chances / chances.sum())
    sample, counts = np.unique(draws, return_counts=True)
    return _solve_directly(design[sample], outcome[sample], levels, counts / chances[sample])


def _in_standard_errors(residuals: Floats, whitened: Floats, n_near: int) -> Floats:
    """Return each residual's size against the uncertainty of its row's fit, up to a factor."""
    size = np.abs(residuals)
    near = whitened[size.argpartition(n_near, axis=1)[:, :n_near]]
    # Powell's sandwich: the rows near the fit stand for the density there.
    spread = np.linalg.pinv(near.swapaxes(1, 2) @ near, hermitian=True) @ whitened.T
    return size / np.linalg.norm(spread, axis=1).clip(1e-12)


def _solve_merged(
    design: Floats, outcomes: Floats, levels: Floats, kept: Integers, sides: Floats
) -> Floats:
    """Solve each level on its kept rows and each side's mean row, weighted by its count."""
    members = np.stack([sides > 0, sides < 0], axis=1).astype(float)
    counts = members.sum(axis=2)
    shares = members / counts.clip(1)[..., None]
    return minimise_pinball(
        np.concatenate([design[kept], shares @ design], axis=1),
        np.hstack(
            [np.take_along_axis(outcomes, kept, axis=1), (shares @ outcomes[..., None])[..., 0]]
        ),
        levels[:, None],
        np.hstack([np.ones(kept.shape), counts]),
        simplex=False,
    )


def smooth_quantile_regression(
    rows: Mapping[int, Rows], levels: Floats, n_basis: int
) -> dict[int, Floats]:
    """Return each horizon's coefficients [level, term], as polynomials of degree below n_basis."""
    horizons = np.array(list(rows), dtype=float)
    centred = (horizons - horizons.mean()) / (np.ptp(horizons) or 1)
    basis = np.linalg.qr(np.vander(centred, n_basis, increasing=True))[0]
    design = np.vstack(
        [
            np.kron(weights, with_intercept(each.features))
            for weights, each in zip(basis, rows.values(), strict=True)
        ]
    )
    outcome = np.concatenate([each.outcome for each in rows.values()])
    smooth = quantile_regression(design, outcome, levels).reshape(len(levels), n_basis, -1)
    return dict(zip(rows, np.einsum("hd,ldk->hlk", basis, smooth), strict=True))
