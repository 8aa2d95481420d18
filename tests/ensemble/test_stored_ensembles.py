"""`postfc ensemble` and `pf.ensemble`."""

import csv
import io
import json
import shutil

import pytest

import postfc_sql as pf
from tests.builders import rows
from tests.ensemble.hubs import ENSEMBLES, INCOMPLETE_ON_PURPOSE, monday, random_hub, values

pytestmark = INCOMPLETE_ON_PURPOSE
HUB = random_hub(6, n_weeks=6)


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    path = tmp_path_factory.mktemp("ensembles") / "hub.duckdb"
    con = pf.connect(path)
    HUB.store(con)
    con.disconnect()
    return path


@pytest.fixture
def file(loaded, tmp_path):
    return shutil.copy(loaded, tmp_path)


@pytest.fixture
def hub(file):
    con = pf.connect(file)
    yield con
    con.disconnect()


def stored(con, model, method="original"):
    t = con.table("predictions")
    return values(t.filter(t.model == model, t.method == method))


def one(con, sql):
    return con.con.execute(sql).fetchall()


@pytest.mark.rest_slow
@pytest.mark.parametrize("method", ENSEMBLES)
def test_the_stored_ensemble_is_the_function_s_with_versions_and_cut_offs(hub, method):
    forecasts, known = HUB.tables(hub)
    if method == "auto":
        # It also learns from the observations that have no versions and were never forecast.
        known["versions"] = hub.table("known_versions")
    expected = values(ENSEMBLES[method](forecasts, **known))
    weights = pf.ensemble(hub, method)
    name = f"ensemble-{method}"
    assert stored(hub, name) == pytest.approx(expected)
    totals = rows(weights.group_by("target", "forecast_date").agg(total=weights.weight.sum()))
    assert [row["total"] for row in totals] == pytest.approx([1] * 12)
    assert one(hub, f"select count(*) from scores where model = '{name}'") == [(len(expected) / 5,)]


def test_one_round_is_made_as_in_the_whole_and_leaves_the_others(hub):
    pf.ensemble(hub, "stacking", name="e-x", final_observations=True)
    final = stored(hub, "e-x")
    forecasts, known = HUB.tables(hub)
    whole = values(pf.stacking_ensemble(forecasts, **known))
    assert whole != pytest.approx(final)
    weights = pf.ensemble(hub, "stacking", name="e-x", round="latest")
    latest = {key: value for key, value in whole.items() if key[1] == monday(5)}
    assert stored(hub, "e-x") == pytest.approx(final | latest)
    assert (
        weights.count().execute()
        == weights.select("model", "target", "forecast_date").nunique().execute()
    )


def test_a_stored_ensemble_is_a_member_only_when_named(hub):
    pf.ensemble(hub, "mean", name="first")
    assert {row["model"] for row in rows(pf.ensemble(hub))} == set("abcde")
    assert values(pf.simple_ensemble(hub.table("predictions"), name="x")) == stored(
        hub, "ensemble-median"
    )
    pf.ensemble(hub, name="second", models=["first"])
    assert stored(hub, "second") == stored(hub, "first")
    # Replacing an ensemble leaves none of its old forecasts, and outdates those built on it.
    pf.ensemble(hub, name="first", models="e")
    assert stored(hub, "first") == stored(hub, "e")
    assert one(hub, "select name from runs where is_stale") == [("second",)]
    pf.refresh(hub)
    assert stored(hub, "second") == stored(hub, "e")


@pytest.mark.slow
def test_members_may_be_adjusted_first_and_the_ensemble_after(hub):
    pf.adjust(hub, "cqr", min_history=1)
    pf.ensemble(hub, models="a", member_method="cqr", name="of-a")
    assert stored(hub, "of-a") == stored(hub, "a", "cqr") != stored(hub, "a")
    pf.adjust(hub, "cqr", min_history=1)
    assert stored(hub, "of-a", "cqr").keys() == stored(hub, "of-a").keys()
    assert one(hub, "select name from runs where is_stale") == []
    pf.adjust(hub, "cqr", min_history=3)
    assert one(hub, "select distinct is_stale from model_weights") == [(True,)]
    pf.refresh(hub)
    assert stored(hub, "of-a") == stored(hub, "a", "cqr")
    assert one(hub, "select name from runs where is_stale") == []


def test_members_that_looked_ahead_are_refused(hub):
    pf.adjust(hub, "cqr", protocol="paper")
    with pytest.raises(pf.PostfcError, match="looks ahead"):
        pf.ensemble(hub, member_method="cqr")


@pytest.mark.filterwarnings("ignore:.*want of a weight.* by d\\. Give")
def test_the_settings_make_it_again(hub):
    weights = pf.ensemble(hub, "top_skill", window="all", theta=2, name="top")
    pf.ensemble(hub, "mean", weights=weights, name="reused")
    before = stored(hub, "top"), stored(hub, "reused")
    hub.con.execute("update runs set is_stale = true")
    assert pf.refresh(hub) == ["top", "reused"]
    assert (stored(hub, "top"), stored(hub, "reused")) == tuple(map(pytest.approx, before))
    [(settings,)] = one(hub, "select settings from runs where name = 'top'")
    assert json.loads(settings)["window_weeks"] is None


def test_training_without_outcomes_is_pointed_out(hub):
    with pytest.warns(pf.PostfcWarning, match="equal weights throughout"):
        pf.ensemble(hub, "stacking", min_history=999)


@pytest.mark.rest_slow
@pytest.mark.parametrize("as_file", [False, True])
def test_the_command_prints_the_members_weights(postfc, file, tmp_path, as_file):
    (tmp_path / "w=1.csv").write_text("model_id,weight\na,3\nb,1\n")
    weights = tmp_path / "w=1.csv" if as_file else "a=3, b=1"
    outcome = postfc(
        "ensemble", "--db", file, "--method", "mean", "--weights", weights, "--format", "csv"
    )
    assert "Stored the model ensemble-weighted_mean" in outcome.err
    assert "want of a weight" in outcome.err
    printed = list(csv.DictReader(io.StringIO(outcome.out)))
    assert [(row["model"], row["latest_weight"]) for row in printed] == [
        ("a", "0.75"),
        ("b", "0.25"),
    ] * 2


def test_the_command_prints_importance(postfc, file, shared_con):
    outcome = postfc("ensemble", "--db", file, "--importance", "--format", "json")
    expected = rows(pf.model_importance(HUB.tables(shared_con)[0]))
    assert {(r["target"], r["model"]): r["importance"] for r in json.loads(outcome.out)} == (
        pytest.approx({(r["target"], r["model"]): r["importance"] for r in expected})
    )


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method stack", "Did you mean 'stacking'"),
        ("--name a", "not a stored ensemble"),
        ("--loss squared", "loss has no effect on median"),
        ("--final-observations", "learns from no observations"),
        ("--method stacking --window 0", "must be a whole number"),
        ("--method stacking --window-weeks many", "window_weeks must be a whole number"),
        ("--min-members 6", "No task has 6 or more members"),
        ("--round 2021-01-05", "Did you mean '2021-01-"),
        ("--weights a=much", "weights like a=2,b=1"),
        ("--weights a=1,a=2", "more than once"),
        ("--weights nowhere.csv", "does not exist"),
        ("--importance --method stacking", "measure importance"),
    ],
)
def test_mistakes_get_a_message(postfc, file, arguments, message):
    outcome = postfc("ensemble", "--db", file, *arguments.split())
    assert outcome.code != 0
    assert message in outcome.err


@pytest.mark.rest_slow
@pytest.mark.parametrize("how", [["--importance"], ["--method", "auto"]])
def test_a_round_at_a_time_gives_what_all_at_once_do(file, postfc, monkeypatch, how):
    def result():
        made = postfc("ensemble", "--db", file, *how)
        assert made.code == 0, made.err
        values = "select * replace (round(predicted, 8) as predicted) from forecasts order by all"
        return made.out, postfc("query", "--db", file, values, "--format", "csv").out

    whole = result()
    monkeypatch.setattr("postfc_sql._database.batching._FORECASTS_PER_BATCH", 1)
    assert result() == whole
