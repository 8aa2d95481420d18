"""Tells a file of counts, named without --observations, from the forecasts beside it."""

from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._hubs.settings import Settings
from postfc_sql._hubs.source import Source
from postfc_sql._load.options import Options
from postfc_sql._load.phase1_find.sources import Found, each_argument, find_sources
from postfc_sql._load.phase2_read import vocabulary
from postfc_sql._load.phase2_read.binding import holds_output_types
from postfc_sql._load.phase2_read.columns import wide_levels
from postfc_sql._load.phase2_read.intervals import has_bounds
from postfc_sql._load.phase2_read.missing import year_and_week
from postfc_sql._load.phase2_read.source import chunks_of
from postfc_sql._tables.contents import content_of, numbers_of
from postfc_sql._tables.findings import Finding, UnreadableError
from postfc_sql._tables.names import ALIASES, YEAR_AND_WEEK, words_of

_OF_FORECASTS = ("model", "horizon", "forecast_date", "output_type", "quantile_level", "predicted")
# Tables of counts have these too.
_OF_EITHER = {"value", "type", "reference_date"}
_MOST_FILES = 2


def find_with_counts(
    db: DuckDBPyConnection, arguments: Any, options: Options, settings: Settings
) -> Found:
    """Find the sources. Where nothing else gives observations, a file without forecasts does."""
    arguments = each_argument(arguments)
    found = find_sources(arguments, options, settings)
    tables = [source for source in found.sources if source.role == "forecasts"]
    if each_argument(options.observations) or found.hubs or len(tables) > _MOST_FILES:
        return found
    named = {Path(a).expanduser() for a in arguments if isinstance(a, str | Path)}
    files = [s for s in tables if s.path in named and s.path and s.path.is_file()]
    tops = [(s, top) for s in files if (top := _first_rows(s)) is not None]
    counts = [(s, top) for s, top in tops if not _has_forecasts(s, top.column_names)]
    if len(counts) != 1:
        return found
    [(source, table)] = counts
    beside = {name for s, top in tops if s is not source for name in top.column_names}
    if beside & set(ALIASES["observed"]):
        return found
    others = (
        "from _postfc.source_observations join _postfc.sources using (source_id) "
        f"where path is distinct from {literal(source.identity)} limit 1"
    )
    if db.execute(others).fetchone() or not _reads_as_counts(table):
        return found
    rest = [
        a for a in arguments if not isinstance(a, str | Path) or Path(a).expanduser() != source.path
    ]
    found = find_sources(rest, replace(options, observations=source.name), settings)
    detail = f"{source.name} has no column that marks forecasts, so it is read as observations."
    found.notes.append(Finding("assumed", "observations", detail))
    return found


def _first_rows(source: Source) -> pa.Table | None:
    """A peek is enough to tell forecasts, by their header. Counts are told by their cells."""
    top = _first_chunk(source, is_peek=True)
    if top is not None and _has_forecasts(source, top.column_names):
        return top
    return _first_chunk(source, is_peek=False)


def _first_chunk(source: Source, *, is_peek: bool) -> pa.Table | None:
    with suppress(UnreadableError), closing(chunks_of(source, is_peek=is_peek)) as chunks:
        return next((chunk.table for chunk in chunks if len(chunk.rows)), None)
    return None


def _reads_as_counts(table: pa.Table) -> bool:
    """Return whether it has dates or weeks, and no cells that are output types or levels."""
    held = {name: content_of(table, name) for name in table.column_names}
    levels = (numbers_of(table[name]) for name in held if held[name] == "numbers")
    has_weeks = year_and_week(table, list(held)) or held.keys() & set(YEAR_AND_WEEK)
    return bool(has_weeks or "dates" in held.values()) and not (
        any(holds_output_types(table[name]) for name in held if held[name] == "text")
        or any({0.25, 0.75} <= set(values) and max(values) < 1 for values in levels if values)
    )


def _has_forecasts(source: Source, names: list[str]) -> bool:
    reading = source.reading
    if source.defaults or {*reading.columns, *reading.constants}.intersection(_OF_FORECASTS):
        return True
    signs = {name for ours in _OF_FORECASTS for name in ALIASES[ours]} - _OF_EITHER
    return bool(
        signs.intersection(names)
        or {"reference_date", "target_end_date"} <= set(names)
        or any(words_of(name) & vocabulary.FORECASTS for name in names)
        or has_bounds(names)
        or wide_levels(names)
    )
