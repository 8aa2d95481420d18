import datetime

import duckdb
import numpy as np
import pytest
from ibis import _

import postfc_sql as pf
from postfc_sql._scores.store import refresh_scores, set_baseline
from tests.builders import FIRST_MONDAY, forecast, rows, table
from tests.scores.stores import store

VIEWS = "scores", "leaderboard", "pairwise", "coverage", "method_comparison"
LAST_ROUND = FIRST_MONDAY + datetime.timedelta(weeks=3)


def hub(con):
    """Three models; `same` repeats the originals of one, and `wide` has only the last round."""
    rng = np.random.default_rng(2)
    forecasts = []
    for week in range(4):
        for location in "XY":
            keys = {"observed": 10 + week, "week": week, "location": location}
            for model in ["a", "b", "hub-baseline"][week == 0 :]:
                values = np.sort(rng.integers(5, 18, 3))
                methods = {
                    "original": values,
                    "same": values,
                    "wide": values + np.array([-2, 0, 2]),
                }
                for method, q in methods.items():
                    if {"same": model == "b", "wide": week == 3}.get(method, True):
                        levels = dict(zip([0.25, 0.5, 0.75], q.tolist(), strict=True))
                        forecasts.append(forecast(levels, model=model, method=method, **keys))
    return table(con, *forecasts)


@pytest.fixture(scope="module")
def stored():
    con = pf.connect()
    store(con, hub(con))
    refresh_scores(con.con)
    yield con
    con.disconnect()


@pytest.fixture
def con(stored):
    """The stored hub, with each test's changes undone afterwards."""
    stored.con.begin()
    yield stored
    stored.con.rollback()


def contents(db):
    return {view: db.execute(f"from {view} order by all").fetchall() for view in VIEWS}


def leaderboard(con):
    return {(row["model"], row["method"]): row for row in rows(con.table("leaderboard"))}


def test_the_views_agree_with_the_functions(con):
    predictions = con.table("predictions")
    originals = pf.score(predictions.filter(_.method == "original"))
    board = leaderboard(con)
    for row in rows(pf.relative_skill(originals, baseline="hub-baseline")):
        for name in ("n_forecasts", "n_rivals", "relative_skill", "scaled_relative_skill"):
            assert board[row["model"], "original"][name] == pytest.approx(row[name])
    computed = pf.coverage(predictions, ["target", "model", "method"])
    order = "model", "method", "quantile_level"
    assert rows(con.table("coverage").select(computed.columns), *order) == rows(computed, *order)
    compared = {row["method"]: row for row in rows(con.table("method_comparison"))}
    for row in rows(pf.eval_methods(predictions)):
        for name in ("n_forecasts", "wis", "wis_original", "relative_change"):
            assert compared[row["method"]][name] == pytest.approx(row[name])


def test_a_method_stored_for_one_model_is_ranked_against_all(con):
    board = leaderboard(con)
    for name in ("relative_skill", "scaled_relative_skill", "n_rivals"):
        assert board["b", "same"][name] == pytest.approx(board["b", "original"][name])


def test_a_method_stored_for_one_round_meets_its_rivals_in_that_round(con):
    sums = dict(
        con.con.execute(
            "select model || method, sum(wis) from scores where forecast_date = ? group by all",
            [LAST_ROUND],
        ).fetchall()
    )
    ratios = [sums["awide"] / sums[f"{rival}original"] for rival in ("a", "b", "hub-baseline")]
    assert leaderboard(con)["a", "wide"]["relative_skill"] == pytest.approx(
        np.prod(ratios) ** (1 / 3)
    )


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("change", "named"),
    [
        (
            "update _postfc.adjusted set quantiles = [1, 2, 3] where method = 'wide'",
            {"methods": ["wide"]},
        ),
        ("delete from _postfc.adjusted where method = 'same'", {"methods": ["same"]}),
        (
            "update _postfc.forecasts set levels = [0.1, 0.5, 0.9] where model = 'b'",
            {"methods": ["original"], "models": ["b"]},
        ),
        (
            f"delete from _postfc.forecasts where model = 'a' and forecast_date = '{LAST_ROUND}'",
            {"forecast_dates": [LAST_ROUND]},
        ),
        ("update observations set observed = 99 where observed = 11", {"methods": []}),
        ("delete from observations where observed = 11", {"forecast_dates": []}),
        ("update observations set observed = null where observed = 10", {"methods": ["wide"]}),
        ("insert into exclusions (location) values ('X')", {"methods": []}),
    ],
)
def test_a_partial_refresh_equals_a_full_one(con, change, named):
    before = contents(con.con)
    con.con.execute(change)
    refresh_scores(con.con, **named)
    partial = contents(con.con)
    assert partial != before
    refresh_scores(con.con)
    for view, found in contents(con.con).items():
        assert partial[view] == [pytest.approx(row) for row in found]


def test_refreshing_one_method_leaves_the_others_alone(con):
    con.con.execute("update _postfc.scores set bias = 7")
    refresh_scores(con.con, ["wide"])
    untouched = con.con.execute("select distinct method from scores where bias = 7").fetchall()
    assert sorted(untouched) == [("original",), ("same",)]


def test_exclusions_leave_comparisons_but_stay_in_scores(con):
    con.con.execute("insert into exclusions (model, location) values ('b', 'X')")
    refresh_scores(con.con, [])
    assert leaderboard(con)["b", "original"]["n_forecasts"] == 4
    marks = con.table("scores").filter(_.model == "b", _.method == "original").is_excluded
    assert (marks.count().execute(), marks.sum().execute()) == (8, 4)
    con.con.execute("delete from exclusions")
    refresh_scores(con.con, [])
    assert leaderboard(con)["b", "original"]["n_forecasts"] == 8


def test_the_baseline_can_be_chosen(con):
    set_baseline(con.con, "a")
    row = leaderboard(con)["a", "original"]
    assert (row["baseline"], row["scaled_relative_skill"]) == ("a", 1)


@pytest.mark.parametrize("view", VIEWS)
def test_stale_methods_are_marked(con, view):
    con.con.execute("""
        insert into _postfc.made_from
        select distinct run_id, model, target, forecast_date, 0, true from _postfc.adjusted
        where method = 'wide'
    """)
    found = con.con.execute(f"select distinct method, is_stale from {view} order by 1").fetchall()
    assert found == [("original", False), ("same", False), ("wide", True)]


def test_a_plain_client_reads_flat_columns(tmp_path):
    con = pf.connect(tmp_path / "hub.duckdb")
    store(con, hub(con))
    refresh_scores(con.con)
    con.disconnect()
    flat = {"VARCHAR", "DATE", "DOUBLE", "INTEGER", "BIGINT", "BOOLEAN"}
    with duckdb.connect(tmp_path / "hub.duckdb", read_only=True) as db:
        assert all(contents(db).values())
        assert {str(kind) for view in VIEWS for kind in db.view(view).types} <= flat
        for macro in ("relative_skill", "bootstrap_relative_skill", "bootstrap_relative_change"):
            result = db.sql(f"from {macro}('scores')")
            assert result.fetchall()
            assert set(map(str, result.types)) <= flat
