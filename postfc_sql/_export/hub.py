"""Writes what makes a folder of submissions a hub: its config, target data and locations."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._export.folder import Folder
from postfc_sql._export.layout import stratum_values
from postfc_sql._load.options import PERIOD_NAMES

_SCHEMA = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v4.0.0/tasks-schema.json"


def write_hub(db: DuckDBPyConnection, packed: str, folder: Folder, suffix: str) -> None:
    targets = db.execute(f"""
        with level_sets as (select distinct target, levels from {packed})
        select
            target, coalesce(period_days, 7), coalesce(cutoff_offset_days, 0),
            list(distinct forecast_date), list(distinct horizon), list(distinct target_end_date),
            list(distinct location), list(distinct stratum),
            (select list_distinct(flatten(list(levels))) from level_sets where target = task.target)
        from {packed} as task left join targets using (target)
        group by target, period_days, cutoff_offset_days order by target
    """).fetchall()
    # In the hubverse, the targets of one round share its deadline.
    rounds = [
        {
            "round_id_from_variable": True,
            "round_id": "reference_date",
            "model_tasks": [_task(*target) for target in targets if target[2] == offset],
            "submissions_due": {
                "relative_to": "reference_date",
                "start": offset - 6,
                "end": offset,
            },
        }
        for offset in sorted({target[2] for target in targets})
    ]
    config = json.dumps({"schema_version": _SCHEMA, "rounds": rounds}, indent=2, default=str)
    folder.new_file(Path("hub-config", "tasks.json")).write_text(config + "\n", encoding="utf-8")

    _write_observed(
        db, "observation_versions", "as_of, {} as observation", folder, f"time-series.{suffix}"
    )
    _write_observed(db, "observations", "{} as oracle_value", folder, f"oracle-output.{suffix}")
    locations = db.execute("from locations order by location").to_arrow_table()
    if len(locations):
        folder.write(Path("auxiliary-data", "locations.csv"), locations)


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
                "target_name": target,
                "target_units": "count",
                "target_keys": {"target": target},
                "target_type": "continuous",
                "is_step_ahead": True,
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
