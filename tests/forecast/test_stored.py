"""Backtests that are stored as models, from Python and the command line."""

import csv
import io
import json
import shutil

import pyarrow as pa
import pytest
from ibis import _
from sklearn.linear_model import Ridge

import postfc_sql as pf
from postfc_sql import workflow as wf
from tests.builders import rows
from tests.forecast.signals import SCHEMA, day, quantiles, series, walk

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")

ROUNDS = [day(189), day(196), day(203)]


def versions(*parts):
    return pa.Table.from_pylist([row for part in parts for row in part], SCHEMA).drop(["stratum"])


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    """A hub with Saturday rounds that close on Wednesday, when the week before is published."""
    path = tmp_path_factory.mktemp("hub") / "hub.duckdb"
    con = pf.connect(path)
    task = {"model": "theirs", "location": "X", "target": "y", "horizon": 1}
    theirs = [
        task
        | {"forecast_date": day(n), "target_end_date": day(n + 7)}
        | {"quantile_level": level, "predicted": 100 * level}
        for n in (189, 196, 203)
        for level in (0.25, 0.5, 0.75)
    ]
    pf.load(
        con,
        pa.Table.from_pylist(theirs),
        observations=versions(
            series(walk(31), every=7, delay=4),
            series(walk(31, 1), every=7, delay=4, target="x"),
            series([99], first=189, delay=5),
        ),
        locations=pa.table({"location": ["X"], "population": [200_000]}),
        cutoff_offset=-3,
    )
    con.disconnect()
    return path


@pytest.fixture
def db(loaded, tmp_path):
    return shutil.copy(loaded, tmp_path)


@pytest.fixture
def hub(db):
    con = pf.connect(db)
    yield con
    con.disconnect()


def stored(con, model):
    return con.table("forecasts").filter(_.model == model)


@pytest.mark.slow
def test_a_backtest_follows_the_hubs_rounds_and_cutoff_and_is_scored(hub):
    forecasts = pf.backtest(hub, "flatline", target="y", horizons=7)
    medians = rows(forecasts.filter(_.quantile_level == 0.5), "forecast_date")
    assert [m["forecast_date"] for m in medians] == ROUNDS
    # The revision to 99 came on a Thursday, a day too late for the second round.
    assert [m["predicted"] for m in medians] == pytest.approx(walk(31)[26:29])
    assert {row["model"]: row["n_forecasts"] for row in rows(hub.table("leaderboard"))} == {
        "flatline": 3,
        "theirs": 3,
    }


@pytest.mark.slow
def test_a_refresh_keeps_an_ensembles_backtests_and_takes_in_no_later_one(hub):
    def backtest(name):
        levels = [0.25, 0.5, 0.75]
        pf.backtest(hub, "flatline", target="y", horizons=7, quantile_levels=levels, name=name)

    def refreshed():
        hub.con.execute("update runs set is_stale = true where command = 'ensemble'")
        assert pf.refresh(hub) == ["ensemble-median"]
        return {row["model"] for row in rows(hub.table("model_weights"))}

    backtest("earlier")
    pf.ensemble(hub)
    backtest("later")
    assert pf.refresh(hub) == []
    assert refreshed() == {"theirs", "earlier"}
    backtest("earlier")
    assert refreshed() == {"theirs", "earlier"}
    pf.ensemble(hub, models=["theirs", "later"])
    assert refreshed() == {"theirs", "later"}


@pytest.mark.slow
def test_a_forecast_adds_the_next_round_and_a_rerun_replaces_its_own(hub):
    pf.backtest(hub, target="y", horizons=[0, 7], name="mine")
    pf.forecast(hub, target="y", horizons=7, name="mine")
    pf.backtest(hub, target="y", horizons=7, name="mine", start=ROUNDS[1], end=ROUNDS[2])
    tasks = rows(
        stored(hub, "mine").select("forecast_date", "horizon").distinct(),
        "forecast_date",
        "horizon",
    )
    expected = [(189, 0), (189, 1), (196, 1), (203, 1), (217, 1)]
    assert [tuple(task.values()) for task in tasks] == [(day(n), h) for n, h in expected]


def test_a_forecast_reuses_the_settings_of_its_backtest(postfc, db):
    settings = ["--target", "y", "--horizons", "0,2", "--lags", "0", "--window", "20"]
    assert postfc("backtest", "--db", db, "--name", "mine", *settings).code == 0
    spelled_out = postfc("forecast", "--db", db, "--name", "other", *settings)
    changed = postfc("forecast", "--db", db, "--name", "mine", "--forecaster", "flatline")
    assert "backtested with other settings" in changed.err
    assert postfc("forecast", "--db", db, "--name", "mine").out == spelled_out.out != changed.out
    con = pf.connect(db)
    expected = quantiles(stored(con, "other"))
    assert quantiles(pf.forecast(con, name="mine")) == expected
    con.disconnect()


def test_a_backtest_is_the_baseline_only_if_chosen_and_says_how_it_did(postfc, db):
    def backtest(name):
        done = postfc("backtest", "--db", db, "--target", "y", "--forecaster", name)
        assert done.code == 0, done.err
        return done.out

    assert "No baseline is loaded" in backtest("cdc_baseline")
    assert postfc("score", "--db", db, "--baseline", "cdc_baseline", "--save-baseline").code == 0
    printed = backtest("auto")
    con = pf.connect(db, read_only=True)
    wis = {row["model"]: row["wis"] for row in rows(con.table("leaderboard"))}
    # It has the hub's horizon and levels, so its widest interval is that of 50%.
    held = con.table("scores").filter(_.model == "auto").interval_coverage_50.mean().execute()
    con.disconnect()
    assert f"WIS is {wis['auto'] / wis['cdc_baseline']:.2f} times the baseline's" in printed
    assert f"It ranks {1 + (wis['theirs'] < wis['auto'])} of 2 " in printed
    assert f"intervals held {held:.0%} of the outcomes." in printed
    assert "worst location" not in printed


@pytest.mark.slow
def test_the_model_auto_and_the_method_auto_are_refreshed_apart(hub):
    before = quantiles(pf.backtest(hub, "auto", target="y"))
    pf.adjust(hub, "auto")
    pf.load(hub, observations=versions(series([70], first=175, delay=6)))
    pf.refresh(hub)
    assert not any(run["is_stale"] for run in rows(hub.table("runs")))
    levels = [0.25, 0.75]
    fresh = pf.backtest(hub.table("known_versions"), "auto", target="y", quantile_levels=levels)
    assert before != quantiles(stored(hub, "auto")) == pytest.approx(quantiles(fresh))


def test_skipped_forecasts_are_listed_until_they_are_made(hub):
    options = {"target": "y", "horizons": 7, "forecast_dates": [day(42), day(189)]}
    with pytest.warns(pf.PostfcWarning, match="Skipped 1 of 2 .* skipped_forecasts lists them"):
        pf.backtest(hub, **options)
    [skip] = rows(hub.table("skipped_forecasts"))
    assert (skip["forecast_date"], skip["reason"]) == (day(42), "too little history")
    pf.backtest(hub, lags=0, **options)
    assert rows(hub.table("skipped_forecasts")) == []


def test_refresh_runs_a_custom_workflow_again_on_new_data(hub):
    steps = [wf.PerPopulation(populations={"X": 10}), wf.GrowthRate("x"), wf.Drop(years=[1999])]
    workflow = wf.Workflow("y", steps=steps, lags={"y": [0], "x_growth": [7]}, post=[wf.Round(3)])
    before = quantiles(pf.backtest(hub, workflow, horizons=7, name="mine"))
    pf.load(hub, observations=versions(series([5], first=70, delay=30)))
    assert pf.refresh(hub) == ["mine"]
    fresh = pf.backtest(hub.table("observation_versions"), workflow, horizons=7)
    assert before != quantiles(stored(hub, "mine")) == quantiles(fresh)


def test_refresh_leaves_a_scikit_learn_model_stale_and_says_so(hub):
    pf.backtest(hub, target="y", horizons=7, trainer=wf.Regressor(Ridge()))
    pf.load(hub, observations=versions(series([5], first=70, delay=30)))
    with pytest.warns(pf.PostfcWarning, match="Run its backtest again from Python"):
        pf.refresh(hub)
    assert [run["is_stale"] for run in rows(hub.table("runs"))] == [True]


def test_a_failed_backtest_changes_nothing(hub):
    before = quantiles(pf.backtest(hub, target="y", horizons=7))
    with pytest.raises(pf.PostfcError, match="name of a loaded model"):
        pf.backtest(hub, target="y", horizons=7, name="theirs")
    with pytest.raises(pf.PostfcError, match="No forecast could be made"):
        pf.backtest(hub, target="y", horizons=7, lags=3)
    assert quantiles(stored(hub, "arx")) == before


def test_rounds_and_horizons_that_miss_the_hubs_are_warned_of(hub):
    with pytest.warns(pf.PostfcWarning, match=f"such as {ROUNDS[1]}"):
        pf.backtest(hub, target="y", horizons=7, start=day(190))
    hub.raw_sql("update _postfc.forecasts set horizon = 2 where model = 'theirs'")
    with pytest.warns(pf.PostfcWarning, match="Horizon 2 of the round"):
        pf.backtest(hub, target="y", horizons=14)


def test_rates_are_not_scaled_twice_and_months_are_refused(hub):
    pf.load(hub, observations=versions(series([5], first=70, delay=30)), per_100k=True)
    with pytest.raises(pf.PostfcError, match="scaled twice"):
        pf.backtest(hub, "climatological", target="y", horizons=7, pooled=True)
    hub.raw_sql("update targets set period_days = 30")
    with pytest.raises(pf.PostfcError, match="'y' is monthly"):
        pf.backtest(hub, target="y", horizons=30)


def test_the_command_stores_what_python_would(postfc, db):
    name = "it's {stored}"
    outcome = postfc(
        *["backtest", "--db", db, "--target", "y", "--horizons", "0,7", "--name", name],
        *["--from", ROUNDS[0], "--to", ROUNDS[1], "--lags", "0,7", "--lags", "x=14"],
        *["--trainer", "quantile_regression", "--per-population", "--fit-scale", "sqrt"],
        *["--quantile-levels", "0.25,0.75", "--window-days", "140", "--format", "json"],
    )
    assert [(row["horizon"], row["n_scored"]) for row in json.loads(outcome.out)] == [
        (0, 2),
        (1, 2),
    ]
    assert "Stored 4 forecasts" in outcome.err
    con = pf.connect(db, read_only=True)
    workflow = wf.arx(
        "y",
        lags={"y": [0, 7], "x": [14]},
        trainer="quantile_regression",
        per_population=True,
        fit_scale="sqrt",
        quantile_levels=[0.25, 0.75],
    )
    expected = pf.backtest(
        con.table("observation_versions"), workflow, horizons=[0, 7], end=ROUNDS[1], window_days=140
    )
    assert quantiles(stored(con, name)) == quantiles(expected)
    con.disconnect()


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("forecaster", "column"),
    [
        ("cdc_baseline", "median"),
        ("climatological", "median"),
        ("smooth_quantile_regression", "median"),
        ("arx_classifier", "probability"),
    ],
)
def test_the_forecast_command_prints_the_newest_round(postfc, db, forecaster, column):
    outcome = postfc(
        *["forecast", "--db", db, "--target", "y", "--horizons", "0,7,14"],
        *["--forecaster", forecaster, "--format", "csv"],
    )
    printed = list(csv.DictReader(io.StringIO(outcome.out)))
    assert {(row["forecast_date"], row["horizon"]) for row in printed} == {
        (str(day(217)), horizon) for horizon in "012"
    }
    assert all(0 <= float(row[column]) < 100 for row in printed)


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--forecaster", "flatlin"], "Did you mean 'flatline'"),
        (["--forecaster", "flatline", "--lags", "7"], "no flatline option 'lags'"),
        (["--lags", "y=week"], "expected numbers"),
        (["--lags", "0", "--lags", "7"], "given twice"),
        (["--floor", "low"], "a number or none"),
        (["--from", "yesterday"], "must be a date like"),
    ],
)
def test_the_command_explains_mistakes(postfc, loaded, arguments, message):
    outcome = postfc("backtest", "--db", loaded, "--target", "y", "--horizons", "7", *arguments)
    assert outcome.code != 0
    assert message in outcome.err
