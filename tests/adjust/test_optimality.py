"""The fitted factors and weights reach the optimum that scipy finds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from postfc_sql._solvers.history import History
from postfc_sql._solvers.member_weights import member_weights
from postfc_sql._solvers.spread import spread_factors
from tests.solvers.oracles import least_pinball_loss, pinball_loss

LEVELS = np.array([[0.05, 0.95], [0.25, 0.75]])
# Which factor each of the four bounds takes.
SHARING = {
    "qsa_uniform": [0, 0, 0, 0],
    "qsa_flexible_symmetric": [0, 0, 1, 1],
    "qsa_flexible": [0, 1, 2, 3],
}


def random_history(seed, n_past, n_members=1):
    """One series and one fit. Small whole numbers give ties and bounds that equal the median."""
    random = np.random.default_rng(seed)
    bounds = np.sort(random.integers(0, 12, (n_past, 5, n_members)), axis=1).astype(float)
    return History(
        bounds=bounds[:, [[0, 4], [1, 3]]][None],
        median=bounds[None, :, 2, 0],
        observed=random.integers(-5, 20, (1, n_past)).astype(float),
        levels=LEVELS[None],
        weights=np.ones((1, n_past, 1)),
    )


def spread_problem(history, variant):
    """Mean WIS, less the median's share, is the pinball loss of design @ factors."""
    n_past = history.observed.size
    spread = (history.bounds[0, ..., 0] - history.median[0, :, None, None]).reshape(n_past, 4)
    takes = np.eye(max(SHARING[variant]) + 1)[SHARING[variant]]
    design = (spread[:, :, None] * takes).reshape(4 * n_past, -1)
    error = np.repeat(history.observed[0] - history.median[0], 4)
    return design, error, np.tile(LEVELS.ravel(), n_past), np.full(4 * n_past, 1 / 2.5 / n_past)


def fitted(history, variant, **options):
    factors, _ = spread_factors(history, variant, **options)
    return factors.ravel()[np.unique(SHARING[variant], return_index=True)[1]]


@pytest.mark.parametrize("variant", SHARING)
@settings(max_examples=30)
@given(st.integers(0, 10_000), st.integers(1, 12), st.sampled_from([(0, 5), (0.8, 1.5), (2, 3)]))
def test_qsa(variant, seed, n_past, bounds):
    history = random_history(seed, n_past)
    design, *rest = spread_problem(history, variant)
    factors = fitted(history, variant, lower_bound=bounds[0], upper_bound=bounds[1])
    assert ((bounds[0] <= factors) & (factors <= bounds[1])).all()
    assert pinball_loss(design @ factors, *rest) == pytest.approx(
        least_pinball_loss(design, *rest, bounds=bounds), abs=1e-9
    )


@pytest.mark.parametrize("variant", ["qsa_flexible_symmetric", "qsa_flexible"])
@settings(max_examples=20)
@given(st.integers(0, 10_000), st.integers(1, 6), st.sampled_from([0.01, 0.3, 10]))
def test_qsa_with_a_penalty(variant, seed, n_past, penalty):
    history = random_history(seed, n_past)
    design, error, levels, weights = spread_problem(history, variant)
    n, k = design.shape

    def objective(factors):
        loss = pinball_loss(design @ factors, error, levels, weights)
        return loss + penalty * np.sum((factors - factors.mean()) ** 2)

    # A quadratic programme in the factors and an upper bound on each loss.
    sides = np.block(
        [[levels[:, None] * design, np.eye(n)], [(levels - 1)[:, None] * design, np.eye(n)]]
    )
    least = np.r_[levels * error, (levels - 1) * error]
    solution = minimize(
        lambda x: weights @ x[k:] + penalty * np.sum((x[:k] - x[:k].mean()) ** 2),
        np.r_[np.ones(k), np.full(n, 50)],
        jac=lambda x: np.r_[2 * penalty * (x[:k] - x[:k].mean()), weights],
        bounds=[(0, 5)] * k + [(0, None)] * n,
        constraints={"type": "ineq", "fun": lambda x: sides @ x - least, "jac": lambda x: sides},
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 500},
    )
    ours = objective(fitted(history, variant, penalty=penalty))
    assert ours == pytest.approx(objective(solution.x[:k]), abs=1e-7)


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.integers(1, 12), st.integers(1, 5))
def test_ensemble_weights(seed, n_past, n_members):
    history = random_history(seed, n_past, n_members)
    weights, _ = member_weights(history)
    for interval, levels in enumerate(LEVELS):
        design = history.bounds[0, :, interval].reshape(-1, n_members)
        rest = np.repeat(history.observed[0], 2), np.tile(levels, n_past), np.ones(2 * n_past)
        found = weights[0, interval, 0]
        assert found.min() >= 0
        assert found.sum() == pytest.approx(1)
        assert pinball_loss(design @ found, *rest) == pytest.approx(
            least_pinball_loss(design, *rest, simplex=True), abs=1e-9
        )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("wild", [0, 3])
def test_a_wild_member_does_not_spoil_the_weights(seed, wild):
    history = random_history(seed, 12, 4)
    history.bounds[0, :, :, :, wild] = 1e12
    weights, _ = member_weights(history)
    design = history.bounds[0, :, 0].reshape(-1, 4)
    rest = np.repeat(history.observed[0], 2), np.tile(LEVELS[0], 12), np.ones(24)
    without_it = least_pinball_loss(np.delete(design, wild, axis=1), *rest, simplex=True)
    assert pinball_loss(design @ weights[0, 0, 0], *rest) <= without_it + 1e-7
