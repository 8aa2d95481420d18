"""A classifier's classes, stored and scored as a pmf."""

import math

import numpy as np
import pyarrow as pa
import pytest

import postfc_sql as pf
from tests.builders import rows
from tests.forecast.signals import SCHEMA, day, series, walk

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
VALUES = list(walk(40))
OPTIONS = {"target": "y", "horizons": [7], "outcome": "lagged_difference", "lags": [0]}
OPTIONS |= {"forecast_dates": [day(7 * week) for week in range(30, 38)], "breaks": [0]}


def load(con, values):
    weeks = pa.Table.from_pylist(series(values, every=7, delay=4), SCHEMA).drop(["stratum"])
    pf.load(con, observations=weeks)


def scores(con):
    return rows(con.table("pmf_scores"), "model", "forecast_date")


def test_its_classes_are_scored_against_the_class_of_the_final_values(con):
    load(con, VALUES)
    classes = rows(pf.backtest(con, "arx_classifier", **OPTIONS), "forecast_date", "above")
    p_down = np.array([row["probability"] for row in classes[::2]])
    is_down = np.diff(VALUES)[30:38] <= 0
    assert 0 < is_down.sum() < 8
    found = scores(con)
    assert [row["rps"] for row in found] == pytest.approx((p_down - is_down) ** 2)
    on_outcome = np.where(is_down, p_down, 1 - p_down)
    assert [row["log_score"] for row in found] == pytest.approx([-math.log(p) for p in on_outcome])
    categories = con.table("pmf_forecasts").select("category", "category_order").distinct()
    assert [row["category"] for row in rows(categories, "category_order")] == [
        "(-inf, 0.0]",
        "(0.0, inf)",
    ]
    assert con.table("forecasts").count().execute() == 0


@pytest.mark.slow
def test_new_observations_make_its_last_rounds_stale_until_it_is_refreshed(con):
    load(con, VALUES[:37])
    pf.backtest(con, "arx_classifier", **OPTIONS)
    assert len(scores(con)) == 6
    load(con, VALUES)
    assert [row["is_stale"] for row in scores(con)] == [False] * 5 + [True]
    assert pf.refresh(con) == ["arx_classifier"]
    fresh = pf.connect()
    load(fresh, VALUES)
    pf.backtest(fresh, "arx_classifier", **OPTIONS)
    assert scores(con) == scores(fresh)


def test_other_breaks_are_another_task_and_a_read_only_file_stores_nothing(tmp_path):
    options = OPTIONS | {"forecast_dates": [day(210)]}
    con = pf.connect(tmp_path / "x.duckdb")
    load(con, VALUES)
    pf.backtest(con, "arx_classifier", **options)
    pf.backtest(con, "arx_classifier", **options | {"breaks": [-1, 1]}, name="three")
    assert [row["stratum"] for row in scores(con)] == ["breaks=0.0", "breaks=-1.0 1.0"]
    with pytest.raises(pf.PostfcError, match="a backtest of another output type"):
        pf.backtest(con, "flatline", target="y", horizons=7, name="three")
    con.disconnect()
    reader = pf.connect(tmp_path / "x.duckdb", read_only=True)
    assert pf.backtest(reader, "arx_classifier", **options, name="more").count().execute() == 2
    assert len(scores(reader)) == 2
