"""Reads a hubverse `tasks.json`, of any schema from version 1 to 6."""

import datetime
import re
from collections import Counter, defaultdict
from decimal import Decimal
from itertools import product
from typing import Any

from postfc_sql._errors import as_list
from postfc_sql._hubs.choices import PERIOD_NAMES
from postfc_sql._hubs.hub import Hub, RoundColumns
from postfc_sql._hubs.hubverse_outputs import declared_output, runs_across
from postfc_sql._tables.dates import is_date
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import ALIASES, normal_name

_ORIGIN = "tasks.json"
_TASK_COLUMNS = ("location", "target", "horizon", "forecast_date", "target_end_date")
# From the narrowest type to the widest.
_TYPES = ("logical", "integer", "double", "Date", "character")
_NUMERIC = ["quantile", "sample", "median", "mean"]
# A target without dates that is named so sums up a season, and is not about its round's date.
_OF_A_SEASON = re.compile("peak|maximum|onset|season(?!al)|final.size", re.IGNORECASE)
Config = dict[str, Any]
# By target, and then by round or None for any round: days from the round to its deadline.
_Deadlines = dict[str, dict[str | None, int]]


def read_tasks(hub: Hub, config: Config, date_column: str | None) -> None:
    """Fill in what the config says of the hub's columns, targets, rounds and submissions."""
    deadlines: _Deadlines = defaultdict(dict)
    hub.is_configured, hub.task_ids = True, ()
    tasks = [(round_, task) for round_ in config["rounds"] for task in round_["model_tasks"]]
    leading = _leading([task for _, task in tasks])
    for round_, task in sorted(tasks, key=lambda pair: pair[1] not in leading):
        _add_task(hub, round_, task, date_column, deadlines, is_leading=task in leading)
    if len(only := hub.targets or list(hub.layouts)) == 1:
        hub.defaults["target"] = only[0]
    for target, days in deadlines.items():
        _settle_deadlines(hub, target, days)
    _keep_rounds_apart(hub)
    for ours, theirs in hub.columns.items():
        hub.own.learn("columns", ours, theirs, _ORIGIN)
    rounds = [_round_rules(round_, config, hub) for round_ in config["rounds"]]
    outputs = [o for r in config["rounds"] for t in r["model_tasks"] for o in _outputs(t)]
    is_first_schema = any("type_id" in output for output in outputs)
    last = ["type", "type_id"] if is_first_schema else ["output_type", "output_type_id"]
    hub.form |= {"last": [*last, "value"], "rounds": rounds, "types": _column_types(config, last)}
    hub.form["is_strict"] = True
    own = (r.target_columns or (r.columns.get("target"),) for r in hub.rounds.values())
    if len(keys := {names for names in own if all(names)}) > 1:
        hub.form["target_keys"] = sorted(map(list, keys), key=lambda names: (len(names), names))


def _leading(tasks: list[Config]) -> list[Config]:
    """Return the tasks that say what the hub's truth is of: its quantiles, or else its numbers."""
    for kinds in (["quantile"], _NUMERIC):
        if chosen := [task for task in tasks if task["output_type"].keys() & kinds]:
            return chosen
    return tasks


def _add_task(
    hub: Hub,
    round_: Config,
    task: Config,
    date_column: str | None,
    deadlines: _Deadlines,
    *,
    is_leading: bool,
) -> None:
    ids = {name: _values(spec) for name, spec in task["task_ids"].items()}
    metadata = task.get("target_metadata") or []
    keys = list(next((m["target_keys"] for m in metadata if m.get("target_keys")), {}))
    ours = _our_columns(round_, ids, keys, date_column)
    columns = {column: normal_name(name) for column, name in ours.items()}
    target_columns = tuple(map(normal_name, keys)) if len(keys) > 1 else ()
    if is_leading:
        hub.target_columns = target_columns or hub.target_columns
        hub.columns |= columns
    # The day on which a model was run tells no two forecasts apart.
    unread = (*ours.values(), *keys, "stratum", "forecast_date")
    hub.task_ids = tuple(sorted({*(hub.task_ids or ()), *(n for n in ids if n not in unread)}))
    hub.location_codes.update(ids.get(ours.get("location", ""), []))

    dates = [day for day in ids.get(ours.get("forecast_date", ""), []) if is_date(day)]
    due = round_.get("submissions_due") or {}
    is_fixed = round_.get("round_id_from_variable") is False
    if is_fixed:
        dates = dates or ([due["end"]] if is_date(due.get("end")) else [])
        if is_leading or round_["round_id"] not in hub.fixed_rounds:
            hub.fixed_rounds[round_["round_id"]] = {"forecast_date": dates[0]} if dates else {}
    days_due = _days_to_deadline(due, dates, ids, ours.get("forecast_date"))
    every_id = dict.fromkeys(name for other in round_["model_tasks"] for name in other["task_ids"])
    targets = _targets(metadata, keys, ids.get(ours.get("target", ""), []))
    for name in [round_["round_id"]] if is_fixed else dates:
        if is_leading or name not in hub.rounds:
            own = hub.rounds.setdefault(name, RoundColumns())
            own.columns |= columns
            own.target_columns = target_columns or own.target_columns
            own.targets.update(target for target, *_ in targets)
    for target, own_keys, about in targets:
        hub.outputs.setdefault(target, []).extend(
            declared_output(_allowed(_output_ids(output)), output, about.get("target_type"))
            | {
                "output_type": kind,
                "rounds": dates,
                "runs_across": runs_across(output, ids, ours, keys),
            }
            for kind, output in task["output_type"].items()
        )
        ends = ids.get(ours.get("target_end_date", ""))
        untimed = not (ends or ids.get(ours.get("horizon", "")))
        if untimed and _is_of_its_round(target, about):
            hub.of_the_round.add(target)
        has_dates = about.get("is_step_ahead") is not False or ends or target in hub.of_the_round
        if not is_leading and target in hub.targets:
            continue
        if has_dates and is_leading and target not in hub.targets:
            hub.targets.append(target)
        numeric = next((task["output_type"][k] for k in _NUMERIC if k in task["output_type"]), None)
        if has_dates and about.get("time_unit") in PERIOD_NAMES:
            hub.shared.learn("period", target, PERIOD_NAMES[about["time_unit"]], _ORIGIN)
        if has_dates and numeric is not None:
            _learn_values(hub, target, about, numeric.get("value") or {})
            known = deadlines[target]
            known |= {day: min(days, known.get(day, days)) for day, days in days_due.items()}
        layout = hub.layouts.setdefault(target, {"columns": {}, "rounds": {}})
        layout["columns"] |= (
            {name: ["stratum", name] for name in ids}
            | {name: ["only", v[0]] for name, v in ids.items() if len(v) == 1}
            | {name: ["only", "forecast"] for name in ids if "forecast" in ids[name]}
            | {name: ["column", column] for column, name in ours.items()}
            | {name: ["constant", value] for name, value in own_keys.items()}
        )
        if target in hub.of_the_round:
            timing = [ours[column] for column in ("horizon", "target_end_date") if column in ours]
            layout["columns"] |= {name: ["constant", "NA"] for name in timing}
            layout["is_of_its_round"] = True
        for name in {"origin_date", "forecast_date"} & ids.keys() - {ours.get("forecast_date")}:
            paired = layout.setdefault("dates", {}).setdefault(name, {})
            paired |= _paired(dates, ids[name])
            layout["columns"][name] = ["date", name]
        layout["rounds"] |= {day: list(every_id) for day in dates}
        period = PERIOD_NAMES.get(about.get("time_unit", ""))
        offset = _horizon_offset(dates, ids.get(ours.get("horizon", ""), []), ends or [], period)
        layout |= {} if offset is None else {"horizon_offset": offset}


def _is_of_its_round(target: str, about: Config) -> bool:
    names = " ".join([target, str(about.get("target_name", ""))])
    return about.get("target_type") != "date" and not _OF_A_SEASON.search(names)


def _horizon_offset(
    rounds: list[str], horizons: list[str], ends: list[str], period: int | None
) -> int | None:
    """Return the horizon_offset, if the first and the last listed target date agree on it."""
    are_steps = all(horizon.removeprefix("-").isdecimal() for horizon in horizons)
    if not (rounds and horizons and ends and period and are_steps and all(map(is_date, ends))):
        return None
    first, last = (
        _days_between(end(rounds), end(ends)) - period * end(map(int, horizons))
        for end in (min, max)
    )
    return first if first == last and period != PERIOD_NAMES["month"] else None


def _our_columns(
    round_: Config, ids: dict[str, list[str]], keys: list[str], date_column: str | None
) -> dict[str, str]:
    """Return the task id behind each of our columns."""
    spelled = {normal_name(name): name for name in ids}
    ours = {
        column: spelled[alias]
        for column in _TASK_COLUMNS
        for alias in reversed(ALIASES[column])
        if alias in spelled
    }
    name = round_.get("round_id")
    if name in ids and (all(map(is_date, ids[name])) if ids[name] else "date" in name.lower()):
        ours["forecast_date"] = name
        if ours.get("target_end_date") == name and "horizon" in ours:
            del ours["target_end_date"]
    elif "forecast_date" not in ours:
        # A round with a name of its own is dated by the one other task id that holds one date.
        free = ids.keys() - {*ours.values(), date_column}
        dated = [name for name in free if len(ids[name]) == 1 and is_date(ids[name][0])]
        ours |= {"forecast_date": dated[0]} if len(dated) == 1 else {}
    if date_column in ids and date_column != ours.get("forecast_date"):
        ours["target_end_date"] = date_column
    if "origin_date" in spelled and spelled["origin_date"] not in ours.values():
        ours["origin_date"] = spelled["origin_date"]
    if keys:
        ours["target"] = keys[0]
    return ours


def _targets(
    metadata: list[Config], keys: list[str], listed: list[str]
) -> list[tuple[str, dict[str, str], Config]]:
    """Return each target's name, its values of the target keys, and its metadata."""
    found: list[tuple[str, dict[str, str], Config]] = []
    for about in metadata:
        if not about.get("target_keys"):
            # Without keys, the one entry describes whatever the target column holds.
            names = listed if len(metadata) == 1 and listed else [about["target_id"]]
            found += [(name, {}, about) for name in names]
            continue
        # Up to version 3, a key may hold a list.
        for values in product(*(map(str, as_list(about["target_keys"][key])) for key in keys)):
            found.append((" ".join(values), dict(zip(keys, values, strict=True)), about))
    described = {name for name, *_ in found}
    return found + [(name, {}, {}) for name in listed if name not in described and len(keys) < 2]


def _learn_values(hub: Hub, target: str, about: Config, value: Config) -> None:
    facts = {
        "floor": None if value.get("minimum") is None else float(value["minimum"]),
        "ceiling": None if value.get("maximum") is None else float(value["maximum"]),
        "whole": value.get("type") == "integer",
        "units": about.get("target_units"),
        "compositional": about.get("target_type") == "compositional" or None,
    }
    for name, fact in facts.items():
        hub.shared.learn(name, target, fact, _ORIGIN)


def _days_to_deadline(
    due: Config, dates: list[str], ids: dict[str, list[str]], round_column: str | None
) -> dict[str | None, int]:
    if is_date(due.get("end")):
        return {day: _days_between(day, due["end"]) for day in dates}
    if due.get("relative_to") is None:
        return {}
    if due["relative_to"] == round_column:
        return dict.fromkeys([*dates] if dates else [None], int(due["end"]))
    paired = _paired(dates, ids.get(due["relative_to"], []))
    return {day: _days_between(day, other) + int(due["end"]) for day, other in paired.items()}


def _paired(rounds: list[str], others: list[str]) -> dict[str, str]:
    """Return each round's date in another column: in order, or else as far off as the first's."""
    rounds, others = sorted(rounds), sorted(filter(is_date, others))
    if len(rounds) == len(others) or not (rounds and others):
        return dict(zip(rounds, others, strict=False))
    days = _days_between(rounds[0], others[0])
    return {day: _later(day, days) for day in rounds}


def _settle_deadlines(hub: Hub, target: str, deadlines: dict[str | None, int]) -> None:
    """Learn the usual deadline, and the rounds that have another."""
    # A window that stays open for a whole period is for late files. Forecasts were made before.
    period = hub.shared.value("period", target, PERIOD_NAMES["week"])
    late = sorted({days for days in deadlines.values() if days >= period})
    if late and not (hub.shared.chosen("cutoff_offset").keys() & {target, ""}):
        detail = (
            f"tasks.json takes files of {target} until {late[-1]} days after the round, when its "
            "outcome may be known, so the round counts as closed on its date. See --cutoff-offset."
        )
        hub.notes.append(Finding("assumed", "cut-off", detail))
    deadlines = {day: days if days < period else 0 for day, days in deadlines.items()}
    if deadlines:
        usual = min(deadlines.values())
        own = {day: _later(day, n) for day, n in deadlines.items() if day and n != usual}
        hub.shared.learn("cutoff_offset", target, usual, _ORIGIN)
        hub.shared.learn("deadlines", target, own or None, _ORIGIN)


def _keep_rounds_apart(hub: Hub) -> None:
    """Put the name of a fixed round into the stratum, if its date does not tell it from others."""
    n_rounds = Counter(cells.get("forecast_date") for cells in hub.fixed_rounds.values())
    for name, cells in hub.fixed_rounds.items():
        if n_rounds[cells.get("forecast_date")] > 1:
            cells["stratum"] = f"round_id={name}"


def _round_rules(round_: Config, config: Config, hub: Hub) -> Config:
    is_fixed = round_.get("round_id_from_variable") is False
    column = None if is_fixed else round_.get("round_id")
    tasks = round_["model_tasks"]
    listed = [name for task in tasks for name in _values(task["task_ids"].get(column) or {})]
    derived = round_.get("derived_task_ids") or config.get("derived_task_ids") or []
    ends = hub.columns.get("target_end_date")
    return {
        "column": column,
        "names": [round_["round_id"]] if is_fixed else list(dict.fromkeys(listed)),
        "date": hub.fixed_rounds.get(round_.get("round_id", ""), {}).get("forecast_date"),
        "formats": round_.get("file_format"),
        "derived": [*derived, *(n for t in tasks for n in t["task_ids"] if normal_name(n) == ends)],
        "due": round_.get("submissions_due"),
        "tasks": [_task_rules(task, [column, *derived]) for task in tasks],
    }


def _task_rules(task: Config, implied: list[str]) -> Config:
    """`implied` are the task ids whose values follow from the round and from the others."""
    ids = task["task_ids"]
    unused = [name for name, spec in ids.items() if all(v is None for v in spec.values())]
    return {
        "ids": {name: _as_written(spec) for name, spec in ids.items()},
        "unused": unused,
        "is_required": all(ids[name].get("required") for name in ids.keys() - {*implied, *unused}),
        "outputs": {kind: _output_rules(o, list(ids)) for kind, o in task["output_type"].items()},
    }


def _output_rules(output: Config, task_ids: list[str]) -> Config:
    ids = _as_written(_output_ids(output))
    samples = output.get("output_type_id_params") or {}
    # Before version 4, an output type is required if some of its ids are.
    is_required = output.get("is_required", samples.get("is_required", bool(ids["required"])))
    return ids | {
        "is_required": is_required,
        "value": output.get("value") or {},
        "n_samples": [samples.get(f"{end}_samples_per_task") for end in ("min", "max")],
        "compound": samples.get("compound_taskid_set", task_ids) if samples else None,
        "longest_id": samples.get("max_length") if samples.get("type") == "character" else None,
    }


def _as_written(spec: Config) -> dict[str, list[str]]:
    kinds = ("required", "optional")
    return {kind: list(map(_spelt, _listed({kind: spec.get(kind)}))) for kind in kinds}


def _spelt(value: object) -> str:
    """Return a config's value as a submission must spell it: 1 for the number 1.0."""
    if isinstance(value, float):
        return f"{Decimal(f'{value:.15g}'):f}"
    return str(value).upper() if isinstance(value, bool) else str(value)


def _column_types(config: Config, last: list[str]) -> dict[str, str]:
    """Return the type of each column, as hubData's schema gives it."""
    found: dict[str, set[str]] = defaultdict(set, {last[0]: {"character"}})
    for task in (task for round_ in config["rounds"] for task in round_["model_tasks"]):
        for name, spec in task["task_ids"].items():
            found[name] |= set(map(_type_of, _listed(spec)))
        for output in _outputs(task):
            found[last[1]] |= {_type_of(v) for v in _listed(_output_ids(output)) if v != "NA"}
            found[last[1]] |= {(output.get("output_type_id_params") or {}).get("type", "")}
            found["value"] |= {(output.get("value") or {}).get("type", "")}
    if config.get("output_type_id_datatype") in _TYPES:
        found[last[1]] = {config["output_type_id_datatype"]}
    known = {name: kinds.intersection(_TYPES) for name, kinds in found.items()}
    return {name: max(kinds, key=_TYPES.index) for name, kinds in known.items() if kinds}


def _type_of(value: object) -> str:
    kinds: dict[type, str] = {bool: "logical", int: "integer", float: "double"}
    return kinds.get(type(value), "Date" if is_date(value) else "character")


def _outputs(task: Config) -> list[Config]:
    return list(task["output_type"].values())


def _output_ids(output: Config) -> Config:
    return output.get("output_type_id") or output.get("type_id") or {}


def _allowed(spec: Config) -> dict[str, list[str]]:
    return {kind: _values({kind: spec.get(kind)}) for kind in ("required", "optional")}


def _listed(spec: Config) -> list[object]:
    listed = (value for kind in ("required", "optional") for value in as_list(spec.get(kind)))
    return [value for value in listed if value is not None]


def _values(spec: Config) -> list[str]:
    return [str(value) for value in _listed(spec)]


def _days_between(first: str, last: str) -> int:
    return (datetime.date.fromisoformat(last) - datetime.date.fromisoformat(first)).days


def _later(day: str, days: int) -> str:
    return str(datetime.date.fromisoformat(day) + datetime.timedelta(days))
