"""Writes a simulated hub as a hubverse folder."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from postfc_sql._demo.simulate import CUTOFF_OFFSET_DAYS, HORIZONS, LEVELS, TARGETS, Hub

NOTICE = "This hub is simulated by postfc_sql. No count, place or model in it is real."


def is_simulated(folder: Path) -> bool:
    readme = folder / "README.md"
    return readme.is_file() and NOTICE.encode() in readme.read_bytes()


def write_hub(hub: Hub, folder: Path) -> None:
    (folder / "hub-config").mkdir(parents=True, exist_ok=True)
    (folder / "README.md").write_text(NOTICE + "\n", encoding="utf-8")
    tasks = json.dumps(_tasks(hub), indent=2, default=str)
    (folder / "hub-config" / "tasks.json").write_text(tasks, encoding="utf-8")
    _write(hub.locations, folder / "auxiliary-data" / "locations.csv")
    versions = hub.observation_versions.rename_columns({"observed": "observation"})
    _write(versions, folder / "target-data" / "time-series.csv")

    names = {"forecast_date": "reference_date", "quantile_level": "output_type_id"}
    rows = hub.forecasts.rename_columns(names | {"predicted": "value"})
    rows = rows.add_column(6, "output_type", pa.repeat("quantile", len(rows)))
    for model in rows["model"].unique():
        own = rows.filter(pc.field("model") == model).drop_columns("model")
        for day in own["reference_date"].unique():
            submission = own.filter(pc.field("reference_date") == day)
            _write(submission, folder / "model-output" / str(model) / f"{day}-{model}.csv")


def _write(table: pa.Table, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    csv.write_csv(table, path)


def _tasks(hub: Hub) -> dict[str, Any]:
    def optional(column: str) -> dict[str, Any]:
        return {"required": None, "optional": sorted(hub.forecasts[column].unique().to_pylist())}

    task = {
        "task_ids": {
            "reference_date": optional("forecast_date"),
            "target": optional("target"),
            "horizon": {"required": None, "optional": HORIZONS.tolist()},
            "location": optional("location"),
            "target_end_date": optional("target_end_date"),
        },
        "output_type": {
            "quantile": {
                "output_type_id": {"required": LEVELS.tolist()},
                "is_required": True,
                "value": {"type": "double", "minimum": 0},
            }
        },
        "target_metadata": [
            {
                "target_id": target,
                "target_name": f"Simulated weekly {target}",
                "target_units": "count",
                "target_keys": {"target": target},
                "target_type": "continuous",
                "is_step_ahead": True,
                "time_unit": "week",
            }
            for target in TARGETS
        ],
    }
    due = {"relative_to": "reference_date", "start": -6, "end": CUTOFF_OFFSET_DAYS}
    return {
        "rounds": [
            {
                "round_id_from_variable": True,
                "round_id": "reference_date",
                "model_tasks": [task],
                "submissions_due": due,
            }
        ]
    }
