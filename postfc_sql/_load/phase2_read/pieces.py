"""Packs a source's rows into pieces: neighbouring rows that share their keys.

A piece is nearly always a whole forecast. Packing here, where neighbouring rows can be compared,
spares DuckDB from grouping every row, and leaves it a twentieth of the keys to check.
"""

import numpy as np
import pyarrow as pa

from postfc_sql._load.phase2_read.batch import Batch, key_numbers, run_starts
from postfc_sql._load.phase2_read.binding import FORECAST_KEYS, POINT_TYPES, Binding
from postfc_sql._tables import limits
from postfc_sql._tables.chunks import Chunk


def add_pieces(
    batch: Batch, chunk: Chunk, binding: Binding, kind: str, ids: pa.Array, values: np.ndarray
) -> None:
    """Pack rows of one output type. The ids of quantiles are levels, which ascend in a piece."""
    names = binding.key_columns(FORECAST_KEYS)
    table, rows = chunk.table.select(names), chunk.rows
    levels = ids.to_numpy() if kind == "quantile" else None
    starts = run_starts(table, names, rising=levels)
    keys = table.take(starts)
    # Keys come again where rows are scattered, as when samples come a trajectory at a time.
    if kind not in POINT_TYPES and (numbers := key_numbers(keys, names)).max() < len(starts) - 1:
        numbers = numbers.repeat(np.diff(starts, append=len(rows)))
        order = np.lexsort([numbers] if levels is None else [levels, numbers])
        is_start = np.diff(numbers[order], prepend=-1) != 0
        if levels is not None:
            is_start[1:] |= np.diff(levels[order]) <= 0
        # Whole forecasts that share their keys would be torn apart.
        if is_start.sum() < len(starts):
            rows, ids, values = rows[order], ids.take(order), values[order]
            levels, starts = None if levels is None else levels[order], np.flatnonzero(is_start)
            keys = table.take(order[starts])
    bounds = np.append(starts, len(rows)).astype(np.int32)
    n_rows = np.diff(bounds)
    id_lists, value_lists, row_lists = (
        pa.ListArray.from_arrays(bounds, cells) for cells in (ids, values, rows)
    )
    # Row numbers are listed only if they do not simply count up from each piece's first.
    counts_up = np.diff(rows) == 1
    counts_up[starts[1:] - 1] = True
    codes = ids.dictionary_encode().indices.to_numpy() if levels is None else levels
    is_new = _differs_from_last(codes, starts, n_rows)
    new_codes, n_new = codes[is_new.repeat(n_rows)], n_rows[is_new]
    list_numbers = np.cumsum(is_new) - 1
    if levels is None:
        own = {
            "output_type": pa.repeat(kind, len(starts)),
            "ids": id_lists,
            "id_values": value_lists,
            "has_repeats": _has_repeats(new_codes, n_new)[list_numbers],
        }
    else:
        # `_load_shapes` would find nothing in a regular piece, and skips it.
        is_regular = _is_paired(new_codes, n_new)[list_numbers] & _ascends(values, starts)
        own = {"is_regular": is_regular, "levels": id_lists, "quantiles": value_lists}
    pieces = batch.keyed(
        keys,
        binding,
        FORECAST_KEYS,
        first_row=np.minimum.reduceat(rows, starts),
        n_rows=n_rows,
        rows=pa.nulls(len(starts), row_lists.type) if counts_up.all() else row_lists,
        has_new_ids=is_new,
        **own,
    )
    batch.append("pieces" if kind == "quantile" else "other_pieces", pieces)


def _differs_from_last(codes: np.ndarray, starts: np.ndarray, n_rows: np.ndarray) -> np.ndarray:
    """Mark the pieces whose ids are not those of the piece before. Only these are staged."""
    n_before = np.append(0, n_rows[:-1])
    above = codes.take(np.arange(len(codes)) - n_before.repeat(n_rows), mode="clip")
    return (n_rows != n_before) | np.logical_or.reduceat(codes != above, starts)


def _has_repeats(codes: np.ndarray, n_rows: np.ndarray) -> np.ndarray:
    n_ids = int(codes.max()) + 1
    pairs = np.sort((np.arange(len(n_rows)) * n_ids).repeat(n_rows) + codes)
    has_repeats = np.zeros(len(n_rows), bool)
    has_repeats[pairs[1:][pairs[1:] == pairs[:-1]] // n_ids] = True
    return has_repeats


def _is_paired(levels: np.ndarray, n_rows: np.ndarray) -> np.ndarray:
    starts = np.cumsum(n_rows) - n_rows
    mirror = np.repeat(2 * starts + n_rows - 1, n_rows) - np.arange(len(levels))
    is_odd = np.abs(levels + levels[mirror] - 1) > 1e-9
    return ~np.logical_or.reduceat(is_odd, starts) & (n_rows <= limits.LEVELS_PER_FORECAST)


def _ascends(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    falls = np.append(False, values[1:] < values[:-1])
    falls[starts] = False
    return ~np.logical_or.reduceat(falls, starts)
