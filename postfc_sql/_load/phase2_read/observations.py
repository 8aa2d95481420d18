"""Reads observations: from a column, a column for each key, a triangle or a line list."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._load.phase2_read.batch import (
    Batch,
    key_numbers,
    output_types,
    run_starts,
)
from postfc_sql._load.phase2_read.binding import FORECAST_KEYS, OBSERVATION_KEYS, Binding
from postfc_sql._load.phase2_read.other_types import add_oracle_outcomes
from postfc_sql._tables.cells import NumberReader, Numbers, as_mask, as_text, is_missing
from postfc_sql._tables.chunks import Chunk
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import TAKEN_ON

_KEYS = (*OBSERVATION_KEYS, "horizon", "forecast_date")


def add_observations(batch: Batch, chunk: Chunk, binding: Binding, numbers: NumberReader) -> None:
    is_beside_forecasts = batch.source.role == "forecasts"
    if is_beside_forecasts:
        chunk = _without_repeats(chunk, binding)
    else:
        chunk = _without_probabilities(batch, chunk, binding, numbers)
        batch.reporting_lag_days = _shortest_delay(chunk, binding)
    if "added" in binding.constants:
        chunk = _with_count(batch, chunk, binding)
    names = [*binding.headings, *binding.delays] or [binding.columns.get("observed", "#added")]
    read = numbers.read([chunk.table[n] for n in names], chunk.rows, chunk.may_have_decimal_commas)
    for name, observed in zip(names, read, strict=True):
        faulty = chunk.where(~np.isfinite(observed.values) & ~observed.is_missing)
        batch.report_cells(
            faulty, name, "invalid value", "a finite number", 1 - is_beside_forecasts
        )
    keyed = batch.keyed(chunk.table, binding, _KEYS, first_row=chunk.rows)
    if binding.delays:
        tables = _triangle(keyed, read, list(binding.delays.values()))
    else:
        # Beside a forecast, an empty cell says nothing. In a table of its own it withdraws a value.
        tables = [_with_values(keyed, n, keep_missing=not is_beside_forecasts) for n in read]
        for i, heading in enumerate(binding.headings.values()):
            place, cells = (
                keyed.column_names.index(binding.across),
                pa.repeat(heading, len(tables[i])),
            )
            tables[i] = tables[i].set_column(place, binding.across, cells)
    batch.tables["observations"] = pa.concat_tables(tables)


def _with_count(batch: Batch, chunk: Chunk, binding: Binding) -> Chunk:
    """Give each case of a line list its count. Those without a day or a place cannot be counted."""
    for ours in ("target_end_date", "location"):
        if name := binding.columns.get(ours):
            cells = as_text(chunk.table[name])
            lacks = as_mask(pc.equal(cells, "")) if ours == "location" else is_missing(cells)
            if n_rows := int(lacks.sum()):
                detail = f"{n_rows:,} of {len(lacks):,} cases have no {name}, and are not counted."
                row = int(chunk.rows[lacks.argmax()])
                batch.findings.append(Finding("warning", "missing key", detail, row, n_rows))
                chunk = chunk.where(~lacks)
    counts = pa.repeat(binding.constants["added"], len(chunk.rows))
    return replace(chunk, table=chunk.table.append_column("#added", counts))


def _without_repeats(chunk: Chunk, binding: Binding) -> Chunk:
    """Keep one of the many rows of forecasts that give the same observation."""
    starts = run_starts(chunk.table, binding.key_columns([*FORECAST_KEYS, "as_of", "observed"]))
    if len(starts) > len(chunk.rows) / 2:
        names = binding.key_columns([*_KEYS, "observed"])
        _, starts = np.unique(key_numbers(chunk.table, names), return_index=True)
    is_kept = np.zeros(len(chunk.rows), bool)
    is_kept[starts] = True
    return chunk.where(is_kept)


def _with_values(
    keyed: pa.Table, observed: Numbers, *, keep_missing: bool, delay: tuple[int, int] | None = None
) -> pa.Table:
    keep = np.isfinite(observed.values) | (observed.is_missing & keep_missing)
    table = keyed.append_column("observed", [pa.array(observed.values, mask=observed.is_missing)])
    for name, days in zip(("delay_days", "step_days"), delay or (None, None), strict=True):
        table = table.append_column(name, pa.repeat(pa.scalar(days, pa.int32()), len(table)))
    return table if keep.all() else table.filter(keep)


def _triangle(
    keyed: pa.Table, added: list[Numbers], delays: list[tuple[int | None, int]]
) -> list[pa.Table]:
    """Return a version for each report, which holds the sum of all that was added until then."""
    totals = np.nancumsum([report.values for report in added], axis=0)
    # A count of a period that is still running, or of no fixed delay, goes only into later sums.
    tables = [
        _with_values(
            keyed,
            Numbers(np.where(report.is_missing, np.nan, total), report.is_missing),
            keep_missing=False,
            delay=(days, step),
        )
        for report, total, (days, step) in zip(added, totals, delays, strict=True)
        if days is not None and days >= 0
    ]
    is_empty = np.all([report.is_missing for report in added], axis=0)
    final = Numbers(np.where(is_empty, np.nan, totals[-1]), is_empty)
    return [*tables, _with_values(keyed, final, keep_missing=False, delay=(-1, delays[0][1]))]


def _without_probabilities(
    batch: Batch, chunk: Chunk, binding: Binding, numbers: NumberReader
) -> Chunk:
    """Set apart the rows of oracle output that hold a probability of 0 or 1, and no observation."""
    if not binding.has("output_type"):
        return chunk
    keep = np.ones(len(chunk.rows), bool)
    for kind, is_kind in output_types(chunk, binding):
        if kind in ("pmf", "cdf"):
            add_oracle_outcomes(batch, chunk.where(is_kind), binding, numbers, kind)
            keep &= ~is_kind
    return chunk.where(keep)


def _shortest_delay(chunk: Chunk, binding: Binding) -> int | None:
    if TAKEN_ON not in chunk.table.column_names or "target_end_date" not in binding.columns:
        return None
    ends, taken = (
        pc.strptime(as_text(chunk.table[name]), "%Y-%m-%d", "s", error_is_null=True)
        for name in (binding.columns["target_end_date"], TAKEN_ON)
    )
    days: int | None = pc.min(pc.days_between(ends, taken)).as_py()
    return days
