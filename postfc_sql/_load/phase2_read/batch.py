"""What one chunk of a source adds to the staging tables, and its keys as text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._hubs.source import Source
from postfc_sql._load.phase2_read.binding import FORECAST_KEYS, Binding, Trait
from postfc_sql._tables.cells import as_mask, as_text, flat, is_missing
from postfc_sql._tables.chunks import Chunk
from postfc_sql._tables.dates import WEEK_FROM
from postfc_sql._tables.findings import Finding, quoted

_MOST_LISTED = 10_000
REST_OF_FAULTY = "other rows of faulty forecasts"


@dataclass
class Batch:
    source: Source
    # Whether forecasts other than quantiles are read, or passed over.
    takes_every_type: bool = True
    n_rows: int = 0
    names: Sequence[str] = ()
    spare: Sequence[str] = ()
    traits: dict[Trait, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    tables: dict[str, pa.Table] = field(default_factory=dict)
    # The shortest delay between a period's end and the day its value was taken, if rows give both.
    reporting_lag_days: int | None = None

    def append(self, name: str, table: pa.Table) -> None:
        self.tables[name] = pa.concat_tables([self.tables.get(name, table[:0]), table])

    def keyed(
        self, table: pa.Table, binding: Binding, keys: Sequence[str], **more: object
    ) -> pa.Table:
        source_id = np.full(len(table), self.source.source_id, np.int32)
        if binding.source_column:
            source_id = table[binding.source_column].to_numpy()
        if "forecast_date" in keys:
            is_configured = self.source.is_configured
            # Only the legacy hubs, which call it forecast_date, date a submission by its own day.
            is_own = binding.columns.get("forecast_date") == "forecast_date" and not is_configured
            more["has_own_date"] = np.full(len(table), is_own)
            more["is_submission"] = np.full(len(table), self.source.is_submission)
            more["is_configured"] = np.full(len(table), is_configured)
        return pa.table({"source_id": source_id, **key_texts(table, binding, keys), **more})

    def report_cells(
        self, faulty: Chunk, name: str | None, rule: str, should_be: str, n_rows: int
    ) -> None:
        listed = faulty.rows[:_MOST_LISTED].tolist()
        cells = as_text(faulty.table[name][: len(listed)]).to_pylist() if name else None
        if n_more := len(faulty.rows) - len(listed):
            detail = f"So it goes on in {n_more:,} more rows, from this one to {faulty.rows[-1]}."
            row = int(faulty.rows[len(listed)])
            self.findings.append(Finding("error", rule, detail, row, n_more * n_rows))
        for row, text in zip(listed, cells or [None] * len(listed), strict=True):
            found = "is not" if text is None else f"is {quoted(text) if text else 'empty'}, not"
            detail = f"{name or 'A value'} {found} {should_be}."
            self.findings.append(Finding("error", rule, detail, row, n_rows))


def key_texts(table: pa.Table, binding: Binding, keys: Sequence[str]) -> dict[str, pa.Array]:
    """Return each key as text: NULL if the source has no such column, empty if the cell is."""
    texts = {
        key: as_text(table[binding.columns[key]], keep_time=key == "as_of")
        if key in binding.columns
        else pa.repeat(pa.scalar(binding.constants.get(key), pa.string()), len(table))
        for key in keys
    }
    if "week starts" in binding.traits and "target_end_date" in binding.columns:
        dates = texts["target_end_date"]
        marked = pc.binary_join_element_wise(WEEK_FROM, dates, "")
        texts["target_end_date"] = pc.if_else(is_missing(dates), dates, marked)
    if binding.target_columns and "target" in keys:
        parts = [as_text(table[name]) for name in binding.target_columns]
        texts["target"] = pc.binary_join_element_wise(*parts, " ")
    if binding.stratum and "stratum" in keys:
        texts["stratum"] = _stratum(table, binding, texts["stratum"])
    return texts


def _stratum(table: pa.Table, binding: Binding, given: pa.Array) -> pa.Array:
    joined = given.fill_null("")
    for key, name in binding.stratum.items():
        value = as_text(table[name])
        # The European hub marks plain forecasts with a scenario_id of "forecast".
        absent = is_missing(value) | (key == "scenario_id" and as_mask(pc.equal(value, "forecast")))
        pair = pc.binary_join_element_wise(f";{key}", pc.replace_substring(value, ";", "%3B"), "=")
        joined = pc.binary_join_element_wise(joined, pc.if_else(absent, "", pair), "")
    return pc.utf8_ltrim(joined, ";")


def draw_ids(table: pa.Table, names: Sequence[str]) -> pa.Array:
    return pc.binary_join_element_wise(*(as_text(table[name]) for name in names), "-")


def output_types(chunk: Chunk, binding: Binding) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each output type that the chunk has, with a mask of its rows."""
    if "output_type" in binding.constants:
        yield binding.constants["output_type"].lower(), np.ones(len(chunk.rows), bool)
        return
    encoded = flat(chunk.table[binding.columns["output_type"]])
    if not pa.types.is_dictionary(encoded.type) or encoded.null_count:
        encoded = (encoded if encoded.type == pa.string() else as_text(encoded)).dictionary_encode(
            null_encoding="encode"
        )
    kinds = [kind.lower() for kind in as_text(encoded.dictionary).to_pylist()]
    for kind in dict.fromkeys(kinds):
        is_kind = np.array([other == kind for other in kinds]).take(encoded.indices.to_numpy())
        if is_kind.any():
            yield kind, is_kind


def in_empty_forecasts(chunk: Chunk, binding: Binding, is_missing: np.ndarray) -> np.ndarray:
    """Mark the rows of forecasts that have no value at all."""
    return ~_in_forecasts_with(chunk, binding, ~is_missing)


def without_faulty_forecasts(
    batch: Batch, chunk: Chunk, binding: Binding, keep: np.ndarray, is_faulty: np.ndarray
) -> np.ndarray:
    """Return `keep` without the other rows of a divisible source's faulty forecasts."""
    if not (batch.source.is_divisible and is_faulty.any()):
        return keep
    rest = keep & _in_forecasts_with(chunk, binding, is_faulty)
    if rest.any():
        batch.findings.append(Finding("passed over", REST_OF_FAULTY, n_rows=int(rest.sum())))
    return keep & ~rest


def _in_forecasts_with(chunk: Chunk, binding: Binding, is_marked: np.ndarray) -> np.ndarray:
    forecast = key_numbers(chunk.table, binding.key_columns(FORECAST_KEYS))
    return np.bincount(forecast, is_marked)[forecast] > 0


def _codes(column: pa.Array) -> np.ndarray:
    """Return numbers that are equal where the cells are. Each spelling is tidied only once."""
    if column.type == pa.string() or pa.types.is_integer(column.type):
        column = column.dictionary_encode(null_encoding="encode")
    if pa.types.is_dictionary(column.type) and not column.indices.null_count:
        tidied = as_text(column.dictionary).dictionary_encode().indices.to_numpy()
        return tidied.take(column.indices.to_numpy())
    return as_text(column).dictionary_encode().indices.to_numpy()


def key_numbers(table: pa.Table, names: Sequence[str]) -> np.ndarray:
    """Number the rows' keys from 0, in the order in which they first appear."""
    combined, n_values = np.zeros(len(table), np.int64), 1
    for codes in (_codes(flat(table[name])) for name in names):
        n_codes = int(codes.max(initial=0)) + 1
        if n_values * n_codes >= 2**63:
            combined, n_values = _renumbered(combined).astype(np.int64), len(table)
        combined, n_values = combined * n_codes + codes, n_values * n_codes
    return _renumbered(combined)


def _renumbered(numbers: np.ndarray) -> np.ndarray:
    return pa.array(numbers).dictionary_encode().indices.to_numpy()


def run_starts(
    table: pa.Table, names: Sequence[str], rising: np.ndarray | None = None
) -> np.ndarray:
    """Return the rows that differ from the row before in a column, or where `rising` does not."""
    is_start = np.ones(len(table), bool)
    is_start[1:] = False if rising is None else rising[1:] <= rising[:-1]
    for name in names:
        column = flat(table[name])
        column = column.indices if pa.types.is_dictionary(column.type) else column
        if column.null_count or not pa.types.is_primitive(column.type):
            column = column if column.type == pa.string() else as_text(flat(table[name]))
        differs = pc.not_equal(column[1:], column[:-1])
        is_start[1:] |= as_mask(differs.fill_null(True) if differs.null_count else differs)
    return np.flatnonzero(is_start)
