"""Writes what makes a folder of submissions a hub: its config, target data and locations."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.statements import statement
from postfc_sql._export.choice import Choice
from postfc_sql._export.folder import Folder
from postfc_sql._export.layout import stratum_values
from postfc_sql._hubs.choices import PERIOD_NAMES
from postfc_sql._hubs.config_file import as_config_file
from postfc_sql._hubs.description import FILE, Description, Fact
from postfc_sql._load.binding import POINT_TYPES
from postfc_sql._load.settings import Settings

_SCHEMA = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v4.0.0/tasks-schema.json"
_LONGEST_ID, _LONGEST_NAME = 30, 100


def write_hub(db: DuckDBPyConnection, choice: Choice, folder: Folder, suffix: str) -> None:
    targets = db.execute(statement("export.tasks_by_target", packed=choice.quantiles)).fetchall()
    others = db.execute(statement("export.other_tasks", others=choice.others)).fetchall()
    # A round has one deadline for all its targets, so postfc.toml holds those that are later.
    offset = min((target[2] for target in targets), default=0)
    tasks = _with_other_types([_task(*target) for target in targets], others)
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

    series = _observed("observation_versions", "as_of, {} as observation")
    oracle = _observed("observations", "{} as oracle_value")
    outcomes = statement("export.other_outcomes", others=choice.others)
    if db.execute(f"{outcomes} limit 1").fetchone():
        oracle = (
            f"select *, 'quantile' as output_type from ({oracle}) union all by name ({outcomes})"
        )
    for name, query in (("time-series", series), ("oracle-output", oracle)):
        _write_target_data(db, query, folder, f"{name}.{suffix}")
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


def _with_other_types(
    tasks: list[dict[str, Any]], others: list[tuple[Any, ...]]
) -> list[dict[str, Any]]:
    """Add each output type to its target's task, whose task ids grow to take it in."""
    by_target = {task["task_ids"]["target"]["optional"][0]: task for task in tasks}
    for target, kind, *listed, id_lists, is_ordered, across, fewest, most in others:
        own = _task(target, 7, 0, *(values or [] for values in listed), [])
        task = by_target.setdefault(target, own | {"output_type": {}})
        for name, spec in own["task_ids"].items():
            known = task["task_ids"].get(name, {}).get("optional") or []
            task["task_ids"][name] = spec | {
                "optional": sorted({*known, *spec["optional"]}) or None
            }
        output: dict[str, Any] = {"output_type_id": {"required": None}, "is_required": False}
        if kind == "sample":
            spans = (across or "").replace("horizon", "horizon,target_end_date").split(",")
            params = {"type": "character", "max_length": 100}
            params |= {"min_samples_per_task": fewest, "max_samples_per_task": most}
            params["compound_taskid_set"] = [name for name in task["task_ids"] if name not in spans]
            output = {"output_type_id_params": params, "is_required": False}
        elif kind not in POINT_TYPES:
            ids = list(dict.fromkeys(name for names in sorted(id_lists) for name in names))
            output["output_type_id"]["required"] = (
                sorted(map(float, ids)) if kind == "quantile" else ids
            )
        task["output_type"][kind] = output | {"value": {"type": "double"}}
        [about] = task["target_metadata"]
        if kind == "pmf":
            about["target_type"] = "ordinal" if is_ordered else "nominal"
        # Without quantiles, the dates alone say what a horizon counts.
        if task["output_type"].keys().isdisjoint(["quantile"]) or not listed[1]:
            about["is_step_ahead"] = False
            about.pop("time_unit", None)
    for task in by_target.values():
        if len(task["output_type"]) > 1 and "quantile" in task["output_type"]:
            task["output_type"]["quantile"]["is_required"] = False
    return list(by_target.values())


def _observed(table: str, columns: str) -> str:
    return f"""
        select target, location, stratum, target_end_date,
            {columns.format("_as_count(observed, population)")}
        from {table} left join _postfc.scaled_populations using (location)
    """


def _write_target_data(db: DuckDBPyConnection, query: str, folder: Folder, name: str) -> None:
    rows = db.execute(f"from ({query}) order by all").to_arrow_table()
    strata = rows["stratum"].combine_chunks().dictionary_encode()
    values = [stratum_values(stratum) for stratum in strata.dictionary.to_pylist()]
    rows = rows.drop_columns("stratum")
    for key in sorted({key for pairs in values for key in pairs}, reverse=True):
        column = pa.array([pairs.get(key) for pairs in values], pa.string())
        rows = rows.add_column(2, key, column.take(strata.indices))
    if len(rows):
        folder.write(Path("target-data", name), rows)
