"""The functions take a table from the user's own connection, and return one that joins back."""

import datetime
import hashlib
import sys
from concurrent.futures import ThreadPoolExecutor

import duckdb
import ibis
import numpy as np
import pandas as pd
import pytest

import postfc_sql as pf
from tests.load.files import write
from tests.processes import python

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
DATES = ["forecast_date", "target_end_date"]


def frame(observed=None):
    """Two models, places and ten rounds, as pandas has them: timestamps, numbers and no stratum."""
    random = np.random.default_rng(1)
    outcomes = random.uniform(80, 120, (10, 2))
    rows = [
        {
            "model": model,
            "method": "original",
            "location": place + 6,
            "target": "flu",
            "stratum": None,
            "horizon": 1,
            "forecast_date": pd.Timestamp("2030-01-05") + pd.Timedelta(weeks=n),
            "target_end_date": pd.Timestamp("2030-01-12") + pd.Timedelta(weeks=n),
            "quantile_level": level,
            "predicted": middle + 40 * (level - 0.5),
            "observed": observed or outcomes[n, place],
        }
        for model, middle in [("a", 100), ("b", 120)]
        for n in range(10)
        for place in range(2)
        for level in (0.25, 0.5, 0.75)
    ]
    return pd.DataFrame(rows).astype({"stratum": "string"})


def plain(table):
    return table.astype({"location": str}).assign(
        stratum="", **{name: table[name].dt.date for name in DATES}
    )


@pytest.fixture(scope="module")
def own():
    con = ibis.duckdb.connect()
    # Tables of the user's that happen to have the names of postfc's.
    for name in ("targets", "runs", "locations", "exclusions"):
        con.create_table(name, {"something": [1]})
    con.create_table("regions", {"location": [6, 7], "region": ["west", "east"]})
    return con.create_table("mine", frame())


def adjusted(table):
    return pf.update_predictions(table, ["cqr", "qsa_uniform"], cv_init_training=0.5)


def observations(table):
    return table.select("location", "target", "stratum", "target_end_date", "observed").distinct()


FUNCTIONS = {
    **{
        name: getattr(pf, name)
        for name in [
            "score",
            "score_intervals",
            "score_levels",
            "median_errors",
            "forecast_counts",
            "coverage",
            "pit_histogram",
            "interval_coverage",
            "decompose_scores",
            "sort_quantiles",
            "cv_folds",
            "update_predictions",
            "simple_ensemble",
            "linear_pool",
            "top_skill_ensemble",
            "top_skill_weights",
            "stacking_ensemble",
            "stacking_weights",
            "model_importance",
            "drop_exclusions",
        ]
    },
    **{
        name: lambda t, name=name: getattr(pf, name)(pf.score(t))
        for name in [
            "summarise_scores",
            "relative_skill",
            "pairwise_comparisons",
            "bootstrap_relative_skill",
            "standardised_ranks",
            "eligibility",
            "eligible_scores",
        ]
    },
    **{
        name: lambda t, name=name: getattr(pf, name)(adjusted(t))
        for name in [
            "add_ensemble",
            "ensemble_weights",
            "eval_methods",
            "extract_training_set",
            "collect_predictions",
        ]
    },
    "relative_change": lambda t: pf.relative_change(pf.score(adjusted(t))),
    "every method": lambda t: pf.update_predictions(t, ["auto", "multiqt", "ensemble"]),
    "complete_forecasts": lambda t: pf.complete_forecasts(t, [0.5]),
    "backtest": lambda t: pf.backtest(observations(t), "flatline", target="flu", horizons=7),
    "per_100k": lambda t: pf.per_100k(t, ibis.memtable({"location": [6, 7], "population": [1, 2]})),
}


def comparable(table):
    data = table.to_pandas()
    keys = [name for name in data if data[name].dtype.kind != "f"]
    data = data.assign(**{name: pd.to_datetime(data[name]) for name in keys if "date" in name})
    return data.astype(dict.fromkeys(keys, str)).round(9).sort_values(list(data), ignore_index=True)


@pytest.mark.rest_slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_what_it_does_on_a_plain_table(own, name):
    result, wanted = FUNCTIONS[name](own), FUNCTIONS[name](ibis.memtable(plain(frame())))
    assert len(comparable(wanted))
    pd.testing.assert_frame_equal(comparable(result), comparable(wanted))
    assert result.get_backend() is own.get_backend()
    # A backtest makes forecasts of its own, which have postfc's types.
    for column in {"location", *DATES} & set(result.columns) if name != "backtest" else ():
        assert result[column].type() == own[column].type()


def test_a_result_joins_back_and_so_do_checked_forecasts(own):
    regions = own.get_backend().table("regions")
    scores = pf.score(pf.update_predictions(own, "cqr")).join(regions, "location")
    assert scores.group_by("region").count().to_pandas().iloc[:, 1].tolist() == [40, 40]
    checked = pf.as_forecasts(own.drop("stratum"))
    assert (
        checked.join(regions, checked.location == regions.location.cast(str)).count().execute()
        == 120
    )


def test_a_parquet_file_is_charted_and_exported(tmp_path):
    frame().to_parquet(tmp_path / "f.parquet")
    table = ibis.read_parquet(tmp_path / "f.parquet")
    assert pf.plot_wis(pf.score(table)).to_dict()
    assert pf.plot_fan(table, model="a", location=6).to_dict()
    [file] = pf.export(table, tmp_path, models="a", round="latest")
    assert file.read_text().splitlines()[1] == "2030-03-09,flu,1,2030-03-16,6,quantile,0.25,90"


def test_register_leaves_a_file_alone(tmp_path):
    file, mine = tmp_path / "own.duckdb", plain(frame())
    with duckdb.connect(file) as db:
        db.from_df(mine).create("mine")
    before = hashlib.sha256(file.read_bytes()).digest()
    for read_only in (True, False):
        with duckdb.connect(file, read_only=read_only) as db:
            pf.register(db)
            pf.register(db)
            assert db.sql("select count(*) from qsa_uniform('mine')").fetchall() == [(120,)]
        assert hashlib.sha256(file.read_bytes()).digest() == before


@pytest.mark.slow
def test_the_udfs_outlive_the_connection_that_registered_them(tmp_path):
    plain(frame()).to_parquet(tmp_path / "f.parquet")
    program = """
import gc, duckdb, postfc_sql as pf
first, second = duckdb.connect("own.duckdb"), duckdb.connect("own.duckdb")
pf.register(first), pf.register(second)
first.close()
del first
gc.collect()
assert second.sql("select count(predicted) from qsa_uniform('f.parquet')").fetchall() == [(120,)]
"""
    python("-c", program, cwd=tmp_path)


def test_a_macro_of_the_users_is_never_hidden():
    db = duckdb.connect().execute("create macro score(x) as x + 1")
    with pytest.raises(pf.PostfcError, match="macros of its own named score"):
        pf.register(db)
    assert db.sql("select score(1)").fetchall() == [(2,)]


def test_ibis_opens_a_file_of_postfcs_by_itself(tmp_path):
    con = pf.connect(tmp_path / "hub.duckdb")
    pf.load(con, plain(frame()))
    con.disconnect()
    table = ibis.duckdb.connect(tmp_path / "hub.duckdb", read_only=True).table("predictions")
    assert pf.update_predictions(table, "qsa_uniform").count().execute() == 240


def test_the_sql_is_real_and_no_view_is_left(own):
    con = own.get_backend()
    pf.score(own)
    before = con.list_tables(), con.list_tables(database=("temp", "main"))
    result = pf.relative_skill(
        pf.score(pf.simple_ensemble(own).union(own.limit(0).pipe(pf.simple_ensemble)))
    )
    pf.update_predictions(own)
    assert (con.list_tables(), con.list_tables(database=("temp", "main"))) == before
    sql = ibis.to_sql(result)
    assert '"mine"' in sql
    assert "simple_ensemble(" in sql.lower()
    assert len(con.con.sql(sql).fetchall()) == 1


def test_two_databases_are_two_backends(tmp_path):
    first, second = (pf.connect(tmp_path / f"{name}.duckdb") for name in "ab")
    assert first != second != pf.connect()
    assert first == pf.connect(tmp_path / "a.duckdb")
    with pytest.raises(ibis.common.exceptions.IbisError, match="Multiple backends"):
        first.table("scores").union(second.table("scores")).execute()
    mine, theirs = (ibis.duckdb.connect().create_table("t", frame()) for _ in range(2))
    with pytest.raises(pf.PostfcError, match="different connections"):
        pf.collect_predictions(mine, theirs)


@pytest.mark.slow
def test_a_new_connection_sees_the_file_that_a_command_swapped_in(tmp_path):
    file, connections = tmp_path / "hub.duckdb", []
    for model in "ab":
        plain(frame()).query("model == @model").to_csv(tmp_path / f"{model}.csv", index=False)
        python("-m", "postfc_sql", "load", f"{model}.csv", "--db", file, cwd=tmp_path)
        connections.append(pf.connect(file, read_only=True))
    assert [con.table("scores").model.nunique().execute() for con in connections] == [1, 2]


@pytest.mark.rest_slow
@pytest.mark.parametrize("make", [ibis.memtable, pf.as_forecasts])
def test_threads_take_turns(make):
    def wis(observed):
        table = pf.update_predictions(make(plain(frame(observed))), "qsa_uniform", min_history=99)
        return pf.score(table.filter(table.model == "a")).wis.mean().execute()

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(wis, range(200, 1000, 100), timeout=120))
    assert found == pytest.approx([y - 100 - 10 / 3 for y in range(200, 1000, 100)])


def test_a_forecast_with_two_observations_is_refused():
    table = plain(frame())
    table.loc[0, "observed"] = 5
    with pytest.raises(duckdb.InvalidInputException, match="Give all of its rows the same one"):
        pf.score(ibis.memtable(table)).execute()


def test_an_ensemble_of_several_methods_results_is_refused():
    results = adjusted(ibis.memtable(plain(frame()))).filter(ibis._.method != "original")
    with pytest.raises(duckdb.InvalidInputException, match="starts from one method"):
        pf.update_predictions(results, ["auto", "ensemble_mean"]).execute()


@pytest.mark.slow
def test_stored_forecasts_learn_from_the_stored_versions_as_the_command_does(con):
    table = plain(frame())
    finals = observations(ibis.memtable(table)).to_pandas()
    first = finals.assign(as_of=finals.target_end_date + datetime.timedelta(3), observed=50)
    later = finals.assign(as_of=datetime.date(2031, 1, 1))
    pf.load(con, table.drop(columns="observed"), observations=pd.concat([first, later]))
    pf.adjust(con, "auto")
    stored = con.table("predictions")

    def mean(forecasts):
        return forecasts.filter(ibis._.method == "auto").predicted.mean().execute()

    assert mean(pf.update_predictions(stored)) == pytest.approx(mean(stored))
    from_finals = mean(pf.update_predictions(stored, final_observations=True))
    assert from_finals > mean(stored) + 10
    doubled = stored.mutate(predicted=2 * stored.predicted, observed=2 * stored.observed)
    with pytest.warns(pf.PostfcWarning, match="stored versions were not used"):
        assert mean(pf.update_predictions(doubled)) == pytest.approx(2 * from_finals)


def test_a_debugger_does_not_change_what_a_load_is_given(con):
    def reads_locals(frame, event, argument):
        frame.f_locals  # noqa: B018
        return reads_locals if frame.f_code.co_name == "load" else None

    sys.settrace(reads_locals)
    try:
        assert pf.load(con, plain(frame())).n_forecasts == 40
    finally:
        sys.settrace(None)


@pytest.mark.parametrize("kind", [pd.DataFrame, ibis.memtable])
def test_weights_may_be_any_table_and_no_column_is_ignored_silently(kind):
    table, weights = ibis.memtable(plain(frame())), {"model": ["a", "b"], "weight": [3, 1]}
    assert (
        pf.simple_ensemble(table, "mean", weights=kind(weights)).predicted.mean().execute() == 105
    )
    with pytest.warns(pf.PostfcWarning, match="Did not read the columns age"):
        pf.simple_ensemble(table, weights=kind(weights | {"age": [1, 2]}))
    with pytest.raises(pf.PostfcError, match="cannot differ by target_end_date"):
        pf.simple_ensemble(table, weights=kind(weights | {"target_end_date": ["2030-01-12"] * 2}))


def test_the_advice_about_a_file_of_weights_works(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain(frame()).to_csv("f.csv", index=False)
    postfc("load", "f.csv", "--db", "x.duckdb")
    write("w.csv", ["model;forecast_date;weight", "a;05/01/2030;1,500", "b;05/01/2030;0,500"])
    command = ["ensemble", "--weights", "w.csv", "--db", "x.duckdb", "--format", "csv"]
    assert "--date-order" in postfc(*command).err
    out = postfc(*command, "--date-order", "dmy").out
    assert out.split()[1:] == ["flu,a,1,0.75,0.75", "flu,b,1,0.25,0.25"]
    write("w.csv", ["model,target_end_date,weight", "a,2030-01-12,1"])
    assert "cannot differ by target_end_date" in postfc(*command).err
