"""Results of auto go stale with their companion signal, and with auto's own formula."""

import datetime
from dataclasses import replace

import pytest

import postfc_sql as pf
from postfc_sql._database import install, sql_files
from postfc_sql._store import runs
from tests.load.files import write

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
TARGET, COMPANION = "wk inc flu hosp", "wk inc flu prop ed visits"
ROUNDS = range(6, 10)
STALE = "select distinct model || ' ' || method, forecast_date from predictions where is_stale"
OF_AUTO = {"a auto", "b auto", "a ensemble_mean", "b ensemble_mean", "ensemble-auto original"}


def week(n, days=0):
    return datetime.date(2030, 1, 5) + datetime.timedelta(7 * n + days)


def load(con, *more):
    """Load the hub, with `more` versions: each a target, a week, and the day of publication."""
    forecasts = [
        f"{model},06,{TARGET},1,{week(n)},{week(n + 1)},{level},{100 + n + size * level}"
        for model, size in (("a", 4), ("b", 9))
        for n in ROUNDS
        for level in (0.25, 0.5, 0.75)
    ]
    task = "model,location,target,horizon,forecast_date,target_end_date"
    versions = [*((TARGET, n, week(n, 4)) for n in range(11)), *more]
    rows = [f"06,{target},{week(n)},{day},{100 + day.day}" for target, n, day in versions]
    pf.load(
        con,
        write("forecasts.csv", [f"{task},quantile_level,predicted", *forecasts]),
        observations=write("seen.csv", ["location,target,target_end_date,as_of,observed", *rows]),
    )


def stale(con):
    return set(con.con.sql(STALE).fetchall())


def digests(con):
    loaded = "with loaded as (from predictions where model = 'a' and method = 'original')"
    return set(con.con.sql(f"{loaded} from round_digests('loaded', 'known_versions')").fetchall())


@pytest.fixture
def con(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    con = pf.connect("hub.duckdb")
    load(con)
    pf.adjust(con, ["auto", "cqr", "ensemble_mean"])
    pf.ensemble(con, "auto")
    yield con
    con.disconnect()


@pytest.mark.slow
def test_a_companion_outdates_the_rounds_of_auto_that_knew_it(con):
    def outdated_by(*versions):
        before = digests(con)
        load(con, *versions)
        found, days = stale(con), {day for day, _ in digests(con) - before}
        assert found == {(name, day) for name in OF_AUTO for day in days}
        pf.refresh(con)
        assert not stale(con)
        return sorted(days)

    later, first = (COMPANION, 5, week(9, 1)), (COMPANION, 5, week(8))
    assert outdated_by(later, ("wk inc rsv prop ed visits", 5, week(6))) == []
    assert outdated_by(later, first) == [week(8), week(9)]
    assert outdated_by(later, first, (COMPANION, 5, week(8, 1))) == [week(9)]


@pytest.mark.slow
def test_a_companion_leaves_results_from_final_observations_fresh(con):
    pf.adjust(con, ["auto", "cqr", "ensemble_mean"], models=["a", "b"], final_observations=True)
    load(con, (COMPANION, 5, week(6)))
    assert {name for name, _ in stale(con)} == {"ensemble-auto original"}


@pytest.mark.slow
def test_another_edition_outdates_auto_and_what_was_made_from_it(con, monkeypatch):
    pf.ensemble(con, "mean", member_method="auto", name="of-auto")
    pf.ensemble(con, "mean", member_method="cqr", name="of-cqr")
    for forecaster in ("auto", "flatline"):
        pf.backtest(con, forecaster, target=TARGET, horizons=[7], name=f"own-{forecaster}")
    pf.adjust(con, "blend", models=["own-auto", "own-flatline"])
    pf.refresh(con)
    con.disconnect()

    def opened_by(release):
        monkeypatch.setattr(install, "fingerprint", lambda: release)
        return pf.connect("hub.duckdb")

    same = opened_by("a release with the same auto")
    assert not stale(same)
    same.disconnect()

    for module in (install, runs):
        monkeypatch.setattr(module, "auto_edition", lambda: "another")
    other = opened_by("a release with another auto")
    marked = stale(other)
    made_from_it = {"of-auto original", "own-auto original", "own-auto blend"}
    assert {name for name, _ in marked} == OF_AUTO | made_from_it
    # The digests must agree with the marks, or the next command would clear them.
    pf.adjust(other, "qsa_uniform", models="a")
    assert stale(other) == marked
    pf.refresh(other)
    assert not stale(other)
    other.disconnect()


@pytest.mark.parametrize(
    ("name", "addition", "is_another"),
    [
        ("_auto_slack", " -- A remark.\n", False),
        ("_cqr", " + 1", False),
        ("_auto_slack", " + 1", True),
        ("_reshaped", " + 1", True),
        ("_auto_forecast", " + 1", True),
        ("_auto_member_weights", " + 1", True),
    ],
)
def test_the_edition_follows_the_code_that_auto_runs(monkeypatch, name, addition, is_another):
    edition, shipped = sql_files.auto_edition(), sql_files.definitions()
    edited = [replace(d, sql=d.sql + addition * (d.name == name)) for d in shipped]
    assert edited != list(shipped)
    monkeypatch.setattr(sql_files, "definitions", lambda: edited)
    assert (sql_files.auto_edition.__wrapped__() != edition) == is_another
