import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import postfc_sql as pf
from postfc_sql._solvers.linear_pool import pooled_quantiles
from tests.builders import forecast, rows, table

HUB_LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]


def pool(members, levels, weights=None):
    weights = np.ones(len(members)) if weights is None else np.array(weights, dtype=float)
    return pooled_quantiles(np.array([members], dtype=float), weights[None], np.array(levels))[0]


def test_a_pool_of_normals_is_their_mixture(shared_con):
    members = {"a": (norm(100, 10), 0.5), "b": (norm(130, 20), 0.3), "c": (norm(60, 5), 0.2)}
    forecasts = table(
        shared_con,
        *(
            forecast(dict(zip(HUB_LEVELS, normal.ppf(HUB_LEVELS), strict=True)), model=model)
            for model, (normal, _) in members.items()
        ),
    )
    result = pf.linear_pool(forecasts, weights={model: w for model, (_, w) in members.items()})
    expected = [
        brentq(lambda x, t=t: sum(w * n.cdf(x) for n, w in members.values()) - t, 0, 300)
        for t in HUB_LEVELS
    ]
    pooled = rows(result, "quantile_level")
    assert pooled[0]["model"] == "ensemble-weighted_linear_pool"
    # The cubic only approximates a normal CDF: this is 2% of the middle member's deviation.
    assert [row["predicted"] for row in pooled] == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(
    "quantiles", [[1, 2, 4, 8, 99], [0, 0, 0, 1, 5], [0, 1, 1, 1, 2], [0, 3, 7, 7, 7], [4] * 5]
)
@pytest.mark.parametrize("levels", [[0.1, 0.25, 0.5, 0.75, 0.9], [0, 0.25, 0.5, 0.75, 1]])
def test_members_that_agree_are_their_own_pool(quantiles, levels):
    assert pool([quantiles] * 3, levels) == pytest.approx(quantiles, abs=1e-8)


def test_point_masses_pool_to_the_least_value_that_reaches_the_level():
    assert list(pool([[0] * 3, [10] * 3], [0.2, 0.5, 0.8])) == [0, 0, 10]
    assert list(pool([[0] * 3, [10] * 3], [0.2, 0.5, 0.8], [1, 3])) == [0, 10, 10]
    assert list(pool([[1], [2], [3]], [0.5])) == [2]


def test_the_pool_rises_with_the_level_and_follows_the_units():
    random = np.random.default_rng(0)
    quantiles = np.sort(random.poisson(random.uniform(0, 6, (200, 4, 1)), (200, 4, 23))) * 1.0
    weights = random.random((200, 4))
    pooled = pooled_quantiles(quantiles, weights, HUB_LEVELS)
    assert (np.diff(pooled) >= 0).all()
    assert pooled.min() == 0
    assert pooled_quantiles(quantiles * 1e-6 + 1, weights, HUB_LEVELS) == pytest.approx(
        pooled * 1e-6 + 1, rel=1e-11
    )
