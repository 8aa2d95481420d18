"""Tells what a column holds from its cells, for tables whose names do not say."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._tables.cells import as_text, flat, is_missing, looks_numeric
from postfc_sql._tables.dates import could_be, is_week, serial_dates
from postfc_sql._tables.names import words_of

Content = Literal["dates", "numbers", "text", "nothing"]
_MOST_SAMPLED = 200
_OF_TIME = {"date", "day", "week", "ds", "cutoff", "datum", "fecha"}


def sample_of(column: pa.ChunkedArray) -> list[str]:
    """Return the column's first few distinct values, without those that stand for none."""
    if pa.types.is_nested(column.type):
        return []
    texts = as_text(pc.unique(flat(column)))
    return list(dict.fromkeys(texts.filter(~is_missing(texts))[:_MOST_SAMPLED].to_pylist()))


def content_of(table: pa.Table, name: str) -> Content:
    """Go by most cells, so that a faulty one is reported in its column and does not hide it."""
    if not (cells := sample_of(table[name])):
        return "nothing"
    dates = {cell for cell in cells if could_be(cell)}
    if words_of(name) & _OF_TIME or name.endswith("week"):
        dates |= {*serial_dates(cells), *filter(is_week, cells)}
    if len(dates) > len(cells) / 2:
        return "dates"
    return "numbers" if sum(map(looks_numeric, cells)) >= len(cells) / 2 else "text"


def numbers_of(column: pa.ChunkedArray) -> list[float]:
    """Return a rough reading of the sample's numbers, good enough to tell what they are."""
    plain = (cell.replace(",", ".") for cell in sample_of(column) if looks_numeric(cell))
    return [float(cell) for cell in plain if cell.count(".") < 2 and not {" ", "'"} & set(cell)]


def n_distinct(table: pa.Table, names: Sequence[str], *more: pa.Array) -> int:
    """Count the combinations of these columns, in which times of day count."""
    combined = np.zeros(len(table), np.int64)
    for texts in (*(as_text(table[name], keep_time=True) for name in names), *more):
        codes = texts.dictionary_encode()
        combined = combined * len(codes.dictionary) + codes.indices.to_numpy()
        combined = np.unique(combined, return_inverse=True)[1]
    return int(combined.max(initial=-1)) + 1
