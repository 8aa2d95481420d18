"""What the terminal says beside a table, so that a right number does not mislead."""

import csv
import io

import pytest

import postfc_sql as pf
from tests.builders import forecast
from tests.charts.hubs import around, load, two_models


@pytest.fixture
def run(postfc, tmp_path):
    def command(forecasts, *commands):
        load(pf.connect(tmp_path / "x.duckdb"), forecasts).disconnect()
        outcomes = [postfc(*text.split(), "--db", tmp_path / "x.duckdb") for text in commands]
        assert [outcome.code for outcome in outcomes] == [0] * len(commands), outcomes
        return outcomes[-1]

    return command


def test_adjust_sums_up_only_what_it_was_asked_for(run):
    asked = "adjust --methods cqr --models weak --round latest --format csv"
    printed = csv.DictReader(io.StringIO(run(two_models(), "adjust --methods cqr", asked).out))
    assert [(row["method"], row["n_forecasts"], float(row["wis"])) for row in printed] == [
        ("original", "2", pytest.approx(17.7)),
        ("cqr", "2", pytest.approx(8.8)),
    ]


def test_a_forecast_that_decides_a_rank_is_named(run):
    wild = forecast({0.5: 1100.0}, 100.0, model="good", horizon=2)
    rival = forecast({0.5: 101.0}, 100.0, model="weak", horizon=2)
    said = run([*two_models(), wild, rival], "score").err
    assert (
        f"One forecast is {1000 / 1056:.1%} of the WIS of good for cases: that for X, 2021-01-04"
        in said
    )


def test_a_task_that_is_hard_for_all_decides_nothing(run):
    hard = [forecast({0.5: 9000.0}, 100.0, model=model, horizon=2) for model in ("good", "weak")]
    said = run([*two_models(), *hard], "score --baseline weak").err
    assert "One forecast" not in said
    assert "against the baseline weak" in said


def test_means_over_different_targets_are_warned_of(run):
    deaths = forecast(around(5, 1), 5.0, model="good", target="deaths")
    assert "scored on different targets" in run([*two_models(), deaths], "score --by model").err


def test_a_clipped_forecast_is_named(run):
    said = run([forecast(around(0, 5), 1.0)], "score --scale log").err
    assert "The first is by a for X, cases, on 2021-01-04, horizon 1" in said
