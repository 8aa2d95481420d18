"""Writes what makes a folder of submissions a hub: its config, metadata and target data."""

import csv
import json
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.statements import statement
from postfc_sql._errors import warn
from postfc_sql._export.choice import Choice
from postfc_sql._export.encoding import encoded
from postfc_sql._export.folder import Folder
from postfc_sql._export.hub_config import METADATA_SCHEMA, Config, admin_config, tasks_config
from postfc_sql._export.layout import USUAL_LAST, stratum_values
from postfc_sql._export.merging import Dialect
from postfc_sql._hubs.choices import PERIOD_NAMES, Reading
from postfc_sql._hubs.config_file import as_config_file
from postfc_sql._hubs.description import FILE, Description, Fact
from postfc_sql._hubs.rules import name_breaches
from postfc_sql._hubs.settings import Settings
from postfc_sql._tables.cells import flat
from postfc_sql._tables.text import read_text
from postfc_sql._wording import some_of

_TYPES = {
    "reference_date": "Date",
    "target_end_date": "Date",
    "horizon": "integer",
    "value": "double",
}


def write_hub(db: DuckDBPyConnection, choice: Choice, folder: Folder, suffix: str) -> None:
    """`folder` holds the submissions so far."""
    submissions, settings = list(folder.files), Settings.read(db)
    targets = db.execute(statement("export.calendars", packed=choice.quantiles)).fetchall()
    listing = statement("export.hub_tasks", packed=choice.quantiles, others=choice.others)
    outputs = db.execute(listing).to_arrow_table().to_pylist()
    # A round has one deadline for all its targets, so postfc.toml holds those that are later.
    offset = min((target[2] for target in targets), default=0)
    tasks = tasks_config(outputs, {target: period for target, period, _ in targets}, offset)
    zones = {Description.remembered(place).value("timezone") for place in settings.places.values()}
    admin = admin_config(tasks, suffix, min(zones - {None}, default=None))
    configs = {"tasks": tasks, "admin": admin, "model-metadata-schema": METADATA_SCHEMA}
    for name, config in configs.items():
        path = folder.new_file(Path("hub-config", f"{name}.json"))
        path.write_text(json.dumps(config, indent=2) + "\n", encoding="utf-8")
    for file in submissions:
        _give_the_hub_s_columns(path.parents[1] / file, tasks)
    _write_metadata(db, choice, sorted({file.parent.name for file in submissions}), folder)
    _warn_of_names(submissions)
    _write_the_rest(Description.remembered(settings.facts), targets, offset, folder)
    if db.execute(f"from {choice.others} where output_type = 'point' limit 1").fetchone():
        warn("The hubverse has no output type point, so those forecasts were written as medians.")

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


def _give_the_hub_s_columns(file: Path, tasks: Config) -> None:
    """A model's file has the columns and types that its own rows need, and must have the hub's."""
    names = [*tasks["rounds"][0]["model_tasks"][0]["task_ids"], *USUAL_LAST]
    if file.suffix == ".csv":
        with file.open(encoding="utf-8", newline="") as lines:
            if set(next(csv.reader(lines))) >= set(names):
                return
    cells = read_text(file, None).cells
    columns = {
        name: flat(cells[name]) if name in cells.column_names else pa.repeat("NA", len(cells))
        for name in names
    }
    types = dict.fromkeys(names, "character") | _TYPES
    types["output_type_id"] = tasks["output_type_id_datatype"]
    dialect = Dialect({}, {}, Reading(), {}, [], {})
    file.write_bytes(
        encoded(pa.table(columns), file.suffix, types, dialect, None, is_rounded=False)
    )


def _write_metadata(
    db: DuckDBPyConnection, choice: Choice, names: list[str], folder: Folder
) -> None:
    """Write what is known of each model. `names` are their folders."""
    import yaml

    query = "select * rename (is_designated as designated_model) from _postfc.model_metadata"
    known = {row.pop("model"): row for row in db.execute(query).to_arrow_table().to_pylist()}
    for name in names:
        # A single model may have been given a new name.
        about = known.get(choice.models[0] if len(choice.models) == 1 else unquote(name), {})
        given = {"model_id": name} | {k: value for k, value in about.items() if value is not None}
        path = folder.new_file(Path("model-metadata", f"{name}.yml"))
        path.write_text(yaml.safe_dump(given, sort_keys=False, allow_unicode=True), "utf-8")


def _warn_of_names(submissions: list[Path]) -> None:
    """Renaming a model unasked would keep the folder from loading back as it was."""
    form = {"folder": "model-output", "has_teams": True, "rounds": [{"names": [], "column": ""}]}
    breaches = (breach for file in submissions for breach in name_breaches(file, form))
    if invalid := {breach.subject for breach in breaches if breach.rule == "model name"}:
        warn(
            f"Hubverse tools reject the files of {some_of(invalid)}. A model is named like "
            "team-model, of letters, digits and _. Export one with --model and --name to rename it."
        )


def _write_the_rest(
    known: Description, targets: list[tuple[Any, ...]], offset: int, folder: Folder
) -> None:
    """Write a postfc.toml, if the calendar has more to it than a hubverse config can say."""
    facts = [("cutoffs", round_, day) for round_, day in known.chosen("cutoffs").items()]
    for target, period, own_offset in targets:
        facts += [("period", target, period)] * (period not in PERIOD_NAMES.values())
        facts += [("cutoff_offset", target, own_offset)] * (
            own_offset != offset or offset >= period
        )
        if (lag := known.stated("reporting_lag", target)) is not None:
            facts.append(("reporting_lag", target, lag))
    if facts:
        text = as_config_file((name, key, Fact(value, FILE)) for name, key, value in facts)
        folder.new_file(Path(FILE)).write_text(text, encoding="utf-8")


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
