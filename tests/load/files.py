"""Small input files, and a view of what loading them stores."""

import datetime
import json
import warnings
from pathlib import Path

import pytest

import postfc_sql as pf

HEADER = "model,location,target,horizon,forecast_date,target_end_date,quantile_level,predicted"
TASK = "a,06,cases,1,2021-05-24,2021-05-29"
CLEAN = [HEADER, f"{TASK},0.25,8.5", f"{TASK},0.5,10", f"{TASK},0.75,1200"]
KEYS = ("a", "06", "cases", "", 1, "2021-05-24", "2021-05-29")
STORED = [(*KEYS, 0.25, 8.5), (*KEYS, 0.5, 10), (*KEYS, 0.75, 1200)]
SUBMISSION = (
    "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
)


def write(name, lines, encoding="utf-8"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(
        (lines if isinstance(lines, str) else "\n".join(lines) + "\n").encode(encoding)
    )
    return str(name)


def replaced(lines, old, new):
    return [line.replace(old, new) for line in lines]


def submit(model, date, median=10, locations=("06",), hub="hub"):
    """Write a hubverse submission of three levels at horizon 0."""
    rows = [
        f"{date},flu,0,{date},{location},quantile,{level},{median + shift}"
        for location in locations
        for level, shift in [(0.25, -2), (0.5, 0), (0.75, 2)]
    ]
    return write(f"{hub}/model-output/{model}/{date}-{model}.csv", [SUBMISSION, *rows])


def configure(task_ids=None, *, round_id="reference_date", targets=None, unit="week", due=-3):
    """Write hub/hub-config/tasks.json. `targets` are the target_keys of each target."""
    ids = task_ids or {
        "reference_date": [], "target": ["flu"], "horizon": [0], "target_end_date": [],
        "location": ["06", "US"],
    }  # fmt: skip
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in ids.items()},
        "output_type": {"quantile": {}},
        "target_metadata": [
            {"target_id": "flu", "target_keys": keys, "is_step_ahead": True, "time_unit": unit}
            for keys in targets or [{"target": "flu"}]
        ],
    }
    deadline = {"relative_to": round_id, "start": -6, "end": due}
    round_ = {"round_id": round_id, "model_tasks": [task], "submissions_due": deadline}
    write("hub/hub-config/tasks.json", json.dumps({"rounds": [round_]}))


class Loader:
    def __init__(self, con):
        self.con = con
        self.warnings = []

    def __call__(self, sources=None, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pf.PostfcWarning)
            summary = pf.load(self.con, sources, **options)
        self.warnings = [str(w.message) for w in caught if w.category is pf.PostfcWarning]
        return summary

    def refusal(self, sources=None, **options):
        with pytest.raises(pf.PostfcError) as error:
            self(sources, **options)
        return str(error.value)

    def rows(self, query):
        """The query's rows in order, with dates as text."""
        rows = self.con.con.execute(f"from ({query}) order by all").fetchall()
        return [tuple(str(v) if isinstance(v, datetime.date) else v for v in row) for row in rows]

    def column(self, query):
        return [value for (value,) in self.rows(query)]

    @property
    def forecasts(self):
        return self.rows("from forecasts")

    @property
    def problems(self):
        return self.rows(
            "select severity, rule, source_row, n_rows_left_out from load_problems "
            "where severity != 'assumed'"
        )

    def contents(self):
        names = "forecasts observations observation_versions targets scores leaderboard"
        return {
            name: self.rows(f"from {name}")
            for name in f"{names} load_sources load_problems".split()
        }

    def empty(self):
        tables = self.con.con.execute(
            "select schema_name || '.' || table_name from duckdb_tables() "
            "where not temporary and estimated_size > 0 and table_name != 'postfc_metadata'"
        ).fetchall()
        self.con.con.execute(";".join(f"delete from {name}" for (name,) in tables))
