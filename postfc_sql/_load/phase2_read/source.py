"""Reads a source, a chunk at a time, into batches for the staging tables."""

import tempfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._hubs import git_history
from postfc_sql._hubs.source import Source
from postfc_sql._load.phase2_read.batch import Batch, run_starts
from postfc_sql._load.phase2_read.binding import Binding, Wanted
from postfc_sql._load.phase2_read.columns import bind, weeks_of, wide_levels
from postfc_sql._load.phase2_read.forecasts import add_forecasts
from postfc_sql._load.phase2_read.intervals import has_bounds, with_bounds_as_rows
from postfc_sql._load.phase2_read.observations import add_observations
from postfc_sql._tables.cells import NumberReader, as_text
from postfc_sql._tables.chunks import Chunk
from postfc_sql._tables.findings import UnreadableError
from postfc_sql._tables.margins import data_rows
from postfc_sql._tables.names import ALIASES, KNOWN_NAMES
from postfc_sql._tables.readers import read_chunks

LIST_KEYS = {
    "locations": ("location", "location_name", "population"),
    "exclusions": ("model", "location", "target", "forecast_date", "target_end_date", "reason"),
}


class Bound(NamedTuple):
    """A chunk, what its columns are, and the batch that its rows are yet to fill."""

    batch: Batch
    chunk: Chunk
    binding: Binding


def bound_chunks(
    source: Source,
    strata: Sequence[str],
    chosen: Sequence[str] = (),
    takes_every_type: bool = True,
    wanted: Wanted | None = None,
) -> Iterator[Bound]:
    if source.fault:
        raise UnreadableError(source.fault.rule, source.fault.detail)
    binding = None
    for chunk in chunks_of(source):
        chunk = with_made_columns(chunk, source)
        names = chunk.table.column_names
        if _holds_intervals(names, source):
            taken = {*strata, *chosen, *source.reading.columns.values(), *KNOWN_NAMES}
            chunk = with_bounds_as_rows(chunk, source, taken)
        batch = Batch(source, takes_every_type, names=names, findings=chunk.findings)
        if binding is None:
            binding = bind(chunk.table, source, strata, chosen, wanted, chunk.header)
            batch.findings += binding.findings
            batch.spare, batch.traits = binding.spare, binding.traits
        batch.n_rows = len(chunk.rows) + sum(finding.n_rows for finding in chunk.findings)
        yield Bound(batch, chunk, binding)


def filled(source: Source, chunks: Iterable[Bound]) -> Iterator[Batch]:
    numbers = NumberReader(source.reading.decimal)
    for batch, chunk, binding in chunks:
        if source.role in LIST_KEYS:
            _add_list(batch, source.role, chunk, binding, pa.array(chunk.rows))
        elif len(chunk.rows) and source.role == "forecasts":
            if binding.has("population") or binding.has("location_name"):
                starts = run_starts(chunk.table, binding.key_columns(LIST_KEYS["locations"]))
                listed = chunk.where(np.isin(np.arange(len(chunk.rows)), starts))
                _add_list(batch, "locations", listed, binding, pa.nulls(len(starts), pa.int32()))
            add_forecasts(batch, chunk, binding, numbers)
        elif len(chunk.rows):
            add_observations(batch, chunk, binding, numbers)
        yield batch


def _holds_intervals(names: list[str], source: Source) -> bool:
    if source.role != "forecasts" or not has_bounds(names) or wide_levels(names):
        return False
    ids = {*ALIASES["quantile_level"], source.reading.columns.get("quantile_level"), "sample_id"}
    return not ids.intersection(names) and "output_type" not in source.reading.constants


def chunks_of(source: Source, *, is_peek: bool = False) -> Generator[Chunk, None, None]:
    """Yield the source's rows that hold data."""
    named = [*source.reading.columns.values(), *source.columns.values(), *source.reading.wide]
    known = KNOWN_NAMES.union(named) - {""}
    rows_of = partial(data_rows, total_may_be_a_key=source.role == "locations")
    if source.blob and source.path:
        with tempfile.TemporaryDirectory(prefix="postfc-") as folder:
            copy = Path(folder, "version")
            copy.write_bytes(git_history.content(source.path, source.blob))
            yield from map(rows_of, read_chunks(copy, known, source.reading.encoding))
    else:
        data = source.path or source.table
        yield from map(rows_of, read_chunks(data, known, source.reading.encoding, is_peek=is_peek))


def with_made_columns(chunk: Chunk, source: Source) -> Chunk:
    """Add the columns that the path holds, and those like `year+week` that join two others."""
    table = chunk.table
    for name, value in source.cells.items():
        if name not in table.column_names:
            table = table.append_column(name, pa.repeat(value, len(table)))
    for name in {*source.reading.columns.values(), weeks_of(table, source) or ""}:
        parts = [part.strip("_") for part in name.split("+")]
        if name not in table.column_names and set(parts) <= set(table.column_names):
            joined = pc.binary_join_element_wise(*(as_text(table[part]) for part in parts), "-")
            table = table.append_column(name, joined)
    chunk.table = table
    return chunk


def _add_list(batch: Batch, role: str, chunk: Chunk, binding: Binding, rows: pa.Array) -> None:
    more: dict[str, object] = {"first_row": rows}
    if role == "locations":
        name = binding.columns.get("population")
        is_number = name and pa.types.is_floating(chunk.table[name].type)
        usual = None if chunk.may_have_decimal_commas else "."
        mark = "." if is_number else batch.source.reading.decimal or usual
        more["decimal_mark"] = pa.repeat(pa.scalar(mark, pa.string()), len(rows))
    batch.tables[role] = batch.keyed(chunk.table, binding, LIST_KEYS[role], **more)
