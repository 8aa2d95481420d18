"""Reads any source as chunks of Arrow columns under normalised names."""

import datetime
import zipfile
from collections.abc import Generator, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from postfc_sql._errors import PostfcError
from postfc_sql._tables import limits
from postfc_sql._tables.chunks import (
    ROWS_SEARCHED_FOR_HEADER,
    Chunk,
    column_names,
    header_among,
    n_known,
    numbered,
)
from postfc_sql._tables.delimited import read_delimited
from postfc_sql._tables.findings import Finding, UnreadableError

CHUNK_ROWS = 2**19
_PEEK_BYTES = 2**16


def read_chunks(
    data: Path | pa.Table, known: frozenset[str], encoding: str | None, *, is_peek: bool = False
) -> Generator[Chunk, None, None]:
    """Yield at least one chunk. A file's first bytes say what it is, whatever its name.

    `known` names mark the header. With `is_peek`, chunks are small, as only the first is wanted.
    """
    try:
        if isinstance(data, pa.Table):
            yield from _arrow_chunks(data.schema, data.to_batches(CHUNK_ROWS))
            return
        if data.exists() and not data.is_file():
            raise UnreadableError("not a table", "It is a pipe or device. Save it to a file first.")
        with data.open("rb") as file:
            start = file.read(6)
        if start.startswith(b"PAR1"):
            yield from _parquet_chunks(data, 1 if is_peek else CHUNK_ROWS)
        elif start == b"ARROW1":
            table = pa.ipc.open_file(data).read_all()
            yield from _arrow_chunks(table.schema, table.to_batches(CHUNK_ROWS))
        elif start.startswith(b"PK\x03\x04"):
            yield from _workbook_chunks(data, known)
        else:
            yield from read_delimited(data, known, encoding, _PEEK_BYTES if is_peek else None)
    except (OSError, pa.ArrowInvalid) as error:
        raise UnreadableError("damaged file", f"Cannot read it: {error}") from error


def as_arrow(table: Any) -> pa.Table:
    """Return a pandas, Polars, Arrow, Ibis or DuckDB table as an Arrow table."""
    try:
        if hasattr(table, "to_pyarrow"):
            return table.to_pyarrow()
        if hasattr(table, "reset_index") and hasattr(table, "columns"):
            return _from_pandas(table)
        if isinstance(table, dict) or hasattr(table, "__arrow_c_stream__"):
            return pa.table(table)
        if hasattr(table, "collect_schema"):
            return pa.table(table.collect())
    except (pa.ArrowException, ValueError) as error:
        raise PostfcError(f"Cannot read the table: {error}") from error
    raise PostfcError(
        f"Cannot load a {type(table).__name__}. Pass a path, or a pandas, Polars, Arrow or Ibis "
        "table."
    )


def _from_pandas(frame: Any) -> pa.Table:
    frame = frame.reset_index(drop=all(n is None or n in frame.columns for n in frame.index.names))
    columns = []
    for _, column in frame.items():
        try:
            columns.append(pa.array(column))
        except pa.ArrowException:
            # Such as output_type_id, with levels and category names in one column.
            columns.append(pa.array(column.astype("string")))
    return pa.table(columns, [str(name) for name in frame.columns])


def _arrow_chunks(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[Chunk]:
    names = column_names(schema.names)
    row = 1
    for batch in batches:
        yield Chunk(
            pa.table(list(map(_plain, batch.columns)), names),
            numbered(row, len(batch)),
            header=schema.names,
        )
        row += len(batch)
    if row == 1:
        yield Chunk(schema.empty_table().rename_columns(names), numbered(1, 0), header=schema.names)


def _plain(column: pa.Array) -> pa.Array:
    """Give text the one type that all of Arrow's functions take. Polars and pandas use others."""
    if pa.types.is_dictionary(column.type) and column.type.value_type != pa.string():
        return pa.DictionaryArray.from_arrays(column.indices, _plain(column.dictionary))
    is_text = column.type in (pa.string_view(), pa.large_string())
    return column.cast(pa.string()) if is_text else column


def _parquet_chunks(path: Path, n_rows: int) -> Iterator[Chunk]:
    import pyarrow.parquet as pq

    about = pq.read_metadata(path)
    refuse_if_inflated(path.stat().st_size, unpacked_bytes(about))
    flat = [field.name for field in about.schema.to_arrow_schema() if field.type == pa.string()]
    with pq.ParquetFile(path, metadata=about, read_dictionary=flat) as file:
        yield from _arrow_chunks(file.schema_arrow, file.iter_batches(n_rows, use_threads=False))


def unpacked_bytes(parquet_metadata: Any) -> int:
    groups = map(parquet_metadata.row_group, range(parquet_metadata.num_row_groups))
    return sum(group.total_byte_size for group in groups)


def refuse_if_inflated(size: int, n_bytes: int) -> None:
    most = limits.most_decompressed(size)
    if n_bytes > most:
        raise UnreadableError(
            "too large",
            f"It decompresses to {n_bytes:,} bytes, and the limit for a file of its size is "
            f"{most:,}. If that is right, save it as plain CSV.",
        )


def _workbook_chunks(path: Path, known: frozenset[str]) -> Iterator[Chunk]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            n_bytes = sum(member.file_size for member in archive.infolist())
        refuse_if_inflated(path.stat().st_size, n_bytes)
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            yield from _sheet_chunks(book.worksheets, known)
    except (zipfile.BadZipFile, KeyError, SyntaxError, ValueError) as error:
        raise UnreadableError(
            "not a table", f"It is not an Excel workbook ({error}). Unpack it, or save it as CSV."
        ) from error


def _sheet_chunks(sheets: list[Any], known: frozenset[str]) -> Iterator[Chunk]:
    """Read the first of the sheets whose header has the most names that we know."""
    headers = []
    for sheet in sheets:
        # Some writers record a wrong size, which would cut the sheet short.
        sheet.reset_dimensions()
        top = [list(map(_cell_text, row)) for row in islice(sheet.values, ROWS_SEARCHED_FOR_HEADER)]
        if (i := header_among(top, known)) is not None:
            headers.append((n_known(top[i], known), sheet, i + 1, top[i]))
    if not headers:
        raise UnreadableError("empty file", "It is empty. Remove it, or fetch it again.")
    _, sheet, row, cells = max(headers, key=lambda header: header[0])
    names = column_names(cells)
    findings = [
        Finding("warning", "other sheet", f"Only {sheet.title!r} was read, not {other.title!r}.")
        for other in sheets
        if other is not sheet and any(header[1] is other for header in headers)
    ]
    records = list(islice(sheet.values, row, None))
    columns = [
        pa.array([_cell_text(r[i]) if i < len(r) else "" for r in records], pa.string())
        for i in range(len(names))
    ]
    yield Chunk(
        pa.table(columns, names),
        numbered(row + 1, len(records)),
        findings,
        header=cells,
    )


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)
