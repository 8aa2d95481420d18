"""Any valid hub loads with no flags, and `run` and `weekly` do what can be done with it."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings

import postfc_sql as pf
from tests.hubs.hubs import IDS, ROUND, configure, observe, round_of, scored, submit, task
from tests.hubs.schema_hubs import MODEL, SCORED_BY, Design, designs, write_hub
from tests.load.files import write

PLAIN = Design(
    6, "week", "each", "origin_date", "text", "horizon", None, ("quantile",), False, "long"
)
KINDS = {
    "targets that change by round": {"keys": "null by round", "unit": "day"},
    "target keys that change by round": {"keys": "renamed"},
    "no horizon": {"timing": "none"},
    "draws in other columns": {"output_types": ("sample",), "numbers_draws_apart": True},
    "a column for each target": {"truth": "wide"},
}


def check_scores(loader, design):
    expected = write_hub(design)
    summary = loader("hub")
    assert (summary.left_out, loader.warnings) == ([], [])
    found = {}
    for kind in design.output_types:
        view, score = SCORED_BY[kind]
        keys = "target, location, stratum, forecast_date, target_end_date"
        for *key, value in loader.rows(
            f"select {keys}, {score} from {view} where scale = 'natural'"
        ):
            found[kind, *key] = value
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@settings(max_examples=50)
@given(designs())
def test_each_score_is_the_one_that_the_definitions_give(loader, design):
    loader.empty()
    check_scores(loader, design)


@pytest.mark.rest_slow
@pytest.mark.parametrize("changes", KINDS.values(), ids=list(KINDS))
def test_each_kind_of_hub(loader, changes):
    check_scores(loader, replace(PLAIN, **changes))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "draws in other columns"])
def test_each_kind_of_hub_runs_and_gets_a_weekly_file(loader, postfc, kind):
    write_hub(replace(PLAIN, **KINDS[kind]))
    for command in (["run"], ["weekly", "--model", MODEL, "--out", "out"]):
        outcome = postfc(*command, "hub", "--db", "x.duckdb")
        assert outcome.code == 0, outcome.err
    loader("hub")
    assert set(pf.export(loader.con, "hub")) == set(Path("hub/model-output").rglob("*.csv"))
    [file] = Path("out/model-output").rglob("*.csv")
    submitted = Path("hub", file.relative_to("out"))
    assert file.read_text().splitlines()[0] == submitted.read_text().splitlines()[0]


def test_draws_in_other_columns_are_written_back_as_they_came(loader):
    write_hub(replace(PLAIN, **KINDS["draws in other columns"]))
    loader("hub")
    with pytest.warns(pf.PostfcWarning, match="takes no column"):
        files = pf.export(loader.con, "out", allow_invalid=True)
    assert len(files) == 3
    assert all(f.read_text() == Path("hub", f.relative_to("out")).read_text() for f in files)


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("target", "oracle", "view"),
    [
        ("flu", f"{ROUND},06,105", "scores"),
        ("flu", "NA,06,105", "peak_scores"),
        ("peak flu", "NA,06,105", "peak_scores"),
    ],
)
def test_a_target_without_a_horizon_is_a_peak_only_if_something_says_so(
    loader, target, oracle, view
):
    ids = {"origin_date": [ROUND], "target": [target], "location": ["06"]}
    configure(round_of(task(ids)))
    submit(f"{ROUND},{target},06", ids=ids)
    loader("hub")
    observe(oracle, header="target_end_date,location,oracle_value", name="oracle-output.csv")
    loader("hub")
    assert loader.column(f"select wis from {view} where scale = 'natural'") == [5]


def test_a_target_without_a_horizon_is_written_back_without_one(loader):
    now = IDS | {"target": ["level"], "horizon": None}
    configure(round_of(task(), task(now)))
    submit(f"{ROUND},flu,1,06", f"{ROUND},level,NA,06")
    loader("hub")
    assert loader.rows("select distinct target, horizon from forecasts") == [
        ("flu", 1),
        ("level", 0),
    ]
    [file] = pf.export(loader.con, "out", name="t-b")
    assert f"{ROUND},level,NA,06,quantile,0.5,100" in file.read_text()


@pytest.mark.slow
def test_run_scores_a_hub_without_quantiles_and_weekly_says_so(loader, postfc):
    write_hub(replace(PLAIN, output_types=("mean",)))
    run = postfc("run", "hub", "--db", "x.duckdb")
    assert (run.code, "se_point" in run.out, "Nothing was adjusted" in run.err) == (0, True, True)
    assert Path("x-report.html").is_file()
    weekly = postfc("weekly", "hub", "--db", "x.duckdb", "--model", MODEL, "--out", "out")
    assert "no quantiles by horizon to adjust" in weekly.out + weekly.err


@pytest.mark.rest_slow
@pytest.mark.parametrize("gone", [["model-output"], ["model-output", "target-data"]])
def test_a_hub_without_submissions_loads_and_says_what_cannot_be_done(loader, postfc, gone):
    write_hub(PLAIN)
    for folder in gone:
        shutil.rmtree(f"hub/{folder}")
    run = postfc("run", "hub", "--db", "x.duckdb")
    assert (run.code, "no forecasts yet" in run.err, Path("x.duckdb").is_file()) == (0, True, True)
    weekly = postfc("weekly", "hub", "--db", "x.duckdb", "--model", MODEL, "--out", "out")
    assert (weekly.code, "--forecaster auto" in weekly.err) == (1, True)


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("auxiliary-data/locations.csv", ["location,population", "06,many"]),
        ("auxiliary-data/locations.csv", ["code,people", "06,1"]),
        ("auxiliary-data/locations.csv", ""),
        ("target-data/oracle-output.csv", ["what,why", "a,b"]),
        ("target-data/oracle-output.csv", ["date,location,oracle_value", "soon,06,1"]),
        ("target-data/time-series/more.csv", ["date,location,observation", *["2030-01-05,06,x"]]),
        ("model-metadata/t-a.yml", ["{{{"]),
        ("hub-config/target-data.json", ["{{{"]),
        ("hub-config/model-metadata-schema.json", ["{{{"]),
    ],
)
def test_a_file_that_nobody_named_stops_no_load(loader, name, lines):
    configure()
    submit()
    observe()
    write(f"hub/{name}", lines)
    summary = loader("hub")
    assert scored(loader) == [("2030-01-12", 105)]
    assert name in str(summary) or "schema" in name


def test_the_folder_above_a_hub_is_pointed_out(loader):
    configure()
    submit()
    observe()
    assert loader.refusal(".").endswith("hub is a hub: name that folder, and not the one above.")
