import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from postfc_sql._solvers.isotonic import isotonic_quantiles

POINTS = st.lists(st.tuples(st.integers(0, 6), st.integers(-5, 9)), min_size=1, max_size=15)


def loss(q, y, level):
    return np.sum(((y <= q) - level) * (q - y))


def pooled_loss(x, y, level):
    """Pool adjacent violators, as Gneiting et al. (2023) describe it."""
    blocks = []
    for value in y[np.lexsort((-y, x))]:
        blocks.append([value])
        while len(blocks) > 1 and quantile(blocks[-2], level) > quantile(blocks[-1], level):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    return sum(loss(quantile(block, level), np.array(block), level) for block in blocks)


def quantile(values, level):
    return np.quantile(values, level, method="inverted_cdf")


@settings(max_examples=60)
@given(st.lists(st.tuples(POINTS, st.sampled_from([0.01, 0.25, 0.5, 0.9])), min_size=1, max_size=3))
def test_each_group_s_fit_rises_and_loses_as_little_as_pooling(cases):
    points = [(x, y, i, level) for i, (pairs, level) in enumerate(cases) for x, y in pairs]
    x, y, groups, levels = np.array(points, dtype=float).T
    fitted = isotonic_quantiles(x, y, groups, levels)
    for i, (_, level) in enumerate(cases):
        xs, ys, qs = x[groups == i], y[groups == i], fitted[groups == i]
        assert (qs[:, None] <= qs)[xs[:, None] <= xs].all()
        assert loss(qs, ys, level) == pytest.approx(pooled_loss(xs, ys, level))
