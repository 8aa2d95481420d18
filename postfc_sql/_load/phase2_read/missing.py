"""Refuses a table whose columns cannot be told, with all that it lacks and flags that may help."""

import shlex
from collections.abc import Sequence
from typing import NoReturn

import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._hubs.source import RANK_NAMED, Source
from postfc_sql._load.phase2_read import vocabulary as words
from postfc_sql._load.phase2_read.binding import (
    LISTS,
    OBSERVATION_KEYS,
    POINT_TYPES,
    TIMING,
    Binding,
    holds_output_types,
)
from postfc_sql._tables.cells import as_text
from postfc_sql._tables.contents import content_of, n_distinct, numbers_of, sample_of
from postfc_sql._tables.dates import TIME, could_be
from postfc_sql._tables.findings import UnreadableError, try_flags
from postfc_sql._tables.names import YEAR_AND_WEEK
from postfc_sql._wording import some_of

_MOST_SHOWN = 20
# With fewer distinct keys per row than this, a key is missing. With more, some rows are faulty.
_KEYS_PER_ROW = 0.75


def ask(question: str, ours: str, candidates: Sequence[str]) -> NoReturn:
    detail = f"{question} It could be {' or '.join(map(repr, candidates[:_MOST_SHOWN]))}."
    raise UnreadableError("missing column", f"{detail} {naming({ours: candidates[0]})}")


def naming(columns: dict[str, str], *more: str) -> str:
    return try_flags([*more, *(f"--column {shlex.quote(f'{k}={v}')}" for k, v in columns.items())])


def require_columns(binding: Binding, source: Source, table: pa.Table, unused: list[str]) -> None:
    for name in {*binding.columns.values(), *binding.stratum.values(), *binding.wide}:
        if pa.types.is_nested(kind := table.schema.field(name).type):
            detail = f"The column {name} holds {kind}. Give each cell one plain value."
            raise UnreadableError("column type", detail)
    if source.role == "exclusions" and not binding.columns.keys() - {"reason"}:
        raise UnreadableError(
            "missing column",
            "It needs one of model, location, target, forecast_date and target_end_date. "
            + _listing(unused),
        )
    if lacking := _lacking(binding, source, table):
        raise UnreadableError(
            "missing column", _what_is_missing(binding, source, table, unused, lacking)
        )


def _lacking(binding: Binding, source: Source, table: pa.Table) -> list[str]:
    """Return our columns that it needs and lacks. Of TIMING, any two will do."""
    if source.role in LISTS:
        needed = ["location"] * (source.role == "locations")
    elif source.role == "forecasts":
        has_ids = binding.constants.get("output_type") not in POINT_TYPES
        needed = [] if binding.wide else [*["quantile_level"] * has_ids, "predicted"]
        has = [column for column in TIMING if binding.has(column)]
        # A round is enough for a peak, and any date for a target like "1 wk ahead inc case".
        if not has or (
            len(has) == 1 and has != ["forecast_date"] and not _is_spelled(binding, table)
        ):
            needed += TIMING
    else:
        needed = ["target_end_date", *["observed"] * (not binding.has_values)]
    return [column for column in needed if not binding.has(column)]


def _is_spelled(binding: Binding, table: pa.Table) -> bool:
    targets = [t for name in binding.key_columns(["target"]) for t in sample_of(table[name])]
    return not len(table) or any(" ahead " in t for t in (*targets, *binding.constants.values()))


def _listing(unused: list[str]) -> str:
    names = ", ".join(repr(name[:40]) for name in unused[:_MOST_SHOWN])
    more = f" and {len(unused) - _MOST_SHOWN} more" * (len(unused) > _MOST_SHOWN)
    return f"Its unused columns are {names}{more}." if unused else "It has no other columns."


def _what_is_missing(
    binding: Binding, source: Source, table: pa.Table, unused: list[str], lacking: list[str]
) -> str:
    timing = [c for c in lacking if c in TIMING] if source.role == "forecasts" else []
    n_timing = max(0, len(timing) - 1)
    parts = [f"no column for {column}" for column in lacking if column not in timing]
    parts += [f"needs {'two' if n_timing == 2 else 'one'} of {', '.join(timing)}"] * bool(timing)
    has = "It has " * (len(timing) < len(lacking)) or "It "
    sentences = [f"{has}{' and '.join(parts)}.", _listing(unused)]
    guesses, flags = _guesses(binding, source, table, unused), []
    weeks = year_and_week(table, unused)
    has_weeks = weeks or set(YEAR_AND_WEEK) & set(table.column_names)
    if has_weeks and not source.reading.week and set(TIMING[1:]) & set(lacking):
        sentences.append(
            "It has weeks and no dates. Say whether they end on Sunday, with --week iso, or on "
            "Saturday, with --week mmwr."
        )
        flags, n_timing = ["--week iso"], n_timing - 1
        lacking = [column for column in lacking if column in timing or column not in TIMING]
    named = {c: guesses.get(c, "NAME") for c in lacking if c not in timing}
    dated = [c for c in timing if c in guesses][: max(0, n_timing)]
    named |= {c: guesses[c] for c in dated}
    if len(dated) < n_timing:
        flags.append(
            "--constant "
            + ("horizon=1" if "horizon" in set(timing) - set(dated) else "forecast_date=DATE")
        )
    named |= {c: guesses[c] for c in ("output_type", "location") if c in guesses}
    if (
        source.role == "forecasts"
        and "quantile_level" in lacking
        and "quantile_level" not in guesses
    ):
        del named["quantile_level"]
        flags.append("--constant output_type=point")
        sentences.append(
            "Quantiles need a column of levels, or columns named like q0.1 or lower_80. Pass "
            "observations with --observations."
        )
    return " ".join([*sentences, naming(named, *flags)])


def year_and_week(table: pa.Table, names: Sequence[str]) -> tuple[str, str] | None:
    """Return the column of years and the column of weeks' numbers, if there is no doubt."""
    whole = {n: v for n in names if (v := numbers_of(table[n])) and all(x % 1 == 0 for x in v)}
    years = [name for name, v in whole.items() if min(v) >= 1950 and max(v) <= 2100]
    weeks = [name for name, v in whole.items() if min(v) >= 1 and max(v) <= 53]
    years = [name for name in years if words.YEAR.search(name)] or years
    named = [name for name in weeks if words.WEEK.search(name)]
    # Only a name tells weeks from months.
    return (years[0], named[0]) if len(years) == len(named) == 1 else None


def _guesses(
    binding: Binding, source: Source, table: pa.Table, unused: list[str]
) -> dict[str, str]:
    """Return the likeliest column for each of ours, to offer and never to use."""
    left = [name for name in unused if name not in (year_and_week(table, unused) or ())]
    held = {name: content_of(table, name) for name in left}
    numbers = {n: numbers_of(table[n]) or [0.0] for n in left if held[n] == "numbers"}
    texts = [name for name in left if held[name] == "text"]
    dates = sorted(
        (name for name in left if held[name] == "dates"),
        key=lambda name: could_be(sample_of(table[name])[0]),
    )
    found: dict[str, list[str]] = {"location": texts}
    if source.role != "forecasts":
        values = sorted(numbers, key=lambda name: not words.may_be_value(name))
        found |= {"target_end_date": dates, "observed": values}
        found["location"] = [*texts, *numbers] if source.role == "locations" else []
    else:
        found = {
            "output_type": [name for name in texts if holds_output_types(table[name])],
            "quantile_level": [n for n, v in numbers.items() if min(v) > 0 and max(v) < 1],
            "predicted": sorted(numbers, key=lambda name: -max(numbers[name])),
            "horizon": [n for n, v in numbers.items() if all(x % 1 == 0 and x < 60 for x in v)],
            "forecast_date": dates,
            "target_end_date": dates[::-1],
            "location": texts if len(texts) < 3 else [],
        }
    guesses: dict[str, str] = {}
    for ours, names in found.items():
        names = [name for name in names if name not in guesses.values()]
        if names and ours not in binding.columns and not (ours in TIMING and binding.has(ours)):
            guesses[ours] = names[0]
    return guesses


def refuse_times_of_day(binding: Binding, table: pa.Table, keys: Sequence[str]) -> None:
    """Refuse values that only a time of day tells apart, as the shortest period is a day."""
    value = next(iter([*binding.wide, *binding.headings]), None)
    value = binding.columns.get("predicted") or binding.columns.get("observed") or value
    for ours in ("target_end_date", "forecast_date") if value else ():
        if not (name := binding.columns.get(ours)) or not _has_times(table[name]):
            continue
        others = [column for column in binding.key_columns(keys) if column != name]
        times = as_text(table[name], keep_time=True)
        days = pc.replace_substring_regex(times, TIME.pattern, "")
        n_keys = n_distinct(table, others, days)
        if value and n_keys < min(n_distinct(table, [*others, n], days) for n in (name, value)):
            remedy = "Keep one row for each day."
            if "observed" in binding.columns and "predicted" not in binding.columns:
                remedy += f" Or sum each day's counts. {naming({'added': value})}"
            raise UnreadableError(
                "time of day",
                f"Its rows differ by the time of day in {name}, as in {times[-1].as_py()!r}, and "
                f"the shortest period is a day. {remedy}",
            )


def _has_times(column: pa.ChunkedArray) -> bool:
    return any(":" in cell for cell in as_text(column[:3], keep_time=True).to_pylist())


def require_keys(binding: Binding, source: Source, table: pa.Table, unused: list[str]) -> None:
    """Ask what tells the observations apart, if most have a twin with another value."""
    value = binding.columns.get("observed") or next(iter(binding.headings), None)
    if source.rank != RANK_NAMED or not value or binding.has("output_type"):
        return
    keys = binding.key_columns([*OBSERVATION_KEYS, "horizon"])
    n_keys, n_values = n_distinct(table, keys), n_distinct(table, [*keys, value])
    if n_keys > _KEYS_PER_ROW * n_values or n_values - n_keys < 2:
        return
    held = {name: content_of(table, name) for name in unused if not words.is_id(name)}
    counts = {n: n_distinct(table, [*keys, n]) for n, c in held.items() if c in ("text", "dates")}
    telling = sorted((n for n in counts if counts[n] > n_keys), key=lambda n: -counts[n])
    detail = f"Many of its rows share a place and date, and differ in {value}."
    if not telling:
        detail += " Remove those that are outdated, or have them summed."
        flags = naming({"added": value}) if "observed" in binding.columns else ""
    else:
        detail += f" Say what tells them apart: they differ in {some_of(telling, keep_order=True)}."
        ours = "as_of" if held[telling[0]] == "dates" else "location"
        flags = naming({ours: telling[0]})
        if binding.has(ours):
            flags = try_flags([f"--stratum {shlex.quote(telling[0])}"])
    raise UnreadableError("missing key", f"{detail} {flags}".strip())
