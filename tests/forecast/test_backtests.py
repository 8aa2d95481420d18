import datetime
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ibis import _

import postfc_sql as pf
from postfc_sql import workflow as wf
from tests.builders import rows
from tests.forecast.signals import ABSENT, day, observations, quantiles, series, walk

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")

WEEKLY = series(walk(30), every=7, delay=4)
POPULATIONS = {"A": 1e5, "B": 3e5, "C": 2e5}
LEVELS = {"quantile_levels": [0.1, 0.9]}


def messy_log(rng, *, every, n_days, published=range(10**6), locations="AB"):
    """Versions that come late, get revised, go missing and are withdrawn."""
    log = {}
    for location in locations:
        for target in ("y", "x"):
            for n in range(0, n_days, every):
                for delay in rng.integers(1, [4, 25]).tolist() if rng.random() < 0.98 else ():
                    value = None if rng.random() < 0.02 else rng.lognormal(3, 0.5)
                    if n + delay in published:
                        keys = {"location": location, "target": target}
                        [log[location, target, n, delay]] = series(
                            [value], first=n, delay=delay, **keys
                        )
    return list(log.values())


def everything(result, date=None):
    tables = [result._predictions, result.skipped, result.coefficients]
    tables = [t.filter(_.forecast_date == date) if date else t for t in tables]
    tables = [t.drop("observed") if "observed" in t.columns else t for t in tables]
    return [rows(t, *t.columns) for t in tables]


EVERY_STEP = [
    wf.CorrectOutliers(),
    wf.TrailingMean("x", n_days=14),
    wf.PerPopulation(populations=POPULATIONS),
    wf.Power(),
    wf.Standardise(),
    wf.Climate("y"),
    wf.GrowthRate("x"),
    wf.LaggedDifference("y"),
]
FORECASTERS = {
    "auto": wf.auto("y", **LEVELS),
    "arx": wf.arx("y", predictors=["y", "x"], lags=[0, 7], **LEVELS),
    "every step": wf.Workflow(
        "y",
        steps=EVERY_STEP,
        lags={"y": [0], "x_growth": [0], "y_change": [7]},
        at_target=["y_climate"],
        trainer=wf.QuantileRegression(),
        latency="extend_lags",
        n_training=20,
        **LEVELS,
    ),
    "locf": wf.smooth_quantile_regression("y", n_basis=1, latency="locf", pooled=False, **LEVELS),
    "forest": wf.arx("y", lags=0, trainer=wf.QuantileForest(n_trees=3), **LEVELS),
    "flatline": wf.flatline("y", **LEVELS),
    "cdc": wf.Workflow("y", trainer=wf.CdcBaseline(n_samples=500), **LEVELS),
    "climatological": wf.climatological("y", **LEVELS),
    "classifier": wf.arx_classifier("y", lags=0, breaks=[0]),
}


def assert_no_look_ahead(con, forecaster, seed, cutoff):
    rng = np.random.default_rng(seed)
    past = messy_log(rng, every=7, n_days=cutoff, published=range(cutoff + 1))
    later = range(cutoff + 1, 10**6)
    future = messy_log(rng, every=7, n_days=cutoff + 60, published=later, locations="ABC")
    future += series([1e6] * (cutoff // 7), every=7, location="A", as_of=day(cutoff + 99))
    future += series([1e6], first=cutoff + 3, location="B", delay=30)
    calendar = con.sql("select 'y' as target, 7 as period_days, -2 as cutoff_offset_days")
    date = day(cutoff + 2)

    def backtest(log, *dates):
        table = observations(con, log)
        options = {"horizons": [7, 14], "forecast_dates": dates, "calendar": calendar}
        return everything(FORECASTERS[forecaster].backtest(table, **options), date)

    alone = backtest(past, date)
    assert alone == backtest(past + future, date, date + datetime.timedelta(28))
    return alone[0]


@pytest.mark.rest_slow
@pytest.mark.parametrize("forecaster", FORECASTERS)
def test_nothing_after_a_cutoff_changes_that_rounds_forecast(shared_con, forecaster):
    assert assert_no_look_ahead(shared_con, forecaster, seed=1, cutoff=495)


@pytest.mark.slow
@pytest.mark.parametrize("forecaster", FORECASTERS)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), cutoff=st.integers(420, 560))
def test_no_look_ahead_on_any_log(shared_con, forecaster, seed, cutoff):
    assert_no_look_ahead(shared_con, forecaster, seed, cutoff)


@pytest.mark.parametrize(
    "case", [(0, 1, "extend_ahead", True, 70), (1, 7, "mislabel", False, None)], ids=str
)
def test_replaying_the_log_equals_taking_snapshots_in_sql(shared_con, case):
    assert_replay_equals_sql(shared_con, *case)


@pytest.mark.slow
@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    every=st.sampled_from([1, 7]),
    latency=st.sampled_from(["extend_ahead", "none", "mislabel"]),
    pooled=st.booleans(),
    window_days=st.sampled_from([None, 10, 70]),
)
def test_replaying_any_log(shared_con, seed, every, latency, pooled, window_days):
    assert_replay_equals_sql(shared_con, seed, every, latency, pooled, window_days)


def assert_replay_equals_sql(shared_con, seed, every, latency, pooled, window_days):
    log = messy_log(np.random.default_rng(seed), every=every, n_days=120, locations="ABC")
    table = observations(shared_con, log, [row | {"stratum": "age=old"} for row in log[::2]])
    options = {"lags": {"x": [0, 7], "y": [14]}, "latency": latency, "pooled": pooled, **LEVELS}
    timing = {"start": day(-5), "end": day(150), "every_days": 11, "window_days": window_days}
    replayed, in_sql = (
        everything(wf.arx("y", steps=steps, **options).backtest(table, horizons=[0, 14], **timing))
        for steps in ([], [wf.Drop()])
    )
    assert replayed == in_sql


def test_rounds_give_the_same_in_batches(shared_con, monkeypatch):
    table = observations(shared_con, WEEKLY)
    options = {"horizons": 7, "start": day(196)}
    together = everything(wf.flatline("y").backtest(table, **options))
    monkeypatch.setattr("postfc_sql._forecast.phase2_run.general_engine._ROWS_PER_BATCH", 1)
    assert everything(wf.flatline("y").backtest(table, **options)) == together


def test_each_round_sees_its_own_version_and_is_scored_on_the_last(shared_con):
    table = observations(
        shared_con,
        series([1, 2, 3], every=7, delay=1),
        series([5, 9], every=7, first=7, as_of=day(16)),
    )
    forecasts = pf.backtest(table, "flatline", target="y", horizons=7, forecast_dates=[day(8)])
    [median] = rows(forecasts.filter(_.quantile_level == 0.5))
    assert (median["model"], median["predicted"], median["observed"]) == ("flatline", 2, 9)
    assert pf.score(forecasts).count().execute() == 1


@pytest.mark.parametrize(("weekday", "lead"), [(0, 14), (2, 14), (4, 7), (6, 7)])
def test_weekly_data_is_shifted_by_whole_weeks(shared_con, weekday, lead):
    result = wf.arx("y").backtest(
        observations(shared_con, WEEKLY), horizons=7, forecast_dates=[day(140 + weekday)]
    )
    [made] = rows(result.points)
    assert (made["horizon"], made["target_end_date"]) == (1, day(147))
    assert {row["lead_days"] for row in rows(result.coefficients)} == {lead}


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("periods", "days"), [([1, 2], [7, 14]), (3, 21), (range(9), range(0, 63, 7))]
)
def test_horizons_and_windows_count_periods_or_days(shared_con, periods, days):
    table = observations(shared_con, WEEKLY)
    by_periods = pf.forecast(table, "flatline", target="y", horizons=periods, window=20)
    by_days = pf.forecast(table, "flatline", target="y", horizons=days, window_days=140)
    assert rows(by_periods, "horizon", "predicted") == rows(by_days, "horizon", "predicted")


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("forecaster", "size", "options", "is_warned"),
    [
        ("arx", 100, {}, True),
        ("flatline", 100, {}, True),
        ("arx", 2, {}, False),
        ("arx", 100, {"fit_scale": "log"}, False),
        ("arx", 100, {"pooled": False}, False),
        ("arx", 100, {"steps": [wf.PerPopulation(populations={"X": 1, "Z": 100})]}, False),
        ("auto", 100, {}, False),
    ],
)
def test_pooling_unequal_locations_is_warned_of(shared_con, forecaster, size, options, is_warned):
    large = series(size * walk(30), every=7, delay=4, location="Z")
    with warnings.catch_warnings(record=True, action="always") as caught:
        pf.forecast(observations(shared_con, WEEKLY, large), forecaster, target="y", **options)
    assert any("Z varies 100 times as much" in str(w.message) for w in caught) == is_warned
    assert any("differ too much" in str(w.message) for w in caught) == is_warned


def test_the_window_includes_both_its_ends(shared_con):
    table = observations(shared_con, series(walk(50), delay=0))
    result = wf.arx("y", lags=0).backtest(
        table, horizons=1, forecast_dates=[day(30)], window_days=9
    )
    assert rows(result.points)[0]["n_training"] == 9


def test_every_forecast_is_either_made_or_skipped_with_a_reason(shared_con):
    gappy = [*walk(18), ABSENT, *walk(11)]
    table = observations(shared_con, WEEKLY, series(gappy, every=7, delay=4, location="Z"))
    with pytest.warns(pf.PostfcWarning, match="Skipped 9 of 10 forecasts"):
        result = wf.arx("y").backtest(
            table, horizons=[0, 7], forecast_dates=[day(0), day(25), day(137)]
        )
    skipped = rows(result.skipped, "forecast_date", "horizon", "location")
    assert [(s["location"], s["reason"], s["detail"]) for s in skipped if s["horizon"]] == [
        (None, "no data", "nothing had been published by 2021-01-02"),
        ("X", "too little history", "2 complete training rows"),
        ("Z", "too little history", "2 complete training rows"),
        ("Z", "missing predictor", "y (lag 7) has no value on 2021-05-08"),
    ]
    assert skipped[2]["reason"] == "nothing to forecast"


def test_a_location_that_has_left_the_window_is_reported(shared_con):
    table = observations(shared_con, WEEKLY, series([1, 2], every=7, delay=4, location="Z"))
    result = wf.flatline("y").backtest(table, horizons=7, forecast_dates=[day(200)], window_days=50)
    assert [row["location"] for row in rows(result.skipped)] == ["Z"]


def test_strata_are_fitted_apart(shared_con):
    other = series(9 * walk(30, 1), every=7, delay=4, stratum="age=old")
    options = {"target": "y", "horizons": 7}
    both = pf.forecast(observations(shared_con, WEEKLY, other), **options)
    alone = pf.forecast(observations(shared_con, WEEKLY), **options)
    assert quantiles(both.filter(_.stratum == "")) == quantiles(alone)


def test_final_values_and_old_data_are_warned_of(shared_con):
    table = observations(shared_con, series(walk(30), every=7))
    with pytest.warns(pf.PostfcWarning, match="no dated versions"):
        pf.backtest(table, target="y", horizons=7, start=day(150))
    with pytest.warns(pf.PostfcWarning, match="from 35 days earlier"):
        pf.forecast(table, target="y", horizons=7, round=day(238))


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ([], {"target": "yy"}, "no observed target 'yy'. Did you mean 'y'"),
        ([], {"target": None}, "needs a target"),
        ([], {"horizons": [7, 10]}, "whether the horizon 10 counts days or periods"),
        ([], {"window": 2, "window_days": 14}, "not both"),
        ([], {"horizons": []}, "horizons is empty"),
        ([], {"lags": [0, 1]}, r"No forecast could be made.*y \(lag 1\) has no value"),
        ([], {"lag": [0]}, "no arx option 'lag'. Did you mean 'lags'"),
        ([], {"start": "7/1/21"}, "must be a date like"),
        ([], {"start": day(70), "end": day(7)}, "no round from"),
        ([], {"start": day(70), "forecast_dates": [day(70)]}, "not both"),
        ([], {"end": "9999-12-31"}, "years from the data"),
        ([], {"window_days": 0}, "window must be a whole number"),
        ([], {"per_population": True}, "no population for the location 'X'"),
        ([], {"forecaster": "smooth_quantile_regression"}, "at least that many horizons"),
        ([], {"forecaster": wf.arx("y"), "lags": 0}, "Set lags there"),
        (series([7], delay=4), {}, "two different values for 2021-01-02 as of 2021-01-06"),
        (series([None], delay=4), {}, "two different values"),
        (series([np.inf], delay=5), {}, "NaN or infinite on 2021-01-02"),
        (series([1], delay=5, location=None), {}, "has no location"),
    ],
)
def test_mistakes_are_explained(shared_con, extra, options, message):
    with pytest.raises(pf.PostfcError, match=message):
        pf.backtest(
            observations(shared_con, WEEKLY, extra), **{"target": "y", "horizons": 7} | options
        )
