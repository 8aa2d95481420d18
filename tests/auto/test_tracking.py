from dataclasses import replace

import duckdb
import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from postfc_sql._solvers.tracking import isotonic
from tests.auto import oracles
from tests.auto.hubs import adjust, assert_same, coverage, details, mapped, revisions, simulate

each_tracker = pytest.mark.parametrize("method", ["quantile_tracking", "multiqt"])


@pytest.fixture(scope="module")
def hub():
    changing = simulate(model="changing", target="changing", n_locations=1)
    return [
        *simulate(horizons=(-1, 1, 4)),
        *simulate(target="long", rounds=range(70), n_locations=1, horizons=(2,)),
        *simulate(target="gap", rounds=[*range(8), *range(37, 43)], n_locations=1, horizons=(4,)),
        *simulate(target="daily", period=1, n_locations=1),
        *simulate(target="uneven", levels=(0.025, 0.3, 0.975), n_locations=1),
        *simulate(target="no pairs", levels=(0.1, 0.7), n_locations=1),
        *simulate(target="signed", to_units=lambda x: 10 * x - 5, n_locations=1),
        *simulate(target="zeros", to_units=lambda x: 0 * x, n_locations=1),
        *simulate(target="new", rounds=[0], n_locations=1),
        *(
            replace(f, levels=f.levels[1:4], quantiles=f.quantiles[1:4]) if i % 3 else f
            for i, f in enumerate(changing)
        ),
    ]


@pytest.mark.rest_slow
@each_tracker
@pytest.mark.parametrize(
    ("has_versions", "options"),
    [
        (False, {"floor": 0}),
        (False, {"step": 40, "floor": None, "cutoff": -3}),
        (True, {"floor": 0}),
    ],
)
def test_equals_the_brute_force(shared_con, hub, method, has_versions, options):
    options = options | {"versions": revisions(hub) if has_versions else None}
    assert_same(adjust(shared_con, method, hub, **options), oracles.track(method, hub, **options))


def steady(observations, *, levels=(0.25, 0.5, 0.75), quantiles=(8.0, 10.0, 12.0), horizon=1):
    series = simulate(n_locations=1, rounds=range(len(observations)), horizons=(horizon,))
    return [
        replace(f, levels=levels, quantiles=quantiles, observed=float(y))
        for f, y in zip(series, observations, strict=True)
    ]


@pytest.mark.parametrize(
    ("method", "after_miss", "after_hit"),
    [
        ("quantile_tracking", [7, 10, 13], [8, 10, 12]),
        ("multiqt", [8.5, 11, 13.5], [9, 10, 13]),
    ],
)
def test_an_outcome_counts_once_it_has_arrived(shared_con, method, after_miss, after_hit):
    forecasts = steady([20, 9, 0, 0, 0], horizon=3)
    adjusted = adjust(shared_con, method, forecasts, step=2)
    assert [adjusted[f.key] for f in forecasts] == [[8, 10, 12]] * 3 + [after_miss, after_hit]


def test_a_revision_replaces_the_move_and_a_withdrawal_undoes_it(shared_con):
    forecasts = steady([10] * 4)
    versions = {f.outcome_key: [] for f in forecasts}
    days = [f.forecast_date for f in forecasts[1:]]
    versions[forecasts[0].outcome_key] = list(zip(days, [20.0, 10.0, None], strict=True))
    adjusted = adjust(shared_con, "quantile_tracking", forecasts, versions=versions, step=2)
    assert [adjusted[f.key][0] for f in forecasts] == [8, 7, 9, 8]


@pytest.mark.rest_slow
@pytest.mark.parametrize("step", [0.5, 3])
@pytest.mark.parametrize(
    "errors",
    [
        np.random.default_rng(0).uniform(-10, 10, 400),
        np.linspace(0, 10, 400),
        np.repeat([10, 1, -10, 2], 100),
    ],
    ids=["noise", "drift", "shifts"],
)
def test_quantile_tracking_meets_its_coverage_bound_at_every_length(shared_con, errors, step):
    forecasts = steady(errors, levels=(0.1, 0.9), quantiles=(0.0, 0.0))
    rows = details(shared_con, "quantile_tracking", mapped(forecasts, lambda x: x + 50), step=step)
    half_widths = np.array([rows[f.key]["fitted"][1] or 0 for f in forecasts])
    n = np.arange(1, len(errors) + 1)
    running_coverage = np.cumsum(abs(errors) <= half_widths) / n
    assert (abs(running_coverage - 0.8) <= (10 / step + 1) / n).all()


def test_multiqt_calibrates_every_level_with_late_outcomes(shared_con):
    forecasts = steady(np.random.default_rng(0).normal(30, 5, 1000), horizon=4)
    adjusted = adjust(shared_con, "multiqt", forecasts)
    below = [np.less_equal(f.observed, adjusted[f.key]) for f in forecasts[200:]]
    np.testing.assert_allclose(np.mean(below, axis=0), [0.25, 0.5, 0.75], atol=0.02)


def test_quantile_tracking_calibrates_with_late_outcomes(shared_con):
    forecasts = steady(np.random.default_rng(0).normal(30, 5, 1000), horizon=4)
    adjusted = adjust(shared_con, "quantile_tracking", forecasts)
    assert coverage(forecasts[200:], adjusted) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("n_levels", [1, 2, 23])
def test_isotonic_equals_scipys(n_levels):
    noise = np.random.default_rng(0).normal(size=(100, n_levels))
    values = np.vstack([noise, np.round(noise), np.sort(noise), -np.sort(noise)])
    expected = [isotonic_regression(row).x for row in values]
    np.testing.assert_allclose(isotonic(values), expected, atol=1e-12)


@each_tracker
def test_the_default_step_follows_the_units(shared_con, method):
    forecasts = simulate()
    found = adjust(shared_con, method, mapped(forecasts, lambda x: x / 1024))
    assert_same(
        {key: np.multiply(values, 1024) for key, values in found.items()},
        adjust(shared_con, method, forecasts),
    )


@each_tracker
def test_the_newest_round_alone_equals_the_full_run(shared_con, hub, method):
    full = details(shared_con, method, hub)
    alone = details(shared_con, method, hub, wanted="forecast_date = '2021-04-05'")
    assert alone
    assert alone == {k: row for k, row in full.items() if str(row["forecast_date"]) == "2021-04-05"}


def test_says_what_it_did(shared_con):
    forecasts = steady([20, 20], levels=(0.25, 0.5, 0.75, 0.9), quantiles=(8.0, 10.0, 12.0, 12.5))
    rows = details(shared_con, "quantile_tracking", forecasts, step=2)
    first, second = (rows[f.key] for f in forecasts)
    assert first["statuses"] == ["short_history", "median", "short_history", "unpaired"]
    # 13 passed the unpaired level's 12.5, and they changed places.
    assert second["statuses"] == ["adjusted", "median", "reordered", "unpaired"]
    assert second["fitted"] == [-1, None, 1, None]
    assert second["n_history"] == [1, 0, 1, 0]
    assert second["quantiles"] == [7, 10, 12.5, 13]


@pytest.mark.parametrize("step", [0, -1, float("inf"), float("nan")])
def test_refuses_a_step_that_is_not_positive(shared_con, step):
    with pytest.raises(duckdb.Error, match="step must be a finite number above 0"):
        adjust(shared_con, "multiqt", steady([1, 2]), step=step)
