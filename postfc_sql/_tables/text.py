"""A whole table as text under its own header, for checking it or writing it again."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from postfc_sql._tables.cells import NumberReader, as_text, flat
from postfc_sql._tables.chunks import without_blank_rows
from postfc_sql._tables.findings import UnreadableError
from postfc_sql._tables.margins import data_rows
from postfc_sql._tables.names import KNOWN_NAMES
from postfc_sql._tables.readers import read_chunks


@dataclass
class Text:
    cells: pa.Table
    # Each row's number in its file, and the columns' types where the file has any.
    rows: np.ndarray
    types: pa.Schema | None = None


def read_text(path: Path, encoding: str | None = None, *, as_loaded: bool = False) -> Text:
    """With `as_loaded`, rows of totals or units are left out, which a hub would not do."""
    rows_of = data_rows if as_loaded else without_blank_rows
    chunks = [rows_of(chunk) for chunk in read_chunks(path, KNOWN_NAMES, encoding)]
    for finding in (f for chunk in chunks for f in chunk.findings if f.severity == "error"):
        raise UnreadableError(finding.rule, finding.detail, finding.first_row)
    header = chunks[0].header
    tables = [pa.table([as_text(column) for column in c.table.columns], header) for c in chunks]
    schema = chunks[0].table.rename_columns(header).schema
    has_types = path.suffix.lower() in (".parquet", ".arrow")
    return Text(
        pa.concat_tables(tables).combine_chunks(),
        np.concatenate([chunk.rows for chunk in chunks]),
        schema if has_types else None,
    )


def numbers_in(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Return the cells as numbers, NaN where one is not."""
    return NumberReader(".").read([column], np.zeros(len(column), int), False)[0].values


def distinct_rows(columns: list[pa.Array]) -> tuple[list[tuple[str, ...]], np.ndarray]:
    """Return each combination of cells once, and for every row which of them it has."""
    joined = pc.binary_join_element_wise(*map(flat, columns), "\x1f").dictionary_encode()
    combinations = [tuple(text.split("\x1f")) for text in joined.dictionary.to_pylist()]
    return combinations, joined.indices.to_numpy(zero_copy_only=False)


def as_binary(table: pa.Table, suffix: str) -> bytes:
    """Return the table as a Parquet or an Arrow file."""
    # The bytes would otherwise depend on how the table came to be cut into chunks.
    stream, table = io.BytesIO(), table.combine_chunks()
    if suffix == ".parquet":
        from pyarrow import parquet

        parquet.write_table(table, stream)
    else:
        with pa.ipc.new_file(stream, table.schema) as writer:
            writer.write_table(table)
    return stream.getvalue()


def as_csv(cells: pa.Table) -> bytes:
    """Return the table as CSV, with quotes only where they are needed."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(cells.column_names)
    try:
        body = io.BytesIO()
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(cells, body, options)
    except pa.ArrowInvalid:
        writer.writerows(zip(*(column.to_pylist() for column in cells.columns), strict=True))
        return text.getvalue().encode()
    return text.getvalue().encode() + body.getvalue()
