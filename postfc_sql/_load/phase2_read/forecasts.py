"""Packs a source's rows into pieces: runs of ascending levels that share their keys.

A piece is nearly always a whole forecast. Packing here, where neighbouring rows can be compared,
spares DuckDB from grouping every row, and leaves it a twentieth of the keys to check.
"""

import numpy as np
import pyarrow as pa

from postfc_sql._load.phase2_read.batch import (
    FORECAST_KEYS,
    Batch,
    in_empty_forecasts,
    output_types,
    run_starts,
    text_codes,
)
from postfc_sql._load.phase2_read.binding import OTHER_TYPES, OUTPUT_TYPES, Binding
from postfc_sql._load.phase2_read.observations import add_observations
from postfc_sql._load.phase2_read.other_types import add_observed_categories, add_other_forecasts
from postfc_sql._tables import limits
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
        batch.tables["pieces"] = _packed(batch, chunk, binding, level.round(6), value)


def _by_output_type(batch: Batch, chunk: Chunk, binding: Binding) -> dict[str, Chunk]:
    """Return the rows of each type that is read, and account for the rest."""
    if not binding.has("output_type"):
        return {"quantile": chunk}
    codes, kinds = output_types(chunk, binding)
    found = {}
    for kind in dict.fromkeys(kinds):
        is_kind = np.array([other == kind for other in kinds])[codes]
        if not (n_rows := int(is_kind.sum())):
            continue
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
    return keep


def _packed(
    batch: Batch, chunk: Chunk, binding: Binding, levels: np.ndarray, values: np.ndarray
) -> pa.Table:
    names = binding.key_columns(FORECAST_KEYS)
    table, rows = chunk.table, chunk.rows
    starts = run_starts(table, names, levels[1:] <= levels[:-1])
    if len(starts) > len(rows) / 2:
        order = np.lexsort([levels, *text_codes(table, names)])
        table, rows = table.select(names).take(order), rows[order]
        levels, values = levels[order], values[order]
        starts = run_starts(table, names, levels[1:] <= levels[:-1])
    bounds = np.append(starts, len(rows)).astype(np.int32)
    n_rows = np.diff(bounds)
    # Row numbers are listed only if they do not simply count up from each piece's first.
    counts_up = np.diff(rows) == 1
    counts_up[starts[1:] - 1] = True
    return batch.keyed(
        table.select(names).take(starts),
        binding,
        FORECAST_KEYS,
        first_row=np.minimum.reduceat(rows, starts),
        n_rows=n_rows,
        is_regular=_is_regular(levels, values, starts, n_rows),
        levels=pa.ListArray.from_arrays(bounds, levels),
        quantiles=pa.ListArray.from_arrays(bounds, values),
        rows=pa.nulls(len(starts), pa.list_(pa.int32()))
        if counts_up.all()
        else pa.ListArray.from_arrays(bounds, rows),
    )


def _is_regular(
    levels: np.ndarray, values: np.ndarray, starts: np.ndarray, n_rows: np.ndarray
) -> np.ndarray:
    """Mark the pieces in which `_load_shapes` would find nothing, so that it can skip them."""
    is_odd = np.append(False, values[1:] < values[:-1])
    is_odd[starts] = False
    mirror = np.repeat(2 * starts + n_rows - 1, n_rows) - np.arange(len(levels))
    is_odd |= np.abs(levels + levels[mirror] - 1) > 1e-9
    return ~np.logical_or.reduceat(is_odd, starts) & (n_rows <= limits.LEVELS_PER_FORECAST)
