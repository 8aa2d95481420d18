"""Reads a file as R's arrow package does: as its extension says, and without repairing it."""

import codecs
import csv
import io
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from postfc_sql._tables.cells import as_mask, flat
from postfc_sql._tables.findings import UnreadableError, quoted
from postfc_sql._tables.readers import refuse_if_inflated, unpacked_bytes
from postfc_sql._tables.text import Text

FORMATS = ("csv", "parquet", "arrow")
_FIRST_LINE = re.compile(r"[^\r\n]+")
_OTHER_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars"}


def read_strictly(content: bytes, suffix: str) -> Text:
    """Return the cells as they are written, and empty where R finds a value missing."""
    if not content:
        raise UnreadableError("empty file", "It is empty. Write it again.")
    try:
        return _read_csv(content) if suffix == ".csv" else _read_typed(content, suffix)
    except (pa.ArrowException, OSError, csv.Error, UnicodeError) as error:
        detail = f"It does not read as a {suffix} file ({quoted(error, 120)}). Write it again."
        raise UnreadableError("damaged file", detail) from error


def _read_csv(content: bytes) -> Text:
    content = content.removeprefix(codecs.BOM_UTF8)
    header = _header(content)
    ragged = []

    def note_ragged(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "error"

    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(content + b"\n"),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(content) + 2),
            pyarrow.csv.ParseOptions(invalid_row_handler=note_ragged),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(header, pa.string()),
                null_values=["NA"],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid as error:
        if not ragged:
            raise
        raise _of_ragged(ragged[0], _filled_lines(content)) from error
    _require_distinct(cells.column_names)
    rows = np.arange(len(cells)) + 2
    if content.count(b"\n") != len(cells) + content.endswith(b"\n"):
        lines = _filled_lines(content)[1:]
        rows = np.array(lines, int) if len(lines) == len(cells) else rows
    columns = [flat(column).cast(pa.string()).fill_null("") for column in cells.columns]
    for row in rows[as_mask(pc.equal(pc.binary_join_element_wise(*columns, ""), ""))][:1]:
        raise UnreadableError("empty row", "The row has only commas. Remove it.", int(row))
    return Text(pa.table(columns, cells.column_names), rows)


def _header(content: bytes) -> list[str]:
    if b"\0" in content:
        raise UnreadableError("encoding", "It is UTF-16 or binary. Save it as CSV in UTF-8.")
    try:
        first = _FIRST_LINE.search(content.decode())
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise UnreadableError("encoding", "It is not UTF-8. Save it as UTF-8.", row) from error
    line = first[0] if first else ""
    for mark, name in _OTHER_DELIMITERS.items():
        if line.count(mark) > max(line.count(","), 1):
            raise UnreadableError("delimiter", f"It has {name} between cells. Use commas.", 1)
    return next(csv.reader([line]))


def _filled_lines(content: bytes) -> list[int]:
    return [number for number, line in enumerate(content.splitlines(), 1) if line]


def _of_ragged(row: pyarrow.csv.InvalidRow, lines: list[int]) -> UnreadableError:
    if row.number == 2 and row.expected_columns < min(row.actual_columns, 4):
        return UnreadableError(
            "title", "The header must be the first row. Remove what is above.", 1
        )
    detail = (
        f"The row has {row.actual_columns} fields and the header has {row.expected_columns}: "
        f"{quoted(row.text)}. Mend or remove it."
    )
    return UnreadableError("number of fields", detail, lines[row.number - 1])


def _read_typed(content: bytes, suffix: str) -> Text:
    if suffix == ".parquet":
        from pyarrow import parquet

        file = parquet.ParquetFile(io.BytesIO(content))
        refuse_if_inflated(len(content), unpacked_bytes(file.metadata))
        table = file.read(use_threads=False)
    else:
        table = pa.ipc.open_file(pa.BufferReader(content)).read_all()
    _require_distinct(table.column_names)
    columns = [_as_written(flat(column)) for column in table.columns]
    return Text(pa.table(columns, table.column_names), np.arange(len(table)) + 1, table.schema)


def _as_written(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # R has doubles only, so 0.1 in single precision becomes 0.10000000149.
        column = column.cast(pa.float64())
    text = column.cast(pa.string())
    # Here only a null is missing, and an empty text is not.
    return pc.if_else(pc.equal(text, ""), '""', text).fill_null("")


def _require_distinct(names: list[str]) -> None:
    for name in (name for name in names if names.count(name) > 1):
        fault = f"Two columns are named {name!r}" if name else "Several columns have no name"
        detail = f"{fault}. The first row must be the header, and name each column once."
        raise UnreadableError("repeated column", detail, 1)
