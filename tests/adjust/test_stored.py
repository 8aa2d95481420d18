"""`pf.adjust`, `postfc adjust` and `postfc refresh`."""

import datetime
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ibis import _

import postfc_sql as pf
from postfc_sql._adjust import batches
from tests.adjust.hubs import VERSIONS, by_forecast, random_hub
from tests.builders import SCHEMA, forecast, rows

pytestmark = pytest.mark.filterwarnings("ignore:.*match no observation")
HUB = random_hub(3)
METHODS = ["auto", "cqr", "qsa_uniform", "ensemble"]


def as_table(forecasts):
    rows = [row for rows in forecasts for row in rows]
    return pa.Table.from_pylist(rows, schema=SCHEMA).drop_columns("method")


@pytest.fixture
def loaded(con):
    versions = pa.Table.from_pylist(HUB.versions, schema=VERSIONS)
    pf.load(con, as_table(HUB.forecasts), observations=versions, cutoff_offset=-3)
    return con


@pytest.fixture
def db(tmp_path, postfc):
    pq.write_table(as_table(HUB.forecasts), tmp_path / "forecasts.parquet")
    assert postfc("load", tmp_path / "forecasts.parquet", "--db", tmp_path / "hub.duckdb").code == 0
    return tmp_path / "hub.duckdb"


def stored(con):
    return by_forecast(con.table("predictions"))


def assert_close(found, expected):
    assert found.keys() == expected.keys()
    for method, values in expected.items():
        assert found[method] == {key: pytest.approx(value) for key, value in values.items()}


@pytest.mark.slow
def test_storing_in_batches_equals_the_lazy_result_with_versions(loaded, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH", 1)
    original = loaded.table("predictions").filter(_.method == "original")
    versions = loaded.table("known_versions")
    expected = by_forecast(pf.update_predictions(original, METHODS, versions=versions))
    comparison = pf.adjust(loaded, METHODS)
    assert_close(stored(loaded), expected)
    assert {row["method"] for row in rows(comparison)} == {"original", *METHODS}

    pf.adjust(loaded, "cqr", final_observations=True)
    from_finals = pf.update_predictions(original, "cqr", final_observations=True)
    assert stored(loaded)["cqr"] == by_forecast(from_finals)["cqr"]
    assert stored(loaded)["cqr"] != expected["cqr"]


def test_one_round_equals_that_round_of_the_whole(loaded):
    pf.adjust(loaded, METHODS, models="a", round="latest")
    one = stored(loaded)
    pf.adjust(loaded, METHODS)
    whole = stored(loaded)
    last = max(key[-1] for key in whole["original"])
    for method in METHODS:
        wanted = {k: v for k, v in whole[method].items() if (k[0], k[-1]) == ("a", last)}
        assert_close({method: one[method]}, {method: wanted})
    assert [run["name"] for run in rows(loaded.table("runs"), "run_id")] == METHODS


def test_margins_and_weights_are_kept(con):
    weeks = [forecast({0.25: 9, 0.5: 10, 0.75: 11}, y, week=w) for w, y in enumerate(range(12, 17))]
    pf.load(con, as_table(weeks))
    pf.adjust(con, ["cqr", "qsa_uniform", "ensemble"])
    fitted = con.table("adjustments").filter(_.quantile_level == 0.75)
    found = rows(fitted.select("method", "value", "n_history", "status"), "method", "n_history")
    assert [tuple(row.values()) for row in found] == [
        *(("cqr", None, n, "short_history") for n in range(4)),
        ("cqr", 2.875, 4, "adjusted"),
        *(("qsa_uniform", None, n, "short_history") for n in range(4)),
        ("qsa_uniform", 3, 4, "adjusted"),
    ]
    assert [row["weight"] for row in rows(con.table("ensemble_weights"))] == [0.5, 0.5]
    assert [row["n_history"] for row in rows(con.table("cv_folds"), "forecast_date")] == [*range(5)]


def test_too_little_history_for_the_guarantee_is_recorded(con):
    pf.load(con, as_table(forecast({0.05: 9, 0.95: 11}, 12, week=week) for week in range(11)))
    pf.adjust(con, "cqr")
    capped = con.table("adjustments").filter(_.status == "capped")
    # 0.9 * (1 + 1/n) exceeds 1 until n is 9.
    assert {row["n_history"] for row in rows(capped)} == {4, 5, 6, 7, 8}


def test_a_file_never_mixes_protocols(loaded):
    pf.adjust(loaded, "cqr", protocol="paper", cv_init_training=4)
    with pytest.warns(pf.PostfcWarning, match="results of cqr were removed"):
        comparison = rows(pf.adjust(loaded, "qsa_uniform"))
    assert {(r["method"], r["protocol"]) for r in comparison} == {
        ("original", "realtime"),
        ("qsa_uniform", "realtime"),
    }
    with pytest.warns(pf.PostfcWarning, match="now have 4 training dates"):
        comparison = rows(pf.adjust(loaded, "cqr", cv_init_training=4))
    assert len(comparison) == 3 * 2


def test_a_refused_call_leaves_earlier_results(loaded):
    pf.adjust(loaded, "cqr")
    before = stored(loaded)
    with pytest.raises(pf.PostfcError, match="leaves none of the"):
        pf.adjust(loaded, "cqr", protocol="paper", cv_init_training=0.001)
    with pytest.raises(pf.PostfcError, match="Did you mean 'window'"):
        pf.adjust(loaded, "cqr", windw=3)
    with pytest.raises(pf.PostfcError, match="no round '2021-01-05'"):
        pf.adjust(loaded, "cqr", round=datetime.date(2021, 1, 5))
    assert stored(loaded) == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
def test_refreshing_equals_starting_afresh(con):
    def make(con):
        pf.adjust(con, ["cqr", "qsa_uniform"], models=["a", "b"], window=6)
        pf.adjust(con, "cqr", models="a", min_history=2)
        pf.ensemble(con, "mean", name="both", member_method="cqr")
        pf.adjust(con, "auto", models="both")

    day = datetime.date(2021, 3, 1)
    pf.load(con, as_table(f for f in HUB.forecasts if f[0]["forecast_date"] < day))
    make(con)
    pf.load(con, as_table(HUB.forecasts))
    assert {run["is_stale"] for run in rows(con.table("runs"))} == {True}
    assert pf.refresh(con) == ["cqr", "qsa_uniform", "both", "auto"]
    assert pf.refresh(con) == []

    afresh = pf.connect()
    pf.load(afresh, as_table(HUB.forecasts))
    make(afresh)
    assert_close(stored(con), stored(afresh))


@pytest.mark.slow
def test_the_command_prints_its_methods_and_keeps_its_settings(db, postfc):
    options = ["--methods", "qsa_uniform,cqr", "--floor", "none", "--horizons", "0,1"]
    done = postfc("adjust", "--db", db, *options, "--format", "json")
    assert [row["method"] for row in json.loads(done.out)] == ["original", "qsa_uniform", "cqr"]
    settings = postfc("query", "--db", db, "select settings from runs", "--format", "json")
    assert json.loads(json.loads(settings.out)[0]["settings"]) == {
        "methods": ["qsa_uniform", "cqr"],
        "horizons": [0, 1],
        "floor": None,
    }
    assert postfc("refresh", "--db", db).out == "Nothing is stale.\n"


def test_the_command_explains_mistakes_and_changes_nothing(db, postfc):
    before = db.read_bytes()
    for options, message in [
        (["--methods", "cqrr"], "Did you mean 'cqr'"),
        (["--models", "c"], "no model 'c'"),
        (["--floor", "low"], "floor must be a finite number"),
        (["--horizons", "one"], "expected numbers"),
        (["--round", "newest"], "no round 'newest'"),
        (["--methods", "cqr", "--cv-init-training", "0.001"], "leaves none of the"),
    ]:
        refused = postfc("adjust", "--db", db, *options)
        assert (refused.code != 0, message in refused.err) == (True, True), refused.err
    assert db.read_bytes() == before
