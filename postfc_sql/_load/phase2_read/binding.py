"""Decides which of a source's columns is which of ours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._hubs.source import Source
from postfc_sql._tables.cells import as_text
from postfc_sql._tables.findings import Finding, UnreadableError
from postfc_sql._tables.names import (
    ALIASES,
    AMONG_LOCATIONS,
    AMONG_OBSERVATIONS,
    DELAY_COLUMN,
    DESCRIPTIVE,
    normal_name,
    words_of,
)

POINT_TYPES = ("point", "mean", "median")
OTHER_TYPES = (*POINT_TYPES, "pmf", "cdf", "sample")
OUTPUT_TYPES = ("quantile", *OTHER_TYPES, "observed")
# In a table without levels or output types, a column of ids that says what the rows are.
_TYPE_BY_IDS = {"sample_id": "sample", "predicted_label": "pmf"}
STAND_INS = {"model": "model", "location": "all", "target": "target"}
TIMING = ("horizon", "forecast_date", "target_end_date")
_YEAR_AND_WEEK = ("year+week", "year_week", "epiweek", "isoweek")

_LISTS = ("exclusions", "locations")
_OBSERVATION = "location target stratum target_end_date as_of observed output_type"
_COLUMNS_BY_ROLE = {
    "forecasts": "model method protocol split location target stratum horizon forecast_date "
    "target_end_date origin_date output_type quantile_level predicted observed as_of "
    "location_name population",
    "observations": _OBSERVATION,
    "daily truth": _OBSERVATION,
    "locations": "location location_name population",
    "exclusions": "model location target forecast_date target_end_date reason",
}
_LEVEL_NAME = re.compile(r"(?P<prefix>q|p|quantile)?_?(?P<number>\d*[.,]?\d+)(?P<percent>_?%)?")


@dataclass
class Binding:
    # The source's name for each of our columns that it has.
    columns: dict[str, str]
    constants: dict[str, str]
    # The source's column for each key of the stratum.
    stratum: dict[str, str]
    target_columns: tuple[str, ...]
    # Columns that would go into the stratum if rows collided without them.
    spare: list[str] = field(default_factory=list)
    # In a wide table, the level of each column of quantiles.
    wide: dict[str, float] = field(default_factory=dict)
    # In a wide table of observations, the target of each column.
    wide_targets: dict[str, str] = field(default_factory=dict)
    # In a reporting triangle, each column's delay, None if it is open-ended, and unit, in days.
    delays: dict[str, tuple[int | None, int]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def has(self, column: str) -> bool:
        return column in self.columns or column in self.constants

    def key_columns(self, ours: Sequence[str]) -> list[str]:
        named = [self.columns[column] for column in ours if column in self.columns]
        return list(dict.fromkeys([*named, *self.stratum.values(), *self.target_columns]))


def bind(
    table: pa.Table, source: Source, strata: Sequence[str], chosen: Sequence[str] = ()
) -> Binding:
    """`strata` go into the stratum where no config lists the task ids, and `chosen` always."""
    names, reading = table.column_names, source.reading
    wanted = _COLUMNS_BY_ROLE[source.role].split()
    if source.role == "observations" and source.is_configured:
        wanted += ["horizon"]
    keys = [*chosen, *(strata if source.task_ids is None else source.task_ids)]
    stratum = {key: normal_name(key) for key in sorted(keys) if normal_name(key) in names}
    # One column is one key, under the hub's own spelling of it.
    stratum = {key: name for name, key in {n: k for k, n in reversed(stratum.items())}.items()}
    columns = _named_columns(table, wanted, source, set(stratum.values()))
    constants = {k: v for k, v in source.constants.items() if k in wanted}
    if source.role not in _LISTS:
        constants = {
            k: v
            for k, v in reading.constants.items()
            if k in wanted
            and k not in columns
            and (k != "output_type" or source.role == "forecasts")
        } | constants
    binding = Binding(
        {ours: theirs for ours, theirs in columns.items() if ours not in constants},
        constants,
        {key: name for key, name in stratum.items() if name not in columns.values()},
        source.target_columns if set(source.target_columns) <= set(names) else (),
    )
    if source.role == "observations":
        _complete_observations(binding, source, names)
    defaults = {**source.defaults, **({} if binding.has("target") else source.if_no_target)}
    for column, value in defaults.items():
        is_derived = column in TIMING and sum(map(binding.has, TIMING)) > 1
        if column in wanted and not binding.has(column) and not is_derived:
            binding.constants[column] = value
            is_plain = source.is_submission or source.role == "daily truth" or column == "as_of"
            if not is_plain and not binding.wide_targets:
                binding.findings.append(_assumed(column, value))
    if source.role == "forecasts":
        _complete_forecasts(binding, names)
    _require(binding, source, table)
    if source.role == "exclusions" and (unread := _unread_rules(names, columns)):
        detail = f"Did not read the columns {unread}, so the rules may exclude more than was meant."
        binding.findings.append(Finding("warning", "spare columns", detail))
    if source.role in ("forecasts", "observations"):
        used = {*columns.values(), *stratum.values(), *DESCRIPTIVE, *source.ignored, "target"}
        used |= set(binding.columns.values())
        if source.role == "observations" and binding.has("output_type"):
            used |= {"horizon", *ALIASES["quantile_level"]}
        used |= {*binding.wide, *binding.wide_targets, *binding.delays, *source.target_columns}
        used |= {part.strip("_") for name in columns.values() for part in name.split("+")}
        used |= {ours for ours, theirs in reading.columns.items() if not theirs}
        spare = [n for n in names if n not in used and not n.startswith(("#", "unnamed", "year+"))]
        if source.task_ids is None:
            binding.spare = spare
        elif source.is_submission and (spare := [n for n in spare if n not in ALIASES["model"]]):
            detail = f"Did not read the columns {', '.join(spare)}, which are no task ids."
            binding.findings.append(Finding("assumed", "spare columns", detail))
    return binding


def _named_columns(
    table: pa.Table, wanted: list[str], source: Source, reserved: set[str]
) -> dict[str, str]:
    names, reading = {*table.column_names, ""}, source.reading
    columns = {
        ours: theirs
        for mapping in (source.columns, reading.columns)
        for ours, theirs in mapping.items()
        if ours in wanted and theirs in names
    }
    free = names - set(columns.values()) - reserved - set(source.ignored)
    if "type" in free and not _holds_output_types(table["type"]):
        free.remove("type")
    for ours in wanted:
        aliases = ALIASES[ours]
        if source.role in ("observations", "daily truth"):
            aliases += AMONG_OBSERVATIONS.get(ours, ())
        if source.role == "locations":
            aliases += AMONG_LOCATIONS.get(ours, ())
        if ours == "as_of" and source.role == "forecasts":
            aliases = ("as_of",) if "observed" in columns else ()
        if ours not in columns and (theirs := next((a for a in aliases if a in free), None)):
            columns[ours] = theirs
    if "method" in columns and "model" not in (*columns, *source.constants, *reading.constants):
        columns["model"] = columns.pop("method")
    dates = [ours for ours in ("forecast_date", "target_end_date") if ours in wanted]
    week = next((name for name in _YEAR_AND_WEEK if name in free), None)
    if reading.week and week and dates and not any(columns.get(ours) for ours in dates):
        columns[dates[0]] = week
    return {ours: theirs for ours, theirs in columns.items() if theirs}


def _complete_observations(binding: Binding, source: Source, names: list[str]) -> None:
    """Find the values of a table that has no one column of them."""
    binding.wide_targets = {n: target for n, target in source.reading.wide.items() if n in names}
    if binding.has("observed") or binding.wide_targets:
        return
    delays = {name: match for name in names if (match := DELAY_COLUMN.fullmatch(name))}
    for name, match in delays.items():
        step = 7 if match["unit"] == "w" else 1
        # A name's minus sign has become an underscore.
        days = int(match["n"]) * step * (-1 if match["sign"] == "_" else 1)
        binding.delays[name] = None if match["sign"] == ">" else days, step
    if binding.delays:
        order = sorted(binding.delays.items(), key=lambda item: (item[1][0] is None, item[1][0]))
        binding.delays = dict(order)
        detail = "Read as a reporting triangle: each column is what was added at that delay."
        binding.findings.append(Finding("assumed", "triangle", detail))
    elif not binding.has("target"):
        for name in (name for name in names if name not in binding.columns.values()):
            targets = [t for t in source.targets if set() < words_of(name) <= words_of(t)]
            binding.wide_targets |= {name: targets[0]} if len(targets) == 1 else {}
        if len(set(binding.wide_targets.values())) < len(binding.wide_targets):
            binding.wide_targets = {}
        if read := ", ".join(f"{name} as {t!r}" for name, t in binding.wide_targets.items()):
            binding.findings.append(Finding("assumed", "targets", f"Read the columns {read}."))


def _unread_rules(names: list[str], columns: dict[str, str]) -> str:
    read = {*columns.values(), *DESCRIPTIVE}
    return ", ".join(name for name in names if name not in read and not name.startswith("#"))


def _holds_output_types(column: pa.ChunkedArray) -> bool:
    return any(kind.lower() in OUTPUT_TYPES for kind in as_text(pc.unique(column)).to_pylist())


def _complete_forecasts(binding: Binding, names: list[str]) -> None:
    if not binding.has("quantile_level"):
        binding.wide = _wide_levels(names)
        if binding.wide:
            binding.columns.pop("predicted", None)
            binding.columns.pop("output_type", None)
            levels = ", ".join(f"{name} as {level:g}" for name, level in binding.wide.items())
            binding.findings.append(Finding("assumed", "levels", f"Read the columns {levels}."))
    named = next((name for name in _TYPE_BY_IDS if name in names), None)
    if named and not (binding.has("quantile_level") or binding.wide):
        binding.columns["quantile_level"] = named
        if not binding.has("output_type"):
            binding.constants["output_type"] = _TYPE_BY_IDS[named]
    for column, value in STAND_INS.items():
        if not binding.has(column):
            binding.constants[column] = value
            binding.findings.append(_assumed(column, value))


def _wide_levels(names: list[str]) -> dict[str, float]:
    matches = {name: match for name in names if (match := _LEVEL_NAME.fullmatch(name))}
    numbers = {name: match["number"].replace(",", ".") for name, match in matches.items()}
    is_percent = any(float(number) > 1 and "." in number for number in numbers.values())
    levels = {}
    for name, number in numbers.items():
        if matches[name]["percent"] or (
            is_percent and ("." in number or not matches[name]["prefix"])
        ):
            levels[name] = float(number) / 100
        elif "." in number:
            levels[name] = float(number)
        elif matches[name]["prefix"]:
            # q05 and q5 are 5%, q025 and q975 are thousandths.
            levels[name] = int(number) / (100 if len(number) < 3 or number == "100" else 1000)
    # A year, say, is no percentage.
    levels = {name: level for name, level in levels.items() if level <= 1 or not name.isdigit()}
    if levels and "median" in names and 0.5 not in levels.values():
        levels["median"] = 0.5
    return dict(sorted(levels.items(), key=lambda item: item[1]))


def _assumed(column: str, value: str) -> Finding:
    detail = f"There is no {column} column, so it is {value!r}. See --constant and --column."
    return Finding("assumed", f"constant {column}", detail)


def _require(binding: Binding, source: Source, table: pa.Table) -> None:
    names = table.column_names
    for name in {*binding.columns.values(), *binding.stratum.values(), *binding.wide}:
        if pa.types.is_nested(kind := table.schema.field(name).type):
            detail = f"The column {name} holds {kind}. Give each cell one plain value."
            raise UnreadableError("column type", detail)
    has_values = binding.wide_targets or binding.delays
    has_ids = binding.constants.get("output_type") not in POINT_TYPES
    needed = {
        "forecasts": [] if binding.wide else [*["quantile_level"] * has_ids, "predicted"],
        "locations": ["location"],
        "exclusions": [],
    }.get(source.role, ["target_end_date", *["observed"] * (not has_values)])
    has = f"It has {', '.join(repr(name[:40]) for name in names[:20])}"
    has_weeks = {"year", "week"} <= set(names) or set(_YEAR_AND_WEEK) & set(names)
    if has_weeks and not any(map(binding.has, TIMING[1:])) and source.role not in _LISTS:
        raise UnreadableError(
            "missing column",
            "It has weeks and no dates. Say whether they end on Sunday, with --week iso, or on "
            "Saturday, with --week mmwr.",
        )
    for column in needed:
        if not binding.has(column):
            is_observations = source.role == "forecasts" and binding.has("observed")
            raise UnreadableError(
                "missing column",
                f"It has no column named {' or '.join(ALIASES[column])}. {has}. "
                f"Say which one it is with --column {column}=NAME"
                + (", or pass observations with --observations." if is_observations else "."),
            )
    n_timing = sum(map(binding.has, TIMING))
    # A lone date is enough to go on with, since the target's text may hold the horizon.
    if source.role == "forecasts" and not n_timing:
        raise UnreadableError(
            "missing column",
            f"It needs two of {', '.join(TIMING)}. {has}. Name them like --column horizon=NAME.",
        )
    if source.role == "exclusions" and not binding.columns.keys() - {"reason"}:
        raise UnreadableError(
            "missing column",
            f"It needs one of model, location, target, forecast_date and target_end_date. {has}.",
        )
