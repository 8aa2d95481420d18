"""What every forecaster's trainer takes and returns, and the loop over horizons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer]
# Per quantile level, or None for a mean: the intercept, then one number per feature.
Coefficients = Sequence[tuple[float | None, Floats]]


@dataclass(frozen=True)
class Rows:
    """Complete training rows of one horizon, in order of place and day."""

    features: Floats
    outcome: Floats
    place: Integers
    day: Integers

    def __len__(self) -> int:
        return len(self.outcome)


@dataclass(frozen=True)
class Query:
    """The features to predict one horizon from, one row per place."""

    features: Floats
    place: Integers
    lead_days: int


class Model(Protocol):
    @property
    def coefficients(self) -> Coefficients: ...

    def predict(self, query: Query) -> Floats:
        """Return each row's point and then its quantiles, or NaN where there is no basis."""


@dataclass(frozen=True)
class Trained:
    """One horizon's model, which is None if the rows were too few."""

    model: Model | None
    n_training: int


@dataclass(frozen=True)
class Answer:
    horizon_days: int
    n_training: int
    place: Integers
    predicted: Floats
    coefficients: Coefficients


def answer(trained: Mapping[int, Trained], queries: Mapping[int, Query]) -> list[Answer]:
    """Predict every horizon that was trained."""
    answers = []
    for horizon, each in trained.items():
        query = queries.get(horizon)
        place = query.place if query else np.empty(0, np.int32)
        predicted = np.full((len(place), 1), np.nan)
        if each.model and query and len(place):
            predicted = each.model.predict(query)
        coefficients = each.model.coefficients if each.model else ()
        answers.append(Answer(horizon, each.n_training, place, predicted, coefficients))
    return answers


def with_intercept(features: Floats) -> Floats:
    design = np.ones((len(features), features.shape[1] + 1), order="F")
    design[:, 1:] = features
    return design


def scale_columns(design: Floats) -> Floats:
    """Divide each column, in place, by its largest size, and return those divisors."""
    size = np.maximum(design.max(axis=0), -design.min(axis=0))
    size[size == 0] = 1
    design /= size
    return size


def sample_quantiles(ascending: Floats, levels: Floats) -> Floats:
    """Return the linearly interpolated quantiles of sorted values."""
    place = levels * (len(ascending) - 1)
    below = place.astype(np.intp)
    above = np.minimum(below + 1, len(ascending) - 1)
    return ascending[below] + (place - below) * (ascending[above] - ascending[below])


def ascending_residuals(residuals: Floats, *, symmetrise: bool) -> Floats:
    if not symmetrise:
        return np.sort(residuals)
    sizes = np.sort(np.abs(residuals))
    return np.concatenate([-sizes[::-1], sizes])


def with_median_first(quantiles: Floats, levels: Floats) -> Floats:
    """Sort each row's quantiles, and put its median before them as the point."""
    ascending = np.sort(quantiles, axis=1)
    return np.hstack([ascending[:, levels == 0.5], ascending])
