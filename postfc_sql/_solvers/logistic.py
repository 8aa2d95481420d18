"""Unpenalised multinomial logistic regression, by Newton's method."""

import numpy as np

from postfc_sql._solvers.training import (
    Coefficients,
    Floats,
    Query,
    Rows,
    scale_columns,
    with_intercept,
)

# Classes that a plane separates have no optimum. By this many steps their probabilities are 0 or 1.
_MOST_STEPS = 50
_SMALLEST_GAIN = 1e-10


class LogisticClasses:
    """Classes are the intervals between `breaks`, open below and closed above."""

    def __init__(self, rows: Rows, breaks: Floats) -> None:
        self._n_classes = len(breaks) + 1
        self._seen, labels = np.unique(np.searchsorted(breaks, rows.outcome), return_inverse=True)
        design = with_intercept(rows.features)
        size = scale_columns(design)
        self._estimates = _newton(design, np.eye(len(self._seen))[labels]) / size
        # With more classes, a row of coefficients would have to name its class.
        is_binary = self._n_classes == len(self._seen) == 2
        self.coefficients: Coefficients = [(None, self._estimates[1])] if is_binary else []

    def predict(self, query: Query) -> Floats:
        """Return the likeliest class, counted from 1, and then every class's probability."""
        chances = np.zeros((len(query.place), self._n_classes))
        chances[:, self._seen] = np.exp(
            _log_chances(with_intercept(query.features), self._estimates)
        )
        return np.column_stack([chances.argmax(axis=1) + 1, chances])


def _log_chances(design: Floats, estimates: Floats) -> Floats:
    scores = design @ estimates.T
    return scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)


def _newton(design: Floats, is_class: Floats) -> Floats:
    """Return coefficients [class, term]. The first class is the reference, and keeps zeros."""
    n_free, k = is_class.shape[1] - 1, design.shape[1]
    estimates = np.zeros((n_free + 1, k))

    def likelihood(candidate: Floats) -> float:
        return float((_log_chances(design, candidate) * is_class).sum())

    for _ in range(_MOST_STEPS if n_free else 0):
        chances = np.exp(_log_chances(design, estimates))[:, 1:]
        gradient = ((is_class[:, 1:] - chances).T @ design).ravel()
        weighted = (chances[:, :, None] * design[:, None, :]).reshape(len(design), -1)
        information = -weighted.T @ weighted
        for c in range(n_free):
            block = slice(c * k, (c + 1) * k)
            information[block, block] += weighted[:, block].T @ design
        step = np.linalg.lstsq(information, gradient)[0]
        if step @ gradient < _SMALLEST_GAIN:
            break
        move, current = np.vstack([np.zeros(k), step.reshape(n_free, k)]), likelihood(estimates)
        while likelihood(estimates + move) < current:
            move /= 2
        estimates += move
    return estimates
