"""Reads forecasts: sorts the rows by output type, and checks the cells of quantiles."""

import numpy as np
import pyarrow as pa

from postfc_sql._load.phase2_read.batch import (
    Batch,
    in_empty_forecasts,
    output_types,
    without_faulty_forecasts,
)
from postfc_sql._load.phase2_read.binding import FORECAST_KEYS, OTHER_TYPES, OUTPUT_TYPES, Binding
from postfc_sql._load.phase2_read.observations import add_observations
from postfc_sql._load.phase2_read.other_types import add_observed_categories, add_other_forecasts
from postfc_sql._load.phase2_read.pieces import add_pieces
from postfc_sql._tables.cells import NumberReader, Numbers
from postfc_sql._tables.chunks import Chunk
from postfc_sql._tables.findings import Finding, quoted


def add_forecasts(batch: Batch, chunk: Chunk, binding: Binding, numbers: NumberReader) -> None:
    by_type = _by_output_type(batch, chunk, binding)
    if "quantile" in by_type:
        _add_quantiles(batch, by_type.pop("quantile"), binding, numbers)
    for kind, rows in by_type.items():
        add_other_forecasts(batch, rows, binding, numbers, kind)
    if binding.has("observed") and binding.constants.get("output_type") == "pmf":
        add_observed_categories(batch, chunk, binding)
    elif binding.has("observed"):
        add_observations(batch, chunk, binding, numbers)


def _add_quantiles(batch: Batch, chunk: Chunk, binding: Binding, numbers: NumberReader) -> None:
    if binding.wide:
        chunk, levels, values = _lengthened(batch, chunk, binding, numbers)
    else:
        columns = [chunk.table[binding.columns[name]] for name in ("quantile_level", "predicted")]
        levels, values = numbers.read(columns, chunk.rows, chunk.may_have_decimal_commas)
    keep = _valid_quantiles(batch, chunk, binding, levels, values)
    if keep.any():
        chunk = chunk.where(keep)
        level, value = (n.values if keep.all() else n.values[keep] for n in (levels, values))
        add_pieces(batch, chunk, binding, "quantile", pa.array(level.round(6)), value)


def _by_output_type(batch: Batch, chunk: Chunk, binding: Binding) -> dict[str, Chunk]:
    """Return the rows of each type that is read, and account for the rest."""
    if not binding.has("output_type"):
        return {"quantile": chunk}
    found = {}
    for kind, is_kind in output_types(chunk, binding):
        n_rows = int(is_kind.sum())
        if kind == "quantile" or (kind in OTHER_TYPES and batch.takes_every_type):
            found[kind] = chunk.where(is_kind)
        elif kind in OUTPUT_TYPES or (kind in ("", "na") and binding.has("observed")):
            rule = f"{kind} rows" if kind in OUTPUT_TYPES else "rows without a forecast"
            batch.findings.append(Finding("passed over", rule, n_rows=n_rows))
        else:
            detail = f"{quoted(kind)} is none of {', '.join(OUTPUT_TYPES[:-1])}. Mend it."
            row = int(chunk.rows[is_kind.argmax()])
            batch.findings.append(Finding("error", "output type", detail, row, n_rows))
    return found


def _lengthened(
    batch: Batch, chunk: Chunk, binding: Binding, numbers: NumberReader
) -> tuple[Chunk, Numbers, Numbers]:
    """Give each filled cell of a wide table a row."""
    columns = [chunk.table[name] for name in binding.wide]
    read = numbers.read(columns, chunk.rows, chunk.may_have_decimal_commas)
    row, column = np.nonzero(~np.column_stack([n.is_missing for n in read]))
    none_missing = np.zeros(len(row), bool)
    batch.n_rows += len(row) - len(chunk.rows)
    return (
        Chunk(chunk.table.select(binding.key_columns(FORECAST_KEYS)).take(row), chunk.rows[row]),
        Numbers(np.array(list(binding.wide.values()))[column], none_missing),
        Numbers(np.column_stack([n.values for n in read])[row, column], none_missing),
    )


def _valid_quantiles(
    batch: Batch, chunk: Chunk, binding: Binding, levels: Numbers, values: Numbers
) -> np.ndarray:
    has_level = (levels.values >= 0) & (levels.values <= 1)
    keep = has_level & np.isfinite(values.values)
    if keep.all():
        return keep
    # Without a column that says otherwise, a row with no level is a point forecast.
    is_other = levels.is_missing & (values.is_missing | (not binding.has("output_type")))
    if batch.source.is_submission and values.is_missing.any():
        # Teams fill a task that they skip with NA. One hole in a forecast is a fault.
        is_other |= in_empty_forecasts(chunk, binding, values.is_missing)
    for rule, rows in {
        "point rows": is_other & ~values.is_missing,
        "rows without a forecast": is_other & values.is_missing,
    }.items():
        if rows.any():
            batch.findings.append(Finding("passed over", rule, n_rows=int(rows.sum())))
    for rule, column, faulty, should_be in [
        ("invalid level", "quantile_level", ~has_level & ~is_other, "a level from 0 to 1"),
        ("invalid value", "predicted", has_level & ~keep & ~is_other, "a finite number"),
    ]:
        batch.report_cells(chunk.where(faulty), binding.columns.get(column), rule, should_be, 1)
    return without_faulty_forecasts(batch, chunk, binding, keep, ~keep & ~is_other)
