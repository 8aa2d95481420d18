"""`postfc check` holds a submission to its hub's config."""

import json
from pathlib import Path

import pytest

import postfc_sql as pf
from tests.hubs.hubs import IDS, OUTPUT, ROUND, configure, quantiles, round_of, submit, task
from tests.load.files import write

PLACES = IDS | {"location": ["06", "US"], "horizon": [1, 2]}
ROWS = [*quantiles(f"{ROUND},flu,1,06"), *quantiles(f"{ROUND},flu,2,06")]
PMF = [f"{ROUND},flu,{h},06,pmf,{name},0.5" for h in (1, 2) for name in ("up", "down")]


@pytest.fixture
def broken_rules(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = task(
        PLACES, value={"type": "integer", "minimum": 0, "maximum": 500}, required=["horizon"]
    )
    own["output_type"]["pmf"] = {
        "output_type_id": {"required": ["up", "down"]},
        "is_required": False,
        "value": {"type": "double"},
    }
    configure(round_of(own), admin={"file_format": ["csv", "parquet"]})

    def check(file):
        checked = postfc("check", file, "--format", "json")
        rules = {p["rule"] for p in json.loads(checked.out) if p["severity"] == "error"}
        assert checked.code == bool(rules)
        return {rule.removeprefix("hub rule: ") for rule in rules}

    return check


def changed(old, new):
    return [row.replace(old, new) for row in ROWS]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("rows", "rules"),
    [
        (ROWS + PMF, set()),
        (changed(",06,", ",07,"), {"value not allowed"}),
        (changed("0.75", "0.8"), {"value not allowed", "required value"}),
        (ROWS[:3], {"required value"}),
        (changed(",90", ",89.5"), {"value"}),
        (changed(",90", ",-1"), {"value"}),
        (changed(",110", ",501"), {"value"}),
        (changed(",110", ",95"), {"order of values"}),
        (ROWS + ROWS[:1], {"repeated rows"}),
        (ROWS + [row.replace("up,0.5", "up,0.6") for row in PMF], {"sum of probabilities"}),
    ],
)
def test_rows(broken_rules, rows, rules):
    assert broken_rules(submit(rows)) == rules


def test_names_and_columns(broken_rules):
    assert broken_rules(submit(ROWS, model="nameless")) == {"model name"}
    assert "round" in broken_rules(submit(changed(ROUND, "2030-01-12"), name="2030-01-12"))
    noted = submit([f"{row},x" for row in ROWS], last=f"{OUTPUT},note")
    assert broken_rules(noted) == {"extra column"}


def test_a_breach_in_a_whole_hub_is_a_warning(broken_rules, postfc):
    submit(changed(",90", ",89.5"))
    checked = postfc("check", "hub")
    assert checked.code == 0
    assert "must be a whole number" in checked.out


def test_a_file_outside_the_hub_is_held_to_what_a_database_remembers(broken_rules, postfc):
    submit(ROWS)
    postfc("load", "hub", "--db", "x.duckdb")
    file = submit(changed(",90", ",89.5"), folder="mine/model-output")
    checked = postfc("check", file, "--db", "x.duckdb")
    assert checked.code == 1
    assert "must be a whole number" in checked.out


def test_a_gate_on_pull_requests(broken_rules, postfc):
    write("hub/hub-config/model-metadata-schema.json", '{"required": ["license"]}')
    write("hub/hub-config/validations.yml", "default: {validate_model_data: {own: {fn: mine}}}")
    about = write("hub/model-metadata/t-a.yml", ["model_id: t-a", "license: MIT"])
    good, bad = submit(ROWS), submit(ROWS, model="t-b")
    checked = postfc("check", good, about, "--format", "json")
    assert checked.code == 0
    assert "2 files keep to the hub's rules that were checked" in checked.err
    listed = {row["severity"]: row for row in json.loads(checked.out)}
    assert listed["unchecked"]["source"] == good
    assert "The check own of validations.yml was not run" in listed["unchecked"]["detail"]
    assert listed["note"]["rule"] == "hub rule: window"

    checked = postfc("check", good, bad)
    assert checked.code == 1
    assert f"The hub would reject {bad}." in checked.out
    assert "model-metadata/t-b.yml, which is missing" in checked.out


def test_a_round_that_is_not_open_is_an_error_on_request(broken_rules, postfc):
    checked = postfc("check", submit(ROWS), "--require-open")
    assert checked.code == 1
    assert f"hub rule: window. The round {ROUND} is" in checked.out


def test_a_metadata_file_is_checked_on_its_own(broken_rules, postfc):
    write("hub/hub-config/model-metadata-schema.json", '{"required": ["license"]}')
    checked = postfc("check", write("hub/model-metadata/t-a.yml", ["model_id: t-a"]))
    assert checked.code == 1
    assert "'license' is a required property" in checked.out
    write("hub/model-metadata/t-a.yml", ["model_id: t-a", "license: MIT"])
    assert postfc("check", "hub/model-metadata").code == 0
    assert "--db" in postfc("check", write("t-a.yml", ["model_id: t-a"])).err


def test_files_that_lie_in_the_wrong_place_or_cannot_be_loaded(broken_rules):
    text = Path(submit(ROWS)).read_text()
    named = {
        f"hub/model-output/{ROUND}-t-a.csv": (text, "folder"),
        f"hub/model-outputs/t-a/{ROUND}-t-a.csv": (text, "folder"),
        f"hub/model-output/t-b/{ROUND}-t-b.txt": (text, "file format"),
        f"hub/model-output/t-c/{ROUND}-t-c.csv": ("", "empty file"),
        f"hub/model-output/t-d/{ROUND}-t-d.csv": (text.replace("value", "x"), "missing column"),
        f"hub/model-output/t-a/{ROUND}-t-a.parquet": (text, "one file per round"),
    }
    summary = pf.check([write(name, content) for name, (content, _) in named.items()])
    found = {(row["source"], row["rule"]) for row in summary.problems.to_pylist()}
    assert {(name, f"hub rule: {rule}") for name, (_, rule) in named.items()} <= found
    assert summary.passed == []


def test_what_only_loading_minds_is_a_warning_in_a_file_that_the_hub_takes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    configure(round_of(task(IDS | {"horizon": ["soon"]})))
    summary = pf.check(file := submit(f"{ROUND},flu,soon,06"))
    assert summary.passed == [file]
    assert "error" not in summary.problems["severity"].to_pylist()
    assert "The hub does not mind this, but `postfc load` does" in str(summary)


def test_a_submission_without_its_hub_earns_no_tick(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    summary = pf.check(submit(folder="mine"))
    assert summary.passed == []
    assert "No hub's rules were checked" in str(summary)
