import json
import os
import subprocess
import sys

import pyarrow.csv
import pytest

import postfc_sql as pf
from postfc_sql._demo.simulate import simulate_hub


@pytest.fixture
def small_hub(tmp_path):
    hub = simulate_hub(n_locations=2, n_rounds=8)
    pyarrow.csv.write_csv(hub.forecasts, tmp_path / "forecasts.csv")
    pyarrow.csv.write_csv(hub.observations, tmp_path / "observed.csv")
    return [tmp_path / "forecasts.csv", "--observations", tmp_path / "observed.csv"]


def test_help_imports_no_heavy_library():
    script = """
import atexit, sys
atexit.register(lambda: print({"ibis", "altair", "scipy", "numpy", "duckdb"} & set(sys.modules)))
from postfc_sql._cli.app import main
main(["--help"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "demo" in done.stdout
    assert done.stdout.endswith("set()\n")


@pytest.mark.slow
def test_the_demo_says_it_is_simulated_and_runs_twice(tmp_path, postfc):
    first, again = (postfc("demo", "--out", tmp_path) for _ in range(2))
    assert (first.code, again.code, again.out) == (0, 0, first.out)
    assert "simulated" in first.err
    sql = "select model from leaderboard where method = 'original' order by relative_skill limit 1"
    assert "calibrated" in postfc("query", "--db", tmp_path / "hub.duckdb", sql).out


@pytest.mark.parametrize("name", ["hub", "hub.duckdb", "report.html"])
def test_the_demo_overwrites_nothing_of_the_users(tmp_path, postfc, name):
    (tmp_path / name).write_text("mine")
    assert "not made by the demo" in postfc("demo", "--out", tmp_path).err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_the_simulation_is_seeded_and_knows_no_future():
    hub = simulate_hub()
    assert hub == simulate_hub() != simulate_hub(seed=2)
    newest_round = max(hub.forecasts["forecast_date"].unique().to_pylist())
    assert max(hub.observation_versions["as_of"].to_pylist()) < newest_round


def test_run_takes_the_options_of_its_parts(tmp_path, postfc, small_hub):
    done = postfc(
        *("run", *small_hub, "--db", tmp_path / "hub.duckdb", "--methods", "cqr", "--window", 5),
        *("--by", "model", "--baseline", "lagging", "--format", "json", "--no-report"),
    )
    skills = {(r["model"], r["method"]): r["scaled_relative_skill"] for r in json.loads(done.out)}
    assert len(skills) == 6 * 2
    assert skills["lagging", "original"] == 1


def test_a_failed_run_leaves_no_file(tmp_path, postfc, small_hub):
    done = postfc("run", *small_hub, "--db", tmp_path / "hub.duckdb", "--models", "laging")
    assert (done.code, "Did you mean 'lagging'" in done.err) == (1, True)
    assert not (tmp_path / "hub.duckdb").exists()


def test_query_honours_limits_keeps_text_and_cannot_write(tmp_path, postfc, small_hub):
    db = tmp_path / "hub.duckdb"
    postfc("load", *small_hub, "--db", db)
    sql = "select current_setting('threads') as threads, '=1+1' as name, -1.5 as number"
    done = postfc("query", "--db", db, sql, "--threads", 1, "--format", "csv")
    assert done.out == "threads,name,number\n1,'=1+1,-1.5\n"
    assert "read-only" in postfc("query", "--db", db, "delete from observations").err
    assert "leaderboard" in postfc("query", "--db", db, "from leaderbord").err
    assert "like 4GB" in postfc("query", "--db", db, "select 1", "--memory-limit", "much").err


@pytest.mark.parametrize(
    ("limit", "duckdbs"), [("1GiB", "1.0 GiB"), ("8GiB", "7.1 GiB"), ("none", "16383.9 PiB")]
)
def test_a_large_memory_limit_leaves_room_for_python(limit, duckdbs):
    con = pf.connect(memory_limit=limit)
    assert con.con.sql("select current_setting('memory_limit')").fetchall() == [(duckdbs,)]
    con.disconnect()


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    pf.connect(tmp_path / "x.duckdb").disconnect()
    query = ["query", "--db", tmp_path / "x.duckdb", "select chr(235) as name", "--format", "csv"]
    done = subprocess.run(
        [sys.executable, "-m", "postfc_sql", *query],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert done.stdout.split() == [b"name", rb"\xeb"]
