"""Exact linear quantile regression, per horizon or smooth across horizons."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from postfc_sql._solvers.pinball import minimise_pinball
from postfc_sql._solvers.training import (
    Coefficients,
    Floats,
    Query,
    Rows,
    with_intercept,
    with_median_first,
)

_CELLS_PER_BATCH = 500_000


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
    return np.concatenate(
        [
            minimise_pinball(
                np.broadcast_to(design, (len(batch), *design.shape)),
                outcome,
                batch[:, None],
                np.ones(1),
                simplex=False,
            )
            for batch in np.array_split(levels, n_batches)
        ]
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
