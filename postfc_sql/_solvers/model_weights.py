"""Weights for an ensemble of models, from what the models forecast and what happened."""

from dataclasses import dataclass

import numpy as np

from postfc_sql._solvers.pinball import Floats, minimise_pinball

# Keeps every weight above zero, so that any member can carry a task on its own.
_SMALLEST_EXPONENT = -600.0
_TIE = 1e-12


@dataclass(frozen=True)
class Lessons:
    """One row per past task and level. `predicted` is [n, M], NaN where a member was absent.

    A row's `share` is its part in its task's score: 1 over the number of levels.
    """

    predicted: Floats
    observed: Floats
    levels: Floats
    share: Floats


def stacking_weights(lessons: Lessons, loss: str) -> Floats:
    """Return the weights on the simplex under which the weighted mean had the least loss."""
    if loss == "wis":
        predicted = _without_gaps(lessons.predicted)[None]
        problem = predicted, lessons.observed, lessons.levels, lessons.share
        return minimise_pinball(*problem, simplex=True)[0]
    is_median = lessons.levels == 0.5
    errors = _without_gaps(lessons.predicted[is_median]) - lessons.observed[is_median, None]
    return _least_squares_weights(errors)


def _without_gaps(predicted: Floats) -> Floats:
    """Put the median of the members present in the place of each absent one."""
    is_absent = np.isnan(predicted)
    ascending, n_present = np.sort(predicted, axis=1), (~is_absent).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ascending, np.hstack([(n_present - 1) // 2, n_present // 2]), 1)
    return np.where(is_absent, middle.mean(axis=1, keepdims=True), predicted)


def _least_squares_weights(errors: Floats) -> Floats:
    """Minimise |errors @ w| on the simplex. Members with the same errors share equally."""
    from scipy.optimize import nnls

    distinct, twin, n_twins = np.unique(errors, axis=1, return_inverse=True, return_counts=True)
    sizes = np.linalg.norm(distinct, axis=0)
    if sizes.min() == 0:
        weights = (sizes == 0) * 1.0
    else:
        # The u >= 0 that minimises |errors @ u|^2 + c^2 (sum(u) - 1)^2 is a multiple of the
        # optimum. Columns are scaled, so that one wild member does not drown the others.
        system = np.vstack([distinct, np.full(len(sizes), sizes.min())]) / sizes
        wanted = np.r_[np.zeros(len(distinct)), 1]
        weights = nnls(system, wanted, maxiter=100 * len(sizes))[0] / sizes
    return (weights / weights.sum() / n_twins)[twin]


def top_skill_weights(
    lessons: Lessons, skill: Floats, thetas: Floats, max_weight: float
) -> tuple[Floats, float]:
    """Return the weights and least theta under which the weighted median had the least WIS."""
    thetas = np.sort(thetas)
    options = [
        _capped(np.exp(np.maximum(theta * (skill.min() - skill), _SMALLEST_EXPONENT)), max_weight)
        for theta in thetas
    ]
    # Absent members sort last, and take the weight 0 that is appended to each option.
    order = lessons.predicted.argsort(axis=1).T
    ascending = np.take_along_axis(lessons.predicted.T, order, axis=0)
    order = np.where(np.isnan(ascending), len(skill), order)
    row = np.arange(len(lessons.observed))
    losses = []
    for weights in options:
        running = np.r_[weights, 0][order].cumsum(axis=0)
        lower = (running < running[-1] * (0.5 - _TIE)).sum(axis=0)
        upper = (running <= running[-1] * (0.5 + _TIE)).sum(axis=0)
        excess = (ascending[lower, row] + ascending[upper, row]) / 2 - lessons.observed
        losses.append((lessons.share * ((excess >= 0) - lessons.levels) * excess).sum())
    best = np.flatnonzero(np.array(losses) <= min(losses) * (1 + _TIE))[0]
    return options[best], float(thetas[best])


def _capped(raw: Floats, cap: float) -> Floats:
    """Scale to a sum of 1, passing what exceeds the cap on to the others in proportion."""
    if cap * len(raw) <= 1:
        return np.full(len(raw), 1 / len(raw))
    all_but_largest = np.sort(raw).cumsum()[::-1]
    factor = ((1 - cap * np.arange(len(raw))) / all_but_largest).max()
    return np.minimum(raw * factor, cap)
