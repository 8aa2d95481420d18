"""Packs a source's rows into pieces: runs of ascending levels that share their keys.

A piece is nearly always a whole forecast. Packing here, where neighbouring rows can be compared,
spares DuckDB from grouping every row, and leaves it a twentieth of the keys to check.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._load import limits
from postfc_sql._load.binding import OUTPUT_TYPES, Binding, bind
from postfc_sql._load.cells import NumberReader, Numbers, as_mask, as_text, flat, is_missing
from postfc_sql._load.chunks import Chunk
from postfc_sql._load.findings import Finding, quoted
from postfc_sql._load.options import Options
from postfc_sql._load.readers import read_chunks
from postfc_sql._load.source import Source

FORECAST_KEYS = (
    *("model", "method", "protocol", "split", "location", "target", "stratum"),
    *("horizon", "forecast_date", "target_end_date"),
)
OBSERVATION_KEYS = ("location", "target", "stratum", "target_end_date", "as_of")
LIST_KEYS = {
    "locations": ("location", "location_name", "population"),
    "exclusions": ("model", "location", "target", "forecast_date", "target_end_date", "reason"),
}
_MOST_LISTED = 10_000


@dataclass
class Batch:
    """What one chunk of a source adds to the staging tables."""

    source: Source
    n_rows: int = 0
    names: Sequence[str] = ()
    spare: Sequence[str] = ()
    findings: list[Finding] = field(default_factory=list)
    tables: dict[str, pa.Table] = field(default_factory=dict)


def read_batches(source: Source, options: Options, strata: Sequence[str]) -> Iterator[Batch]:
    binding = None
    numbers = NumberReader(options.decimal)
    for chunk in read_chunks(source, options):
        batch = Batch(source, names=chunk.table.column_names, findings=chunk.findings)
        if binding is None:
            binding = bind(chunk.table, source, options, strata)
            batch.findings += binding.findings
            batch.spare = binding.spare
        chunk = without_blank_rows(chunk)
        batch.n_rows = len(chunk.rows) + sum(finding.n_rows for finding in chunk.findings)
        if source.role in LIST_KEYS:
            keys = LIST_KEYS[source.role]
            batch.tables[source.role] = _keyed(
                batch, chunk.table, binding, keys, first_row=chunk.rows
            )
        elif len(chunk.rows) and source.role == "forecasts":
            _add_forecasts(batch, chunk, binding, numbers)
        elif len(chunk.rows):
            _add_observations(batch, _quantile_outcomes(batch, chunk, binding), binding, numbers)
        yield batch


def without_blank_rows(chunk: Chunk) -> Chunk:
    """Drop empty rows, and the header where files were joined end to end."""
    if any(kind != pa.string() for kind in chunk.table.schema.types):
        return chunk
    suspects = np.arange(len(chunk.rows))
    for name in reversed(chunk.table.column_names):
        column = flat(chunk.table[name])
        cells = as_text(column if len(suspects) == len(column) else column.take(suspects))
        is_blank = pc.is_in(cells, pa.array(["", name, name.upper(), name.title()]))
        suspects = suspects[as_mask(is_blank)]
        if not len(suspects):
            return chunk
    keep = np.ones(len(chunk.rows), bool)
    keep[suspects] = False
    return chunk.where(keep)


def key_texts(table: pa.Table, binding: Binding, keys: Sequence[str]) -> dict[str, pa.Array]:
    """Return each key as text: NULL if the source has no such column, empty if the cell is."""
    texts = {
        key: as_text(table[binding.columns[key]])
        if key in binding.columns
        else pa.repeat(pa.scalar(binding.constants.get(key), pa.string()), len(table))
        for key in keys
    }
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


def _add_forecasts(batch: Batch, chunk: Chunk, binding: Binding, numbers: NumberReader) -> None:
    if binding.has("population") or binding.has("location_name"):
        keys = LIST_KEYS["locations"]
        listed = chunk.table.take(_run_starts(chunk.table, binding.key_columns(keys)))
        unlisted = pa.nulls(len(listed), pa.int32())
        batch.tables["locations"] = _keyed(batch, listed, binding, keys, first_row=unlisted)
    everything = chunk
    chunk = _quantile_rows(batch, chunk, binding)
    if binding.wide:
        chunk, levels, values = _lengthened(batch, chunk, binding, numbers)
    else:
        columns = [chunk.table[binding.columns[name]] for name in ("quantile_level", "predicted")]
        levels, values = numbers.read(columns, chunk.rows, chunk.may_have_decimal_commas)
    if binding.has("observed"):
        _add_observations(batch, everything, binding, numbers)
    keep = _valid_quantiles(batch, chunk, binding, levels, values)
    if keep.any():
        chunk = chunk.where(keep)
        level, value = (n.values if keep.all() else n.values[keep] for n in (levels, values))
        batch.tables["pieces"] = _packed(batch, chunk, binding, level.round(6), value)


def _output_types(chunk: Chunk, binding: Binding) -> tuple[np.ndarray, list[str]]:
    encoded = flat(chunk.table[binding.columns["output_type"]])
    if not pa.types.is_dictionary(encoded.type) or encoded.null_count:
        encoded = (encoded if encoded.type == pa.string() else as_text(encoded)).dictionary_encode(
            null_encoding="encode"
        )
    kinds = [kind.lower() for kind in as_text(encoded.dictionary).to_pylist()]
    return encoded.indices.to_numpy(), kinds


def _quantile_rows(batch: Batch, chunk: Chunk, binding: Binding) -> Chunk:
    if not binding.has("output_type"):
        return chunk
    codes, kinds = _output_types(chunk, binding)
    for code, kind in enumerate(kinds):
        rows = chunk.rows[codes == code] if kind != "quantile" else []
        if len(rows) and (kind in OUTPUT_TYPES or (kind in ("", "na") and binding.has("observed"))):
            rule = f"{kind} rows" if kind in OUTPUT_TYPES else "rows without a forecast"
            batch.findings.append(Finding("passed over", rule, n_rows=len(rows)))
        elif len(rows):
            detail = f"{quoted(kind)} is none of {', '.join(OUTPUT_TYPES[:-1])}. Mend it."
            batch.findings.append(Finding("error", "output type", detail, int(rows[0]), len(rows)))
    return chunk.where(np.array([kind == "quantile" for kind in kinds])[codes])


def _quantile_outcomes(batch: Batch, chunk: Chunk, binding: Binding) -> Chunk:
    """Drop the rows of oracle output that hold a probability of 0 or 1, and no observation."""
    if not binding.has("output_type"):
        return chunk
    codes, kinds = _output_types(chunk, binding)
    keep = np.array([kind not in ("pmf", "cdf") for kind in kinds])[codes]
    if not keep.all():
        batch.findings.append(Finding("passed over", "pmf and cdf rows", n_rows=int((~keep).sum())))
    return chunk.where(keep)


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
    for rule, rows in {
        "point rows": is_other & ~values.is_missing,
        "rows without a forecast": is_other & values.is_missing,
    }.items():
        if rows.any():
            batch.findings.append(Finding("passed over", rule, n_rows=int(rows.sum())))
    for rule, column, faulty, should_be in [
        ("invalid level", "quantile_level", ~has_level & ~is_other, "a level from 0 to 1"),
        ("invalid value", "predicted", has_level & ~keep, "a finite number"),
    ]:
        _report_cells(batch, chunk.where(faulty), binding.columns.get(column), rule, should_be, 1)
    return keep


def _report_cells(
    batch: Batch, faulty: Chunk, name: str | None, rule: str, should_be: str, n_rows: int
) -> None:
    listed = faulty.rows[:_MOST_LISTED].tolist()
    texts = as_text(faulty.table[name][: len(listed)]).to_pylist() if name else [None] * len(listed)
    if n_more := len(faulty.rows) - len(listed):
        detail = f"So it goes on in {n_more:,} more rows, from this one to {faulty.rows[-1]}."
        row = int(faulty.rows[len(listed)])
        batch.findings.append(Finding("error", rule, detail, row, n_more * n_rows))
    for row, text in zip(listed, texts, strict=True):
        found = "is not" if text is None else f"is {quoted(text) if text else 'empty'}, not"
        detail = f"{name or 'A quantile'} {found} {should_be}."
        batch.findings.append(Finding("error", rule, detail, row, n_rows))


def _packed(
    batch: Batch, chunk: Chunk, binding: Binding, levels: np.ndarray, values: np.ndarray
) -> pa.Table:
    names = binding.key_columns(FORECAST_KEYS)
    table, rows = chunk.table, chunk.rows
    starts = _run_starts(table, names, levels[1:] <= levels[:-1])
    if len(starts) > len(rows) / 2:
        codes = [as_text(table[name]).dictionary_encode().indices.to_numpy() for name in names]
        order = np.lexsort([levels, *codes])
        table, rows = table.select(names).take(order), rows[order]
        levels, values = levels[order], values[order]
        starts = _run_starts(table, names, levels[1:] <= levels[:-1])
    bounds = np.append(starts, len(rows)).astype(np.int32)
    n_rows = np.diff(bounds)
    # Row numbers are listed only if they do not simply count up from each piece's first.
    counts_up = np.diff(rows) == 1
    counts_up[starts[1:] - 1] = True
    return _keyed(
        batch,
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


def _add_observations(batch: Batch, chunk: Chunk, binding: Binding, numbers: NumberReader) -> None:
    name = binding.columns["observed"]
    is_beside_forecasts = batch.source.role == "forecasts"
    if is_beside_forecasts:
        is_start = np.zeros(len(chunk.rows), bool)
        keys = binding.key_columns([*FORECAST_KEYS, "as_of", "observed"])
        is_start[_run_starts(chunk.table, keys)] = True
        chunk = chunk.where(is_start)
    [observed] = numbers.read([chunk.table[name]], chunk.rows, chunk.may_have_decimal_commas)
    is_finite = np.isfinite(observed.values)
    faulty = chunk.where(~is_finite & ~observed.is_missing)
    _report_cells(batch, faulty, name, "invalid value", "a finite number", 1 - is_beside_forecasts)
    # Beside a forecast, an empty cell says nothing. In a table of its own it withdraws a value.
    keep = is_finite if is_beside_forecasts else is_finite | observed.is_missing
    batch.tables["observations"] = _keyed(
        batch,
        chunk.where(keep).table,
        binding,
        (*OBSERVATION_KEYS, "horizon", "forecast_date"),
        observed=pa.array(observed.values[keep], mask=observed.is_missing[keep]),
        first_row=chunk.rows[keep],
    )


def _keyed(
    batch: Batch, table: pa.Table, binding: Binding, keys: Sequence[str], **more: object
) -> pa.Table:
    source_id = np.full(len(table), batch.source.source_id, np.int32)
    if "forecast_date" in keys:
        # Only the legacy hubs, which call it forecast_date, date a submission by its own day.
        is_own = binding.columns.get("forecast_date") == "forecast_date"
        more["has_own_date"] = np.full(len(table), is_own)
    return pa.table({"source_id": source_id, **key_texts(table, binding, keys), **more})


def _run_starts(
    table: pa.Table, names: Sequence[str], breaks: np.ndarray | None = None
) -> np.ndarray:
    """Return the rows that differ from the row before in one of the columns, or follow a break."""
    is_start = np.ones(len(table), bool)
    is_start[1:] = False if breaks is None else breaks
    for name in names:
        column = flat(table[name])
        column = column.indices if pa.types.is_dictionary(column.type) else column
        if column.null_count or not pa.types.is_primitive(column.type):
            column = column if column.type == pa.string() else as_text(flat(table[name]))
        differs = pc.not_equal(column[1:], column[:-1])
        is_start[1:] |= as_mask(differs.fill_null(True) if differs.null_count else differs)
    return np.flatnonzero(is_start)
