"""Exact linear quantile regression, per horizon or smooth across horizons."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from postfc_sql._solvers.pinball import minimise_pinball
from postfc_sql._solvers.training import (
    Coefficients,
    Floats,
    Query,
    Rows,
    scale_columns,
    with_intercept,
    with_median_first,
)

_LEAST_ROWS_TO_THIN = 1000
_ROWS_PER_COLUMN = 50
_MOST_NEWTON_STEPS = 8
# A column counts as determined by the others if less than this share of it is its own.
_DEPENDENT = 1e-11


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
    """Return the coefficients [level, column] that minimise the pinball loss at each level.

    A column that the others determine gets 0.
    """
    if len(design) < _LEAST_ROWS_TO_THIN:
        return _solve_directly(design, outcome, levels, np.ones(len(design)))
    if not (np.isfinite(design).all() and np.isfinite(outcome).all()):
        raise ValueError("A value to be fitted is NaN or infinite.")
    # Counts near zero repeat, and ties slow the simplex method down.
    rows, counts = np.unique(np.c_[design, outcome], axis=0, return_counts=True)
    units = scale_columns(rows[:, :-1])
    whitened, triangle, columns = qr(rows[:, :-1], mode="economic", pivoting=True)
    k = int((np.abs(triangle.diagonal()) > _DEPENDENT * abs(triangle[0, 0])).sum())
    # Dividing a row by its length, and weighting it by that, changes no loss. It makes the
    # residuals of large and small locations comparable.
    length = np.linalg.norm(whitened[:, :k], axis=1).clip(1e-12)
    x, y = np.asfortranarray(whitened[:, :k] / length[:, None]), rows[:, -1] / length
    weights = counts * length
    solved: dict[float, Floats] = {}
    for level in sorted(levels, key=lambda level: abs(level - 0.5)):
        nearest = min(solved, key=lambda other: abs(other - level), default=None)
        start = np.linalg.lstsq(x, y)[0] if nearest is None else solved[nearest]
        solved[level] = _solve_near(
            _smoothed_fit(start, x, y, level, weights), x, y, level, weights
        )
    estimates = np.zeros((len(levels), design.shape[1]))
    fitted = np.array([solved[level] for level in levels])
    estimates[:, columns[:k]] = solve_triangular(triangle[:k, :k], fitted.T).T
    return estimates / units


def _solve_directly(design: Floats, outcome: Floats, levels: Floats, weights: Floats) -> Floats:
    designs = np.broadcast_to(design, (len(levels), *design.shape))
    try:
        return minimise_pinball(designs, outcome, levels[:, None], weights, simplex=False)
    except ArithmeticError:
        # Thousands of tied rows can stall our simplex method. scipy's is slower, but copes.
        from scipy.optimize import linprog

        zeros = np.zeros(design.shape[1])
        duals = [
            linprog(-outcome, A_eq=design.T, b_eq=zeros, bounds=np.outer(weights, (t - 1, t)))
            for t in levels
        ]
        return -np.array([dual.eqlin.marginals for dual in duals])


def _smoothed_fit(start: Floats, x: Floats, y: Floats, level: float, weights: Floats) -> Floats:
    """Come close to the optimum by Newton's method, with the loss's kink rounded ever less."""
    estimates, residuals = start.copy(), y - x @ start
    n_rounded, k = len(y) // 8, x.shape[1]

    def pull(residuals: Floats, width: float) -> Floats:
        return weights * (level - 0.5 + np.clip(residuals / (2 * width), -0.5, 0.5))

    while n_rounded > 5 * k:
        for _ in range(_MOST_NEWTON_STEPS):
            size = np.abs(residuals)
            width = float(np.partition(size, n_rounded)[n_rounded])
            if width <= 1e-13 * np.abs(y).max():
                return estimates
            near = np.flatnonzero(size <= width)
            curvature = (x[near].T * weights[near]) @ x[near] / (2 * width)
            gradient = pull(residuals, width) @ x
            step = np.linalg.solve(curvature + 1e-9 * curvature.trace() * np.eye(k), gradient)
            move, share, first_slope = x @ step, 1.0, float(gradient @ step)
            # Shorten a step that goes far past the minimum.
            while (
                slope := float(pull(residuals - share * move, width) @ move)
            ) < -0.3 * first_slope:
                share *= max(first_slope / (first_slope - slope), 0.1)
                if share < 1e-20:
                    return estimates
            estimates += share * step
            residuals -= share * move
            if share == 1 and np.abs(move[near]).mean() < 0.3 * width:
                break
        n_rounded //= 4
    return estimates


def _solve_near(pilot: Floats, x: Floats, y: Floats, level: float, weights: Floats) -> Floats:
    """Solve exactly on the rows near the pilot's fit, as Portnoy and Koenker (1997) do.

    The rows far above it are merged into one, and so are those far below. That can only lower the
    loss, and leaves it unchanged where they all stay on their sides; so such a solution is exact.
    """
    residuals = y - x @ pilot
    sides, rounding = np.where(residuals > 0, 1.0, -1.0), 1e-13 * np.abs(y).max()
    is_kept, n_near = np.zeros(len(y), bool), _ROWS_PER_COLUMN * x.shape[1]
    while True:
        is_kept[np.abs(residuals).argpartition(min(n_near, len(y) - 1))[:n_near]] = True
        members = np.stack([sides > 0, sides < 0]) * ~is_kept * weights
        totals = members.sum(axis=1)
        shares = members / np.where(totals > 0, totals, 1)[:, None]
        [correction] = _solve_directly(
            np.r_[x[is_kept], shares @ x],
            np.r_[residuals[is_kept], shares @ residuals],
            np.array([level]),
            np.r_[weights[is_kept], totals],
        )
        has_crossed = ~is_kept & (sides * (residuals - x @ correction) < -rounding)
        if not has_crossed.any():
            return pilot + correction
        # A few crossings are kept next time. Many mean that the band was too narrow.
        if has_crossed.sum() < n_near:
            is_kept |= has_crossed
        n_near *= 2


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
