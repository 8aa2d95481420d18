"""Hubverse hubs, RespiCast's variant included: `hub-config/` says what their files mean."""

from dataclasses import replace
from pathlib import Path

from postfc_sql._errors import PostfcError
from postfc_sql._hubs import versions
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.hub import Hub, folder_below, read_json
from postfc_sql._hubs.hubverse_tasks import read_tasks
from postfc_sql._hubs.source import (
    RANK_ORACLE,
    RANK_SECONDARY,
    Source,
    files_under,
    is_table,
    partition_cells,
)
from postfc_sql._hubs.truth import observations_of
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import normal_name

NAME = "hubverse"
_SERIES, _ORACLE = "time-series", "oracle-output"


def submissions_folder(root: Path) -> str | None:
    path = root / "hub-config" / "admin.json"
    folder = folder_below(root, read_json(path).get("model_output_dir") or "model-output", path)
    is_hubverse = path.parent.is_dir() and not (root / "data-processed").is_dir()
    return folder if is_hubverse or (root / folder).is_dir() else None


def describe(root: Path, own: Description, shared: Description) -> Hub:
    path = root / "hub-config" / "admin.json"
    admin = read_json(path)
    hub = Hub(root, str(submissions_folder(root)), own, shared)
    hub.form = {
        "formats": admin.get("file_format"),
        "has_teams": bool(admin),
        "timezone": admin.get("timezone"),
    }
    own.learn("name", "", admin.get("name"), path.name)
    own.learn("timezone", "", admin.get("timezone"), path.name)
    path = root / "hub-config" / "tasks.json"
    try:
        if path.is_file():
            read_tasks(hub, read_json(path), _target_data(hub).get("date_col"))
    except PostfcError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise PostfcError(
            f"{path} does not follow the hubverse schema ({type(error).__name__}: {error}). "
            "It needs rounds, each with model_tasks that have task_ids and an output_type."
        ) from error
    return hub


def truth(hub: Hub) -> list[Source]:
    """Return the standard target data, or failing that whatever tables `target-data/` holds."""
    folder = hub.root / "target-data"
    files = files_under(folder)
    below = {file: file.relative_to(folder) for file in files if is_table(file)}
    standard = [file for file in below if str(below[file]).startswith((_SERIES, _ORACLE))]
    dated = [f for f in below if versions.date_in(below[f]) and "=" not in str(below[f])]
    standard = [file for file in standard if file not in dated]
    undated = [file for file in below if file not in dated]
    top = [file for file in undated if len(below[file].parts) == 1]
    if standard:
        current = [_standard(hub, file, below[file]) for file in standard]
    else:
        current = [replace(_table(hub, f, below[f]), is_guess=True) for f in top or undated]
        # Folders such as those of seasons may overlap, and then the later name wins.
        for source in () if top else current:
            source.kind, source.rank = "fallback", RANK_SECONDARY
    snapshots = [versions.snapshot(_table(hub, file, below[file]), below[file]) for file in dated]
    sources = versions.with_versions(hub, current, snapshots)
    read = {source.path for source in (*sources, *snapshots)}
    hub.pass_over((file for file in files if file not in read), "not the hub's target data")
    return sources


def _target_data(hub: Hub) -> dict:
    try:
        return read_json(hub.root / "hub-config" / "target-data.json")
    except PostfcError as error:
        detail = f"{error} The target data is read by its column names alone."
        hub.notes.append(Finding("warning", "unreadable config", detail))
        return {}


def _table(hub: Hub, file: Path, below: Path) -> Source:
    source = observations_of(hub, file)
    source.cells = partition_cells(below.parts[:-1])
    if date_column := _target_data(hub).get("date_col"):
        source.columns = {**source.columns, "target_end_date": normal_name(date_column)}
    return source


def _standard(hub: Hub, file: Path, below: Path) -> Source:
    source = _table(hub, file, below)
    is_oracle = str(below).startswith(_ORACLE)
    config = _target_data(hub)
    about = config.get(_ORACLE if is_oracle else _SERIES) or {}
    # Once a hub declares its columns, as_of alone dates a version.
    others = [*(about.get("non_task_id_schema") or ()), *["version", "issue"] * bool(config)]
    source.ignored = tuple(map(normal_name, others))
    if is_oracle:
        source.rank = RANK_ORACLE
    return source
