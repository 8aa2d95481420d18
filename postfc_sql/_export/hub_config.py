"""The `hub-config/` of a hub of our own making, by the hubverse's schemas."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from postfc_sql._export.layout import USUAL_COLUMNS, stratum_values
from postfc_sql._hubs.choices import PERIOD_NAMES
from postfc_sql._hubs.hubverse_outputs import by_value

Config = dict[str, Any]
# A row of the statement export.hub_tasks.
_Output = dict[str, Any]

_SCHEMA = "https://raw.githubusercontent.com/hubverse-org/schemas/main/{}/tasks-schema.json"
_LONGEST_ID, _LONGEST_NAME = 30, 100
_TIME_UNITS = {days: name for name, days in PERIOD_NAMES.items()}
# The schema lists only places, and this one keeps UTC all year.
_UTC = "Atlantic/Reykjavik"
_UNKNOWN = "to-be-filled-in"
_TEXTS = ("model_id", "team_name", "model_name", "methods", "license", "website_url")
METADATA_SCHEMA = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    "type": "object",
    "properties": {key: {"type": "string"} for key in _TEXTS}
    | {"designated_model": {"type": "boolean"}},
    "required": ["model_id"],
}


def admin_config(tasks: Config, suffix: str, timezone: str | None) -> Config:
    return {
        "schema_version": tasks["schema_version"].replace("tasks-", "admin-"),
        "name": "Forecasts exported by postfc",
        "maintainer": _UNKNOWN,
        "contact": {"name": _UNKNOWN, "email": f"{_UNKNOWN}@example.org"},
        "repository": {"host": "github", "owner": _UNKNOWN, "name": _UNKNOWN},
        "file_format": sorted({"csv", "parquet", suffix}),
        "timezone": timezone or _UTC,
    }


def tasks_config(outputs: list[_Output], periods: Mapping[str, int], deadline: int) -> Config:
    """`periods` has the targets with quantiles, and `deadline` counts days from a round."""
    groups = [list(own) for _, own in groupby(outputs, lambda output: output["task"])]
    values = [_task_values(own) for own in groups]
    names = dict.fromkeys([*USUAL_COLUMNS, *sorted(name for own in values for name in own)])
    # Every task must list the same rounds.
    rounds = {"reference_date": sorted({day for own in values for day in own["reference_date"]})}
    about = _target_metadata(outputs, periods)
    # From version 4, every forecast must give every level or category.
    is_uniform = all(map(_is_uniform, outputs))
    tasks = [
        {
            "task_ids": {n: {"required": None, "optional": (ids | rounds).get(n)} for n in names},
            "output_type": {
                output["output_type"]: _output(output, list(ids), len(own) == 1, is_uniform)
                for output in own
            },
            "target_metadata": [about[target] for target in ids["target"]],
        }
        for own, ids in zip(groups, values, strict=True)
    ]
    round_ = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": tasks,
        "submissions_due": {
            "relative_to": "reference_date",
            "start": deadline - 6,
            "end": deadline,
        },
    }
    has_text_ids = any(output["output_type"] in ("pmf", "cdf", "sample") for output in outputs)
    return {
        "schema_version": _SCHEMA.format("v4.0.0" if is_uniform else "v3.0.1"),
        "rounds": [round_],
        "output_type_id_datatype": "character" if has_text_ids else "double",
    } | ({"derived_task_ids": ["target_end_date"]} if is_uniform else {})


def _task_values(outputs: list[_Output]) -> dict[str, list[Any]]:
    """Return the values of each task id that these forecasts use."""
    found: dict[str, set[Any]] = {name: set() for name in USUAL_COLUMNS}
    for output in outputs:
        for name in USUAL_COLUMNS:
            found[name] |= {
                v if isinstance(v, int) else str(v) for v in output[name] if v or v == 0
            }
        for pairs in map(stratum_values, output["strata"]):
            for key in sorted(pairs.keys() - USUAL_COLUMNS.keys()):
                found.setdefault(key, set()).add(pairs[key])
    return {name: sorted(values) for name, values in found.items() if values}


def _target_metadata(outputs: list[_Output], periods: Mapping[str, int]) -> dict[str, Config]:
    about = {}
    for number, target in enumerate(sorted({t for o in outputs for t in o["target"]}), 1):
        own = [output for output in outputs if target in output["target"]]
        categories = [output for output in own if output["output_type"] == "pmf"]
        kind = "ordinal" if len(categories) == len(own) else "continuous"
        # The schema knows no steps but days, weeks and months. Without, the dates alone say.
        unit = _TIME_UNITS.get(periods.get(target, 0))
        is_long = len(target) > _LONGEST_ID
        about[target] = {
            "target_id": f"{target[: _LONGEST_ID - 5]}~{number}" if is_long else target,
            "target_name": target[:_LONGEST_NAME],
            "target_units": "count",
            "target_keys": {"target": target},
            "target_type": kind if all(c["is_ordered"] for c in categories) else "nominal",
            "is_step_ahead": bool(unit),
        } | ({"time_unit": unit} if unit else {})
    return about


def _ids(output: _Output) -> list[Any]:
    """Return every level, threshold or category in order, or none for another type."""
    if output["output_type"] == "quantile":
        return sorted({level for levels in output["level_sets"] for level in levels})
    lists = [*sorted(output["orders"] or ()), *sorted(output["id_sets"] or ())]
    ids = list(dict.fromkeys(name for names in lists for name in names))
    return by_value(ids) if output["output_type"] == "cdf" else ids


def _is_uniform(output: _Output) -> bool:
    given = output["level_sets" if output["output_type"] == "quantile" else "id_sets"]
    every = set(_ids(output))
    return all(set(own) == every for own in given or ())


def _output(output: _Output, task_ids: list[str], is_only: bool, is_version_4: bool) -> Config:
    kind, ids = output["output_type"], _ids(output)
    value = {"type": "double"} | ({"minimum": 0, "maximum": 1} if kind in ("pmf", "cdf") else {})
    need = {"is_required": is_only and is_version_4}
    if kind == "sample":
        spans = {name for span in output["spans"] for name in (span or "").split(",")}
        spans |= {"target_end_date"} if "horizon" in spans else set()
        params = {
            "type": "character",
            "max_length": output["longest_id"],
            "min_samples_per_task": output["fewest_ids"],
            "max_samples_per_task": output["most_ids"],
            "compound_taskid_set": [name for name in task_ids if name not in spans],
        }
        if is_version_4:
            return {"output_type_id_params": params, "value": value} | need
        return {"output_type_id_params": params | need, "value": value}
    if is_version_4:
        return {"output_type_id": {"required": ids or None}, "value": value} | need
    return {"output_type_id": {"required": None, "optional": ids or ["NA"]}, "value": value}
