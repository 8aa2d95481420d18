"""`postfc check` holds a submission to its hub's config."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.hubs.hubs import IDS, OUTPUT, ROUND, configure, quantiles, round_of, submit, task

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


def test_the_types_of_a_parquet_file(broken_rules):
    file = Path(submit(ROWS))
    cells = zip(*(row.split(",") for row in ROWS), strict=True)
    table = pa.table(dict(zip([*IDS, *OUTPUT.split(",")], cells, strict=True)))
    file.unlink()
    pq.write_table(table, file.with_suffix(".parquet"))
    assert broken_rules(file.with_suffix(".parquet")) == {"column type"}
    types = {"origin_date": pa.date32(), "horizon": pa.int32(), "value": pa.float64()}
    schema = pa.schema({name: types.get(name, pa.string()) for name in table.column_names})
    pq.write_table(table.cast(schema), file.with_suffix(".parquet"))
    assert broken_rules(file.with_suffix(".parquet")) == set()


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
