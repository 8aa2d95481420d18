import math

import duckdb
import ibis
import numpy as np
import pytest

import postfc_sql as pf
from tests.builders import forecast, rows, table

FIVE = {0.05: 1, 0.25: 3, 0.5: 5, 0.75: 7, 0.95: 9}
# Each is (quantiles, observed, expected columns), worked out by hand.
CASES = {
    "inside": ({0.25: 8, 0.5: 10, 0.75: 12}, 10, {"wis": 2 / 3, "bias": 0, "ae_median": 0}),
    "above": (FIVE, 12, {"wis": 5.16, "underprediction": 4.6, "overprediction": 0, "bias": -1}),
    "below": (FIVE, 0, {"wis": 3.16, "overprediction": 2.6, "dispersion": 0.56, "bias": 1}),
    "on a lower bound": (FIVE, 3, {"interval_coverage_50": 1, "bias": 0.5}),
    "on an upper bound": (
        FIVE,
        9,
        {"interval_coverage_50": 0, "interval_coverage_90": 1, "bias": -0.9},
    ),
    "median alone": ({0.5: 5}, 8, {"wis": 3, "dispersion": 0, "interval_coverage_50": None}),
    "no median": ({0.25: 3, 0.75: 7}, 6, {"wis": 1, "bias": -0.5, "ae_median": None}),
    "on the interpolated median": ({0.1: 0.1, 0.9: 0.1}, 0.1, {"wis": 0, "bias": 0}),
    "one side only": ({0.1: 1, 0.2: 2}, 6, {"wis": None, "bias": None}),
    "unpaired": (
        {0.05: 1, 0.25: 3, 0.5: 5, 0.75: 7},
        0,
        {"wis": None, "problem": "unpaired_level", "bias": 1, "interval_coverage_90": None},
    ),
    "inverted": (
        FIVE | {0.25: 7, 0.75: 3},
        6,
        {"wis": None, "problem": "inverted_interval", "bias": None, "ae_median": 1},
    ),
    "crossing": (FIVE | {0.05: 3, 0.25: 1}, 6, {"wis": 0.92, "problem": "crossing", "bias": None}),
    "infinite": (FIVE | {0.95: math.inf}, 6, {"wis": None, "problem": "not_finite"}),
    "nan": (FIVE, math.nan, {"wis": None, "ae_median": None, "problem": "not_finite"}),
    "inexact levels": ({0.35000000000000003: 1, 0.65: 3}, 2, {"wis": 0.7, "problem": None}),
}


@pytest.fixture(scope="module")
def scored(shared_con):
    forecasts = [forecast(q, y, location=name) for name, (q, y, _) in CASES.items()]
    forecasts.append(forecast(FIVE, None, location="unobserved"))
    return {row["location"]: row for row in rows(pf.score(table(shared_con, *forecasts)))}


@pytest.mark.parametrize("case", CASES)
def test_each_forecast_is_scored_on_its_own(scored, case):
    expected = CASES[case][2]
    assert {name: scored[case][name] for name in expected} == pytest.approx(expected)


def test_a_forecast_without_an_observation_has_no_row(scored):
    assert scored.keys() == CASES.keys()


def test_wis_is_twice_the_mean_pinball_loss_in_any_row_order(shared_con):
    rng = np.random.default_rng(1)
    levels = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    q, y = np.sort(rng.integers(-5, 9, (60, 7))), rng.integers(-7, 11, 60)
    quantiles = [
        row
        for i in range(60)
        for row in forecast(dict(zip(levels, q[i].tolist(), strict=True)), int(y[i]), week=i)
    ]
    rng.shuffle(quantiles)
    found = [row["wis"] for row in rows(pf.score(table(shared_con, quantiles)), "forecast_date")]
    assert found == pytest.approx(2 * (((y[:, None] <= q) - levels) * (q - y[:, None])).mean(1))


def test_brachers_normalisation_gives_the_median_a_whole_weight(shared_con):
    forecasts = table(shared_con, forecast({0.25: 8, 0.5: 10, 0.75: 12}, 14))
    [row] = rows(pf.score(forecasts, count_median_twice=True))
    assert row["wis"] == (4 + 0.25 * 4 + 2) / 2


@pytest.mark.parametrize(("scale", "expected"), [("log", math.log(9)), ("sqrt", math.sqrt(8))])
def test_other_scales_clip_at_zero_and_keep_missing_values_missing(shared_con, scale, expected):
    forecasts = table(
        shared_con,
        forecast({0.5: -0.236}, 8),
        forecast({0.5: 8}, -3, week=1),
        forecast({0.5: 8}, None, week=2),
    )
    found = rows(pf.score(forecasts, scale=scale))
    assert [(row["wis"], row["scale"]) for row in found] == [(pytest.approx(expected), scale)] * 2


def test_every_mean_has_its_count(shared_con):
    forecasts = table(
        shared_con,
        forecast({0.5: 1}, 2),
        forecast({0.5: 1}, 4, week=1),
        forecast({0.4: 1, 0.5: 1}, 6, week=2),
        forecast({0.5: 1}, 9, model="b"),
    )
    a, b = rows(pf.summarise_scores(pf.score(forecasts), "model"), "model")
    assert (a["n_forecasts"], a["n_unscored"], a["wis"], a["ae_median"]) == (2, 1, 2, 3)
    assert (b["n_forecasts"], b["wis"]) == (1, 8)


def test_scales_are_never_averaged_together(shared_con):
    forecasts = table(shared_con, forecast({0.5: 0}, 9))
    both = pf.score(forecasts).union(pf.score(forecasts, scale="sqrt"))
    found = rows(pf.summarise_scores(both, by=[]))
    assert {row["scale"]: row["wis"] for row in found} == {"natural": 9, "sqrt": 3}


def test_mixed_protocols_are_refused(shared_con):
    forecasts = table(shared_con, forecast({0.5: 0}, 9))
    mixed = ibis.union(*(forecasts.mutate(protocol=ibis.literal(p)) for p in ("paper", "realtime")))
    with pytest.raises(duckdb.Error, match="mix the protocols"):
        rows(pf.score(mixed))


def test_unknown_names_are_refused_at_the_call_with_the_nearest(shared_con):
    forecasts = table(shared_con, forecast(FIVE, 1))
    with pytest.raises(pf.PostfcError, match="Did you mean 'log'"):
        pf.score(forecasts, scale="logs")
    with pytest.raises(pf.PostfcError, match="Did you mean 'horizon'"):
        pf.summarise_scores(pf.score(forecasts), by=["horizn"])
