import json
from pathlib import Path

import postfc_sql as pf
from tests.load.files import CLEAN, TASK, replaced, write


def test_load_takes_its_options_and_prints_the_summary(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("f.csv", replaced(CLEAN, "predicted", "estimate"))
    write("final.csv", ["date,value", "2021-05-29,9"])
    write("versions.csv", ["date,value,as_of", "2021-05-29,8,2021-06-02"])
    options = "--observations final.csv --observations versions.csv --column predicted=estimate"
    done = postfc("load", "f.csv", "--db", "hub.duckdb", *options.split(), "--cutoff-offset", "-3")
    assert done.code == 0
    assert "Observations  1, with 1 dated version" in done.out
    assert "cases: periods of 7 days, cut-off 3 days before" in done.out

    exported = postfc(
        "export", "--db", "hub.duckdb", "--out", "out", "--model", "a", "--whole-counts"
    )
    assert exported.out == f"Wrote {Path('out/model-output/a/2021-05-24-a.csv')}\n"

    before = Path("hub.duckdb").read_bytes()
    failed = postfc("load", write("g.csv", Path("f.csv").read_text()), "--db", "hub.duckdb")
    assert (failed.code, failed.out) == (1, "")
    assert "error: g.csv: missing column" in failed.err
    assert Path("hub.duckdb").read_bytes() == before


def test_check_lists_every_problem_and_writes_nothing(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("f.csv", [*CLEAN, f"{TASK},0.9,inf", f"{TASK},0.1,1"])
    checked = postfc("check", "f.csv", "--format", "json")
    assert checked.code == 1
    assert [(p["source_row"], p["severity"], p["rule"]) for p in json.loads(checked.out)] == [
        (5, "error", "invalid value"),
        (2, "warning", "unpaired level"),
    ]
    assert pf.check("f.csv").problems.to_pylist() == json.loads(checked.out)
    assert [path.name for path in tmp_path.iterdir()] == ["f.csv"]
