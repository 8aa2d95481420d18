import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from postfc_sql._solvers.pinball import minimise_pinball
from tests.solvers.oracles import least_pinball_loss, pinball_loss


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(1, 40),
    k=st.integers(1, 6),
    grain=st.sampled_from([None, 1, 5]),
    has_twins=st.booleans(),
    simplex=st.booleans(),
)
def test_the_objective_is_scipy_s_optimum(seed, n, k, grain, has_twins, simplex):
    rng = np.random.default_rng(seed)
    values = rng.normal(5, 4, (3, n, k + 1))
    if grain:
        values = np.maximum(np.round(values / grain), 0)
    design, outcome = values[..., :k], values[..., k]
    if has_twins:
        design[..., -1] = design[..., 0]
    levels = rng.choice([0.01, 0.25, 0.5, 0.75, 0.99], (3, n))
    weights = rng.choice([0, 0.3, 1, 1], (3, n))

    found = minimise_pinball(design, outcome, levels, weights, simplex=simplex)

    for x, y, t, w, b in zip(design, outcome, levels, weights, found, strict=True):
        best = least_pinball_loss(x, y, t, w, simplex=simplex)
        assert pinball_loss(x @ b, y, t, w) == pytest.approx(best, rel=1e-8, abs=1e-8)
        if simplex:
            assert b.min() >= 0 and b.sum() == pytest.approx(1)


def test_identical_members_share_their_weight():
    design = np.array([[[1.0, 9, 1], [2, 9, 2]]])
    found = minimise_pinball(design, np.array([[1.0, 2]]), 0.5, 1.0, simplex=True)
    assert found.tolist() == [[0.5, 0, 0.5]]


def test_a_problem_s_answer_does_not_depend_on_its_batch():
    rng = np.random.default_rng(1)
    design, outcome = rng.integers(0, 4, (50, 8, 4)) * 1.0, rng.integers(0, 4, (50, 8)) * 1.0
    together = minimise_pinball(design, outcome, 0.25, 1.0, simplex=True)
    alone = [
        minimise_pinball(design[[i]], outcome[[i]], 0.25, 1.0, simplex=True) for i in range(50)
    ]
    np.testing.assert_array_equal(together, np.vstack(alone))
