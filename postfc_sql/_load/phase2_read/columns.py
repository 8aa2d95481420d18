"""Decides which of a source's columns is which of ours, by flags first and then by names."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._hubs.source import RANK_NAMED, Source
from postfc_sql._load.phase2_read import missing, vocabulary
from postfc_sql._load.phase2_read.binding import (
    FORECAST_KEYS,
    LISTS,
    OBSERVATION_KEYS,
    STAND_INS,
    TIMING,
    Binding,
    Wanted,
    holds_output_types,
)
from postfc_sql._load.phase2_read.surveillance import Survey
from postfc_sql._tables.cells import as_text, is_missing
from postfc_sql._tables.contents import content_of
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import (
    ALIASES,
    AMONG_LOCATIONS,
    AMONG_OBSERVATIONS,
    DELAY_COLUMN,
    DESCRIPTIVE,
    YEAR_AND_WEEK,
    normal_name,
    words_of,
)

# In a table without levels or output types, a column of ids that says what the rows are.
_TYPE_BY_IDS = {"sample_id": "sample", "predicted_label": "pmf"}
_DRAW = re.compile("run|draw|sample|traj|replic|sim|iter|seed|particle|chain|member")
# A name with one of these says that its dates end their periods.
_ENDING = re.compile(r"end|target|truth|\+")
_OBSERVATION = "location target stratum target_end_date as_of observed output_type"
_COLUMNS_BY_ROLE = {
    "forecasts": "model method protocol split location target stratum horizon forecast_date "
    "target_end_date origin_date output_type quantile_level predicted observed as_of "
    "location_name population sample_id",
    "observations": f"{_OBSERVATION} week_start added",
    "daily truth": _OBSERVATION,
    "locations": "location location_name population",
    "exclusions": "model location target forecast_date target_end_date reason",
}
_LEVEL_NAME = re.compile(r"(?P<prefix>q|p|quantile)?_?(?P<number>\d*[.,]?\d+)(?P<percent>_?%)?")


def bind(
    table: pa.Table,
    source: Source,
    strata: Sequence[str],
    chosen: Sequence[str] = (),
    wanted: Wanted | None = None,
    header: Sequence[str] = (),
) -> Binding:
    """`strata` go into the stratum where no config lists the task ids, and `chosen` always."""
    names, reading = table.column_names, source.reading
    own = _COLUMNS_BY_ROLE[source.role].split()
    if source.role == "observations" and source.is_configured:
        own += ["horizon"]
    keys = [*chosen, *(strata if source.task_ids is None else source.task_ids)]
    stratum = {key: normal_name(key) for key in sorted(keys) if normal_name(key) in names}
    # One column is one key, under the hub's own spelling of it.
    stratum = {key: name for name, key in {n: k for k, n in reversed(stratum.items())}.items()}
    columns = _named_columns(table, own, source, set(stratum.values()))
    constants = {k: v for k, v in source.constants.items() if k in own}
    if source.role not in LISTS:
        constants = {
            k: v
            for k, v in reading.constants.items()
            if k in own and k not in columns and (k != "output_type" or source.role == "forecasts")
        } | constants
    binding = Binding(
        {ours: theirs for ours, theirs in columns.items() if ours not in constants},
        constants,
        {key: name for key, name in stratum.items() if name not in columns.values()},
        source.target_columns if set(source.target_columns) <= set(names) else (),
    )

    def unused() -> list[str]:
        """Return the columns that nothing is read from so far."""
        used = {*columns.values(), *stratum.values(), *source.ignored, *source.target_columns}
        used |= {*binding.columns.values(), *binding.stratum.values(), *binding.draws}
        used |= {*binding.wide, *binding.headings, *binding.delays}
        used |= {part.strip("_") for name in used for part in name.split("+")}
        used |= {ours for ours, theirs in reading.columns.items() if not theirs}
        if source.role == "observations" and binding.has("output_type"):
            used |= {"horizon", *ALIASES["quantile_level"]}
        used |= set(names[len(header) :]) - set(source.cells) if header else set()
        return [n for n in names if n not in used and not n.startswith(("#", "unnamed"))]

    if source.role == "observations":
        _complete_observations(binding, source, names)
        if source.rank == RANK_NAMED or not (binding.has_values and binding.has("target_end_date")):
            survey = Survey(table, binding, source, wanted or Wanted(), unused())
            survey.complete(dict(zip(names, header, strict=False)))
        _note_traits(binding, source)
    elif source.role == "forecasts":
        _find_ids(binding, table, unused())
        if not source.is_submission:
            _find_everyday_keys(binding, source, table, unused())
    _add_defaults(binding, source, own)
    missing.require_columns(binding, source, table, unused())
    if source.role == "exclusions" and (unread := _unread_rules(names, columns)):
        detail = f"Did not read the columns {unread}, so the rules may exclude more than was meant."
        binding.findings.append(Finding("warning", "spare columns", detail))
    if source.role == "forecasts":
        missing.refuse_times_of_day(binding, table, [*FORECAST_KEYS, "quantile_level"])
    elif source.role == "observations" and "added" not in binding.traits:
        missing.refuse_times_of_day(binding, table, OBSERVATION_KEYS)
        missing.require_keys(binding, source, table, unused())
    if source.role in ("forecasts", "observations"):
        spare = [name for name in unused() if name not in (*DESCRIPTIVE, "target")]
        if source.task_ids is None:
            binding.spare = spare
        elif source.is_submission and (spare := [n for n in spare if n not in ALIASES["model"]]):
            detail = f"Did not read the columns {', '.join(spare)}, which are no task ids."
            binding.assume("spare columns", detail)
    return binding


def _named_columns(
    table: pa.Table, own: list[str], source: Source, reserved: set[str]
) -> dict[str, str]:
    names, reading = {*table.column_names, ""}, source.reading
    columns = {
        ours: theirs
        for mapping in (source.columns, reading.columns)
        for ours, theirs in mapping.items()
        if ours in own and theirs in names
    }
    free = names - set(columns.values()) - reserved - set(source.ignored)
    if "type" in free and not holds_output_types(table["type"]):
        free.remove("type")
    for ours in own:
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
    dates = [ours for ours in ("forecast_date", "target_end_date") if ours in own]
    undated = [ours for ours in dates if not columns.get(ours)]
    weeks = weeks_of(table, source)
    week = weeks if weeks in names else next((n for n in YEAR_AND_WEEK if n in free), None)
    is_asked_for = "week" in reading.columns and weeks in names
    if reading.week and week and undated and (undated == dates or is_asked_for):
        columns[undated[0]] = week
    for ours, kind in (("observed", "added"), ("target_end_date", "week_start")):
        if columns.get(kind):
            columns[ours] = columns[kind]
    return {ours: theirs for ours, theirs in columns.items() if theirs}


def weeks_of(table: pa.Table, source: Source) -> str | None:
    """Return a name like `year+week` for the two columns that date the rows, under --week."""
    reading, names = source.reading, table.column_names
    if not reading.week:
        return None
    year, week = (reading.columns.get(ours, ours) for ours in ("year", "week"))
    if year in names and week in names:
        return f"{year}+{week}"
    found = missing.year_and_week(table, [name for name in names if "+" not in name])
    return "+".join(found) if found else None


def _add_defaults(binding: Binding, source: Source, own: list[str]) -> None:
    defaults = {**source.defaults, **({} if binding.has("target") else source.if_no_target)}
    for column, value in defaults.items():
        is_derived = column in TIMING and sum(map(binding.has, TIMING)) > 1
        if column in own and not binding.has(column) and not is_derived:
            binding.constants[column] = value
            if not (source.is_submission or source.role == "daily truth" or column == "as_of"):
                binding.findings.append(_assumed(column, value))
    for column, value in STAND_INS.items() if source.role == "forecasts" else ():
        if not binding.has(column):
            binding.constants[column] = value
            binding.findings.append(_assumed(column, value))


def _complete_observations(binding: Binding, source: Source, names: list[str]) -> None:
    """Find the values of a table that has no one column of them."""
    if headings := {n: target for n, target in source.reading.wide.items() if n in names}:
        binding.across, binding.headings = "target", headings
    if "added" in binding.constants:
        binding.columns.pop("observed", None)
    if binding.has_values:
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
        binding.assume("triangle", detail)


def _note_traits(binding: Binding, source: Source) -> None:
    if binding.has("added"):
        binding.traits["added"] = binding.columns.get("added", "")
    name = binding.columns.get("target_end_date")
    if start := binding.columns.pop("week_start", None):
        binding.traits["week starts"] = start
    elif name and "target_end_date" not in source.reading.columns and not _ENDING.search(name):
        is_settled = "week starts" in binding.traits or binding.delays
        if not is_settled and (source.rank == RANK_NAMED or not source.is_configured):
            binding.traits["may be week starts"] = name


def _unread_rules(names: list[str], columns: dict[str, str]) -> str:
    read = {*columns.values(), *DESCRIPTIVE}
    return ", ".join(name for name in names if name not in read and not name.startswith("#"))


def _find_ids(binding: Binding, table: pa.Table, unused: list[str]) -> None:
    """Find the levels or draws of a table that has no one column of them."""
    names = table.column_names
    if draws := binding.columns.pop("sample_id", None):
        binding.draws = (draws,)
    elif not binding.has("quantile_level") and (wide := wide_levels(names)):
        binding.wide = wide
        binding.columns.pop("predicted", None)
        binding.columns.pop("output_type", None)
        levels = ", ".join(f"{name} as {level:g}" for name, level in wide.items())
        binding.assume("levels", f"Read the columns {levels}.")
    named = draws or next((name for name in _TYPE_BY_IDS if name in names), None)
    if named and not (binding.has("quantile_level") or binding.wide):
        binding.columns["quantile_level"] = named
        if not binding.has("output_type"):
            binding.constants["output_type"] = _TYPE_BY_IDS.get(named, "sample")
    elif not draws and _has_unnumbered_draws(binding, table):
        keys = [*unused, *binding.stratum.values()]
        binding.draws = tuple(name for name in names if name in keys and _DRAW.search(name))
        if binding.draws:
            detail = f"Numbered the draws by {' and '.join(binding.draws)}."
            binding.assume("draws", f"{detail} See --column sample_id=.")
            binding.columns.setdefault("quantile_level", binding.draws[0])
    numbering = {part for name in binding.draws for part in name.split("+")}
    binding.stratum = {k: name for k, name in binding.stratum.items() if name not in numbering}


def _has_unnumbered_draws(binding: Binding, table: pa.Table) -> bool:
    if not any(map(_DRAW.search, table.column_names)):
        return False
    if kind := binding.columns.get("output_type"):
        table = table.filter(pc.equal(pc.utf8_lower(as_text(table[kind])), "sample"))
    elif binding.constants.get("output_type") != "sample":
        return False
    ids = binding.columns.get("quantile_level")
    return bool(len(table) and (not ids or is_missing(as_text(table[ids])).all()))


def _find_everyday_keys(
    binding: Binding, source: Source, table: pa.Table, unused: list[str]
) -> None:
    """Date forecasts that our own names do not, by other tools' names and everyday ones."""
    given = {*binding.columns, *binding.constants, *source.defaults}
    if len(given.intersection(TIMING)) > 1:
        return
    found = {ours: name for ours, name in vocabulary.STATSFORECAST.items() if name in unused}
    found = found if "ds" in table.column_names else {}
    ends = [n for n in unused if words_of(n) & vocabulary.END and content_of(table, n) == "dates"]
    places = [name for name in unused if vocabulary.is_place(name)]
    if len(ends) == 1 and not binding.has("target_end_date"):
        found.setdefault("target_end_date", ends[0])
        found |= {"location": places[0]} if len(places) == 1 else {}
    found = {
        k: n for k, n in found.items() if not binding.has(k) and k not in source.reading.columns
    }
    if read := ", ".join(f"{name} as {ours}" for ours, name in found.items()):
        binding.columns |= found
        binding.assume("columns", f"Read {read}. See --column.")


def wide_levels(names: list[str]) -> dict[str, float]:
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
