"""Reads the rows of output types other than quantiles, and the oracle's outcomes of them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._load.phase2_read.batch import (
    Batch,
    draw_ids,
    in_empty_forecasts,
    without_faulty_forecasts,
)
from postfc_sql._load.phase2_read.binding import POINT_TYPES, Binding
from postfc_sql._load.phase2_read.pieces import add_pieces
from postfc_sql._tables.cells import NumberReader, as_mask, as_text, is_missing
from postfc_sql._tables.chunks import Chunk
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import ALIASES

_OUTCOME_KEYS = (
    *("location", "target", "stratum", "horizon", "forecast_date", "target_end_date", "as_of"),
)
_ID_NAMES = {
    "pmf": "a category",
    "cdf": "a threshold",
    "sample": "a sample's id. Name the columns that number the draws like --column sample_id=a+b",
}


def add_other_forecasts(
    batch: Batch, chunk: Chunk, binding: Binding, numbers: NumberReader, kind: str
) -> None:
    """All of the chunk's rows are of this output type."""
    name = binding.columns["predicted"]
    [values] = numbers.read([chunk.table[name]], chunk.rows, chunk.may_have_decimal_commas)
    is_skipped = values.is_missing
    if kind not in POINT_TYPES and is_skipped.any():
        is_skipped = in_empty_forecasts(chunk, binding, values.is_missing)
    if is_skipped.any():
        n_rows = int(is_skipped.sum())
        batch.findings.append(Finding("passed over", "rows without a forecast", n_rows=n_rows))
    keep = np.isfinite(values.values)
    batch.report_cells(
        chunk.where(~keep & ~is_skipped), name, "invalid value", "a finite number", 1
    )
    ids = pa.repeat("", len(keep))
    if kind not in POINT_TYPES:
        name = binding.columns["quantile_level"]
        ids = _ids(chunk, name, numbers)
        if kind == "sample" and binding.draws:
            name, ids = binding.draws[0], draw_ids(chunk.table, binding.draws)
        keep = _with_ids(batch, chunk, name, ids, keep, kind)
    keep = without_faulty_forecasts(batch, chunk, binding, keep, ~keep & ~is_skipped)
    if keep.any():
        add_pieces(batch, chunk.where(keep), binding, kind, ids.filter(keep), values.values[keep])


def add_oracle_outcomes(
    batch: Batch, chunk: Chunk, binding: Binding, numbers: NumberReader, kind: str
) -> None:
    """All of the chunk's rows are of this type, and say by 1 or 0 whether an id came true."""
    names, source = chunk.table.column_names, batch.source

    def column(ours: str) -> str | None:
        known = (source.reading.columns.get(ours), source.columns.get(ours), *ALIASES[ours])
        return next((name for name in known if name in names), None)

    if not (id_name := column("quantile_level")) or not binding.has("observed"):
        batch.findings.append(Finding("passed over", f"{kind} rows", n_rows=len(chunk.rows)))
        return
    name = binding.columns["observed"]
    [values] = numbers.read([chunk.table[name]], chunk.rows, chunk.may_have_decimal_commas)
    is_valid = (values.values >= 0) & (values.values <= 1)
    faulty = chunk.where(~is_valid & ~values.is_missing)
    batch.report_cells(faulty, name, "invalid value", "0 or 1", 1)
    timing = {ours: found for ours in ("horizon", "forecast_date") if (found := column(ours))}
    binding = replace(binding, columns=timing | binding.columns)
    ids = _ids(chunk, id_name, numbers)
    keep = _with_ids(batch, chunk, id_name, ids, is_valid, kind)
    _add_outcomes(batch, chunk.where(keep), binding, kind, ids.filter(keep), values.values[keep])


def add_observed_categories(batch: Batch, chunk: Chunk, binding: Binding) -> None:
    """Take the outcomes from a table that names the observed category beside each forecast."""
    labels = as_text(chunk.table[binding.columns["observed"]])
    is_known = ~_is_no_id(labels)
    ones = np.ones(is_known.sum())
    _add_outcomes(batch, chunk.where(is_known), binding, "pmf", labels.filter(is_known), ones)


def _add_outcomes(
    batch: Batch, chunk: Chunk, binding: Binding, kind: str, ids: pa.Array, values: np.ndarray
) -> None:
    if len(chunk.rows):
        cells = {"output_type": pa.repeat(kind, len(ids)), "id": ids, "id_value": values}
        keyed = batch.keyed(chunk.table, binding, _OUTCOME_KEYS, first_row=chunk.rows, **cells)
        batch.append("oracle", keyed)


def _ids(chunk: Chunk, name: str, numbers: NumberReader) -> pa.Array:
    ids = as_text(chunk.table[name])
    if numbers.decimal == "," or chunk.may_have_decimal_commas:
        return pc.replace_substring_regex(ids, r"^(-?\d+),(\d+)$", r"\1.\2")
    return ids


def _with_ids(
    batch: Batch, chunk: Chunk, name: str, ids: pa.Array, keep: np.ndarray, kind: str
) -> np.ndarray:
    """Return `keep` without the rows that have no id, which are reported."""
    lacks_id = keep & _is_no_id(ids)
    batch.report_cells(chunk.where(lacks_id), name, "invalid id", _ID_NAMES[kind], 1)
    return keep & ~lacks_id


def _is_no_id(ids: pa.Array) -> np.ndarray:
    # A category may well be called None.
    return is_missing(ids) & ~as_mask(pc.equal(ids, "None"))
