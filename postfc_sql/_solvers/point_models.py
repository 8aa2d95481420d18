"""Models that predict a point, and take their quantiles from the residuals around it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from postfc_sql._solvers.training import (
    Coefficients,
    Floats,
    Query,
    Rows,
    ascending_residuals,
    sample_quantiles,
    scale_columns,
    with_intercept,
)

_WELL_CONDITIONED = 1e-7


@dataclass(frozen=True)
class PointFit:
    predict: Callable[[Floats], Floats]
    residuals: Floats
    coefficients: Coefficients = ()


class ResidualModel:
    """A point prediction plus quantiles of the residuals, of all places or of each."""

    def __init__(
        self, fit: PointFit, rows: Rows, levels: Floats, *, symmetrise: bool, by_place: bool
    ) -> None:
        def offsets(residuals: Floats) -> Floats:
            ascending = ascending_residuals(residuals, symmetrise=symmetrise)
            return np.concatenate([[0.0], sample_quantiles(ascending, levels)])

        self.coefficients = fit.coefficients
        self._point = fit.predict
        self._by_place: dict[int, Floats] = {}
        if by_place:
            places, starts = np.unique(rows.place, return_index=True)
            parts = np.split(fit.residuals, starts[1:])
            self._by_place = dict(zip(places.tolist(), map(offsets, parts), strict=True))
            self._otherwise = np.full(len(levels) + 1, np.nan)
        else:
            self._otherwise = offsets(fit.residuals)

    def predict(self, query: Query) -> Floats:
        offsets = self._otherwise
        if self._by_place:
            offsets = np.array([self._by_place.get(p, offsets) for p in query.place.tolist()])
        return self._point(query.features)[:, None] + offsets


def least_squares(rows: Rows) -> PointFit:
    design = with_intercept(rows.features)
    # Columns of one size, so that a rate is not lost beside a count as if it were rounding.
    size = scale_columns(design)
    gram = design.T @ design
    smallest, *_, largest = np.linalg.eigvalsh(gram)
    if smallest > largest * _WELL_CONDITIONED:
        # Several times faster than lstsq, and as exact once its own error has been solved for.
        scaled = np.linalg.solve(gram, rows.outcome @ design)
        scaled += np.linalg.solve(gram, (rows.outcome - design @ scaled) @ design)
    else:
        scaled = np.linalg.lstsq(design, rows.outcome)[0]
    estimates = scaled / size
    return PointFit(
        predict=lambda features: estimates[0] + (features * estimates[1:]).sum(axis=1),
        residuals=rows.outcome - design @ scaled,
        coefficients=[(None, estimates)],
    )


def no_change(rows: Rows) -> PointFit:
    """Predict the only feature, which is the outcome's own latest value."""
    return PointFit(lambda features: features[:, 0], rows.outcome - rows.features[:, 0])
