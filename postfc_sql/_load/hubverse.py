"""Hubverse hubs: `hub-config/tasks.json` says what the columns of the submissions mean."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from postfc_sql._errors import PostfcError
from postfc_sql._load.names import ALIASES, normal_name
from postfc_sql._load.options import PERIOD_NAMES
from postfc_sql._load.source import RANK_ORACLE, Found, Source, files_under, is_table

_TASK_COLUMNS = ("location", "target", "horizon", "forecast_date", "target_end_date")


@dataclass
class Config:
    """What a hub's config says about all of its quantile targets."""

    columns: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    task_ids: tuple[str, ...] | None = None
    target_columns: tuple[str, ...] = ()
    targets: list[str] = field(default_factory=list)


def submissions_folder(hub: Path) -> Path:
    admin = hub / "hub-config" / "admin.json"
    settings = _json(admin) if admin.is_file() else {}
    return hub / Path(str(settings.get("model_output_dir", "model-output"))).name


def read_config(hub: Path, found: Found) -> Config:
    """Return the meaning of the hub's columns, and add its calendar and layouts to `found`."""
    path = hub / "hub-config" / "tasks.json"
    # The legacy hubs have no config, and one further task id.
    config = Config(task_ids=("scenario_id",) if (hub / "data-processed").is_dir() else None)
    if path.is_file():
        try:
            for round_ in _json(path)["rounds"]:
                for task in round_["model_tasks"]:
                    if "quantile" in task["output_type"]:
                        _add_task(config, found, round_, task)
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            if isinstance(error, PostfcError):
                raise
            raise PostfcError(
                f"{path} does not follow the hubverse schema ({type(error).__name__}: {error}). "
                "It needs rounds, each with model_tasks that have task_ids and an output_type."
            ) from error
    if len(config.targets) == 1:
        config.defaults["target"] = config.targets[0]
    return config


def target_data(hub: Path, config: Config, found: Found) -> Iterator[Source]:
    files = files_under(hub / "target-data")
    tables = [file for file in files if is_table(file)]
    top = {file: file.relative_to(hub / "target-data").parts for file in tables}
    standard = [f for f in tables if top[f][0].startswith(("time-series", "oracle-output"))]
    chosen = standard or [file for file in tables if len(top[file]) == 1]
    found.strays += [(str(f), "not the hub's target data") for f in files if f not in chosen]
    settings = hub / "hub-config" / "target-data.json"
    date_column = _json(settings).get("date_col") if settings.is_file() else None
    for file in chosen:
        columns = {"target_end_date": normal_name(date_column)} if date_column else {}
        # Folders such as target=inc%20case hold the column in their name.
        defaults = config.defaults | _partition_values(top[file][:-1])
        if "target" not in defaults and (target := _target_named_by(file, config.targets)):
            defaults["target"] = target
        source = Source(
            "observations",
            str(file),
            file,
            columns={k: v for k, v in config.columns.items() if k != "forecast_date"} | columns,
            defaults=defaults,
            task_ids=config.task_ids,
            target_columns=config.target_columns,
        )
        if top[file][0].startswith("oracle-output"):
            # Oracle output is final, whatever day it was taken on.
            source.rank, source.columns = RANK_ORACLE, {**source.columns, "as_of": ""}
        yield source


def _add_task(config: Config, found: Found, round_: dict[str, Any], task: dict[str, Any]) -> None:
    ids = {name: _values(spec) for name, spec in task["task_ids"].items()}
    spelled = {normal_name(name): name for name in ids}
    metadata = task.get("target_metadata") or []
    keys = list(next((m["target_keys"] for m in metadata if m.get("target_keys")), {}))
    ours = {
        column: spelled[alias]
        for column in _TASK_COLUMNS
        for alias in reversed(ALIASES[column])
        if alias in spelled
    }
    due = round_.get("submissions_due") or {}
    if round_.get("round_id") in ids and re.search("date", round_["round_id"], re.IGNORECASE):
        ours["forecast_date"] = round_["round_id"]
    if keys:
        ours["target"] = keys[0]
    if len(keys) > 1:
        config.target_columns = tuple(map(normal_name, keys))
    config.columns |= {column: normal_name(name) for column, name in ours.items()}
    further = {name for name in ids if name not in (*ours.values(), *keys, "stratum")}
    config.task_ids = tuple(sorted({*(config.task_ids or ()), *further}))
    found.location_codes.update(ids.get(ours.get("location", ""), []))

    every_id = dict.fromkeys(name for other in round_["model_tasks"] for name in other["task_ids"])
    described = metadata or [{"target_id": name} for name in ids.get(ours.get("target", ""), [])]
    for about in described:
        own_keys = about.get("target_keys") or {}
        target = " ".join(str(own_keys[key]) for key in keys if own_keys) or about["target_id"]
        if about.get("is_step_ahead") is False and not ids.get(ours.get("target_end_date", "")):
            continue
        if target not in config.targets:
            config.targets.append(target)
        if about.get("time_unit") in PERIOD_NAMES:
            found.periods[target] = PERIOD_NAMES[about["time_unit"]]
        if due.get("relative_to", "") == ours.get("forecast_date"):
            earliest = min(int(due["end"]), found.cutoff_offsets.get(target, 0))
            found.cutoff_offsets[target] = earliest
        layout = found.layouts.setdefault(target, {"columns": {}, "rounds": {}})
        layout["columns"] |= (
            {name: ["stratum", name] for name in ids}
            | {name: ["column", column] for column, name in ours.items()}
            | {name: ["constant", str(value)] for name, value in own_keys.items()}
        )
        for date in ids.get(ours.get("forecast_date", ""), []):
            layout["rounds"][date] = list(every_id)
        # Beside categories, levels are text.
        layout["has_text_ids"] = any("pmf" in t["output_type"] for t in round_["model_tasks"])


def _values(spec: dict[str, Any]) -> list[str]:
    return [str(value) for kind in ("required", "optional") for value in spec.get(kind) or []]


def _partition_values(folders: tuple[str, ...]) -> dict[str, str]:
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {normal_name(key): unquote(value) for key, value in pairs}


def _target_named_by(file: Path, targets: list[str]) -> str | None:
    """Match target-hospital-admissions.csv to `wk inc flu hosp`, if to no other target."""
    words = re.findall("[a-z]+", file.name.lower())
    shared = {
        target: sum(any(word.startswith(part) for word in words) for part in target.lower().split())
        for target in targets
    }
    best = [target for target, n in shared.items() if n == max(shared.values()) > 0]
    return best[0] if len(best) == 1 else None


def _json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise PostfcError(f"{path} is not valid JSON: {error}. Mend it there.") from error
    if not isinstance(content, dict):
        raise PostfcError(f"{path} should hold a JSON object, as the hubverse schema says.")
    return content
