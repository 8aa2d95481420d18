"""Draws made from quantiles: their margins, and how they depend on each other across horizons."""

import datetime

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import norm, spearmanr

from postfc_sql._solvers.linear_pool import cumulative, quantiles_at
from postfc_sql._solvers.trajectories import draw_ranks

ROUND = datetime.date(2030, 6, 1)
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
HORIZONS = (0, 1, 2)
RANDOM_WALK = np.sqrt([[1, 1 / 2, 1 / 3], [1 / 2, 1, 2 / 3], [1 / 3, 2 / 3, 1]])


def week(n):
    return ROUND + datetime.timedelta(7 * n)


def errors(n_rounds, shared):
    """Standard normal errors by rounds back, location and horizon, with this correlation."""
    draws = np.random.default_rng(0).standard_normal((n_rounds, 20, 4))
    return np.sqrt(shared) * draws[..., :1] + np.sqrt(1 - shared) * draws[..., 1:]


def store(db, past, revised=()):
    """Every outcome is 100, as known the day after. Forecasts are normal, and miss it by `past`."""

    def forecast(day, place, horizon, error):
        keys = {"model": "m", "target": "flu", "location": str(place), "stratum": ""}
        keys |= {"forecast_date": week(day), "horizon": horizon}
        quantiles = 100 + 10 * (norm.ppf(LEVELS) - error)
        return keys | {
            "target_end_date": week(day + horizon),
            "levels": LEVELS,
            "quantiles": quantiles,
        }

    loaded = [forecast(-1 - back, place, h, e) for (back, place, h), e in np.ndenumerate(past)]
    reports = [(n, week(n) + datetime.timedelta(1), 100.0) for n in range(-60, 4)]
    versions = [
        {"location": str(place), "target": "flu", "stratum": "", "target_end_date": week(n)}
        | {"as_of": as_of, "observed": value}
        for place in range(20)
        for n, as_of, value in (*reports, *revised)
    ]
    tables = {
        "past": loaded,
        "tasks": [forecast(0, 0, h, 0) for h in HORIZONS],
        "reports": versions,
        "days": [{"target": "flu", "period_days": 7, "cutoff_offset_days": -3, "cutoffs": None}],
    }
    for name, rows in tables.items():
        db.register(name, pa.Table.from_pylist(rows))


def correlations(con, past, revised=()):
    store(con.con, past, revised)
    rows = con.con.execute(
        "select correlation from _horizon_correlations('tasks', 'past', 'reports', 'days') "
        "order by horizon, other_horizon"
    ).fetchall()
    return np.reshape(rows, (3, 3))


@pytest.mark.rest_slow
@pytest.mark.parametrize(("n_rounds", "shared"), [(52, 0.95), (52, 0), (4, 0), (1, 0)])
def test_correlations_match_a_direct_calculation(con, n_rounds, shared):
    past = errors(n_rounds, shared)
    expected, z = RANDOM_WALK.copy(), past.clip(*norm.ppf([0.01, 0.99]))
    for i, j in np.ndindex(3, 3):
        # The newest rounds do not know the outcomes of their later horizons.
        one, other = z[max(i, j) :, :, i], z[max(i, j) :, :, j]
        if n := len(one):
            own = (one * other).sum() / np.sqrt((one**2).sum() * (other**2).sum())
            expected[i, j] = (n * own + 8 * RANDOM_WALK[i, j]) / (n + 8)
    assert correlations(con, past) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(("shared", "low", "high"), [(0.95, 0.85, 1), (0, -0.1, 0.25)])
def test_trajectories_persist_as_the_errors_did(con, shared, low, high):
    ranks = draw_ranks(correlations(con, errors(52, shared)), 100, "a series")
    assert (np.sort(ranks) == np.arange(1, 101)).all()
    found = spearmanr(ranks.T).statistic[np.triu_indices(3, 1)]
    assert (found > low).all() and (found < high).all()


def test_only_what_the_round_knew_counts(con):
    past, cutoff = errors(10, 0), ROUND - datetime.timedelta(3)
    plain = correlations(con, past)
    late = [(n, cutoff + datetime.timedelta(1), 500.0) for n in range(-10, 0)]
    assert (correlations(con, past, late) == plain).all()
    in_time = [(n, cutoff, 500.0) for n in range(-10, 0)]
    assert correlations(con, past, in_time)[0, 1] > plain[0, 1] + 0.3


def test_ranks_have_the_wanted_correlations_and_differ_by_series():
    ranks = draw_ranks(RANDOM_WALK, 2000, "a")
    assert np.corrcoef(norm.ppf(ranks / 2001)) == pytest.approx(RANDOM_WALK, abs=0.01)
    assert abs(spearmanr(ranks[0], draw_ranks(RANDOM_WALK, 2000, "b")[0]).statistic) < 0.1
    impossible = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    assert np.sign(np.corrcoef(draw_ranks(impossible, 100, "a"))).tolist() == [
        [1, 1, -1], [1, 1, 1], [-1, 1, 1]
    ]  # fmt: skip


def test_quantiles_at_other_levels_invert_the_distribution():
    wanted = (np.arange(1000)[None] + 0.5) / 1000
    normal = norm.ppf(LEVELS)[None]
    found = quantiles_at(normal, LEVELS, wanted)
    assert found == pytest.approx(norm.ppf(wanted), abs=0.02)
    assert cumulative(normal, LEVELS, found) == pytest.approx(wanted, abs=1e-9)
    levels = np.array([0.25, 0.5, 0.75])
    [zeros] = quantiles_at(np.array([[0.0, 0, 4]]), levels, wanted)
    assert (zeros == 0).sum() == 500 and (zeros <= 4).sum() == 750
    assert (quantiles_at(np.array([[7.0]]), levels[1:2], wanted) == 7).all()
