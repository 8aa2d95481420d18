"""The solvers' problems, stated directly for scipy."""

import numpy as np
from scipy.optimize import linprog


def pinball_loss(predicted, observed, levels, weights=1.0):
    return np.sum(weights * ((observed <= predicted) - levels) * (predicted - observed))


def least_pinball_loss(design, outcome, levels, weights, *, bounds=(None, None), simplex=False):
    n, k = design.shape
    equalities, targets = np.hstack([design, np.eye(n), -np.eye(n)]), outcome
    if simplex:
        equalities = np.vstack([equalities, np.r_[np.ones(k), np.zeros(2 * n)]])
        targets, bounds = np.r_[outcome, 1], (0, None)
    costs = np.r_[np.zeros(k), weights * levels, weights * (1 - levels)]
    result = linprog(
        costs, A_eq=equalities, b_eq=targets, bounds=[bounds] * k + [(0, None)] * 2 * n
    )
    assert result.success
    return result.fun
