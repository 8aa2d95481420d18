"""Fits the constants of the reference of `auto` to past epidemics, with a season left out."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_RIDGE = 3e-6
# Errors below this weigh as much as it does, which keeps the reweighting stable.
_LEAST_ERROR = 0.005
_LARGEST_ERROR = 1.0


@dataclass(frozen=True)
class Rows:
    """The result of `training_rows`, as arrays."""

    growth_names: list[str]
    spread_names: list[str]
    # Each growth term, and then each times the steps after the first.
    growth_terms: Floats
    spread_terms: Floats
    growth: Floats
    steps: Floats
    weight: Floats
    epidemic: NDArray[np.intp]
    season: NDArray[np.int64]
    outcome_season: NDArray[np.int64]

    @classmethod
    def of(cls, table: pa.Table) -> Self:
        def column(name: str) -> np.ndarray:
            return np.asarray(table[name])

        def terms(name: str) -> tuple[list[str], Floats]:
            names = [field.name for field in table[name].type]
            return names, np.column_stack(table[name].flatten()).astype(float)

        (growth_names, x), (spread_names, spread_terms) = map(
            terms, ("growth_terms", "spread_terms")
        )
        steps = column("steps").astype(float)
        # Scores are decided by the weeks near a peak, and by the places that are not tiny.
        weight = np.minimum(column("height"), 1.2) ** 2.5
        weight *= np.where(column("is_count"), np.sqrt(np.minimum(column("peak") / 100, 1)), 1)
        return cls(
            growth_names, spread_names, np.hstack([x, x * (steps[:, None] - 1)]), spread_terms,
            column("growth"), steps, weight, np.unique(column("epidemic"), return_inverse=True)[1],
            column("season"), column("outcome_season"),
        )  # fmt: skip

    def weight_without(self, season: int) -> Floats:
        """An epidemic with four times the data counts twice as much."""
        weight = self.weight * (self.season != season) * (self.outcome_season != season)
        weight /= np.sqrt(np.maximum(np.bincount(self.epidemic, weight), 1e-9))[self.epidemic]
        return weight / weight.sum()


def fitted_line(rows: Rows, left_out: int) -> Floats:
    """Minimise the absolute error over the root of the steps, by reweighted least squares."""
    x, y, weight = (
        rows.growth_terms,
        rows.growth,
        rows.weight_without(left_out) / np.sqrt(rows.steps),
    )
    line = np.zeros(x.shape[1])
    for _ in range(20):
        weighted = x.T * (weight / weight.sum() / np.maximum(abs(y - x @ line), _LEAST_ERROR))
        line = np.linalg.solve(weighted @ x + 2 * _RIDGE * np.eye(len(line)), weighted @ y)
    return line


def fitted_spread(rows: Rows, line: Floats, left_out: int) -> Floats:
    """Regress the line's absolute error with a log link, as a gamma model, by Fisher scoring."""
    x, weighted = rows.spread_terms, rows.spread_terms.T * rows.weight_without(left_out)
    errors = np.minimum(abs(rows.growth - rows.growth_terms @ line), _LARGEST_ERROR)
    spread = np.linalg.solve(weighted @ x, weighted @ np.log(errors + 10 * _LEAST_ERROR))
    for _ in range(12):
        spread += np.linalg.solve(weighted @ x, weighted @ (errors / np.exp(x @ spread) - 1))
    return spread


def reference_macros(rows: Rows, left_out: int) -> str:
    """Return the statements that hold the constants."""
    line = fitted_line(rows, left_out)
    spread = fitted_spread(rows, line, left_out)
    growths = "\n+ ".join(
        f"term.{name} * ({first:.3f} {'-+'[int(each >= 0)]} {abs(each):.3f} * (steps - 1))"
        for name, first, each in zip(rows.growth_names, *line.reshape(2, -1), strict=True)
    )
    spreads = "\n+ ".join(
        f"term.{name} * {value:.2f}" for name, value in zip(rows.spread_names, spread, strict=True)
    )
    return (
        "-- The growth of the reference's root over so many steps.\n"
        f"create or replace macro _auto_fitted_growth(term, steps) as\n{growths};\n\n"
        "-- The logarithm of the reference's spread over its newest root.\n"
        f"create or replace macro _auto_fitted_log_spread(term) as\n{spreads};\n"
    )
