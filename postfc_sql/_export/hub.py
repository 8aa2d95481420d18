"""Writes what makes a folder of submissions a hub: its config, target data and locations."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._export.folder import Folder
from postfc_sql._export.layout import stratum_values
from postfc_sql._hubs.choices import PERIOD_NAMES
from postfc_sql._hubs.config_file import as_config_file
from postfc_sql._hubs.description import FILE, Description, Fact
from postfc_sql._load.settings import Settings

_SCHEMA = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v4.0.0/tasks-schema.json"
_LONGEST_ID, _LONGEST_NAME = 30, 100


def write_hub(db: DuckDBPyConnection, packed: str, folder: Folder, suffix: str) -> None:
    targets = db.execute(statement("export.tasks_by_target", packed=Sql(packed))).fetchall()
    # A round has one deadline for all its targets, so postfc.toml holds those that are later.
    offset = min(target[2] for target in targets)
    tasks = [_task(*target) for target in targets]
    every_id = dict.fromkeys(name for task in tasks for name in task["task_ids"])
    for number, task in enumerate(tasks, 1):
        unused = {"required": None, "optional": None}
        task["task_ids"] = {name: task["task_ids"].get(name, unused) for name in every_id}
        [about] = task["target_metadata"]
        if len(about["target_id"]) > _LONGEST_ID:
            about["target_id"] = f"{about['target_id'][: _LONGEST_ID - 5]}~{number}"
    round_ = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": tasks,
        "submissions_due": {"relative_to": "reference_date", "start": offset - 6, "end": offset},
    }
    config = json.dumps({"schema_version": _SCHEMA, "rounds": [round_]}, indent=2, default=str)
    folder.new_file(Path("hub-config", "tasks.json")).write_text(config + "\n", encoding="utf-8")
    _write_the_rest(db, targets, offset, folder)

    _write_observed(
        db, "observation_versions", "as_of, {} as observation", folder, f"time-series.{suffix}"
    )
    _write_observed(db, "observations", "{} as oracle_value", folder, f"oracle-output.{suffix}")
    locations = db.execute("from locations order by location").to_arrow_table()
    if len(locations):
        folder.write(Path("auxiliary-data", "locations.csv"), locations)


def _write_the_rest(
    db: DuckDBPyConnection, targets: list[tuple[Any, ...]], offset: int, folder: Folder
) -> None:
    """Write a postfc.toml, if the calendar has more to it than a hubverse config can say."""
    known = Description.remembered(Settings.read(db).facts)
    facts = [("cutoffs", round_, day) for round_, day in known.chosen("cutoffs").items()]
    for target, period, own_offset, *_ in targets:
        facts += [("period", target, period)] * (period not in PERIOD_NAMES.values())
        facts += [("cutoff_offset", target, own_offset)] * (
            own_offset != offset or offset >= period
        )
        if (lag := known.stated("reporting_lag", target)) is not None:
            facts.append(("reporting_lag", target, lag))
    if facts:
        text = as_config_file((name, key, Fact(value, FILE)) for name, key, value in facts)
        folder.new_file(Path(FILE)).write_text(text, encoding="utf-8")


def _task(target: str, period: int, _offset: int, *values: list[Any]) -> dict[str, Any]:
    dates, horizons, ends, locations, strata, levels = values
    ids = {
        "reference_date": dates,
        "target": [target],
        "horizon": horizons,
        "target_end_date": ends,
        "location": locations,
    }
    for pairs in map(stratum_values, strata):
        for key, value in pairs.items():
            ids.setdefault(key, []).append(value)
    units = {days: {"time_unit": name} for name, days in PERIOD_NAMES.items()}
    return {
        "task_ids": {k: {"required": None, "optional": sorted(set(v))} for k, v in ids.items()},
        "output_type": {
            "quantile": {
                "output_type_id": {"required": sorted(levels)},
                "is_required": True,
                "value": {"type": "double"},
            }
        },
        "target_metadata": [
            {
                "target_id": target,
                "target_name": target[:_LONGEST_NAME],
                "target_units": "count",
                "target_keys": {"target": target},
                "target_type": "continuous",
                # The schema knows no steps but days, weeks and months.
                "is_step_ahead": period in units,
                **units.get(period, {}),
            }
        ],
    }


def _write_observed(
    db: DuckDBPyConnection, table: str, columns: str, folder: Folder, name: str
) -> None:
    rows = db.execute(f"""
        select target, location, stratum, target_end_date,
            {columns.format("_as_count(observed, population)")}
        from {table} left join _postfc.scaled_populations using (location) order by all
    """).to_arrow_table()
    strata = rows["stratum"].combine_chunks().dictionary_encode()
    values = [stratum_values(stratum) for stratum in strata.dictionary.to_pylist()]
    rows = rows.drop_columns("stratum")
    for key in sorted({key for pairs in values for key in pairs}, reverse=True):
        column = pa.array([pairs.get(key) for pairs in values], pa.string())
        rows = rows.add_column(2, key, column.take(strata.indices))
    if len(rows):
        folder.write(Path("target-data", name), rows)
