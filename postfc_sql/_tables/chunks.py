"""A stretch of a table's rows, and how a table's header is recognised."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._tables.cells import as_mask, as_text, flat, looks_numeric
from postfc_sql._tables.findings import Finding, UnreadableError
from postfc_sql._tables.names import normal_name

ROWS_SEARCHED_FOR_HEADER = 50


@dataclass
class Chunk:
    table: pa.Table
    # Each row's number as a spreadsheet shows it; in files without a header line, from 1.
    rows: np.ndarray
    findings: list[Finding] = field(default_factory=list)
    # True where 1.234 might mean 1234: text whose fields are not separated by commas.
    may_have_decimal_commas: bool = False
    # The columns' names as the source spells them.
    header: Sequence[str] = ()

    def where(self, keep: np.ndarray) -> "Chunk":
        if keep.all():
            return self
        # A column's filter copies whole runs of rows, and a table's takes them one by one.
        mask = pa.array(keep)
        columns = [column.filter(mask) for column in self.table.columns]
        return replace(self, table=pa.table(columns, self.table.column_names), rows=self.rows[keep])


def is_text(table: pa.Table) -> bool:
    return all(kind == pa.string() for kind in table.schema.types)


def without_blank_rows(chunk: Chunk) -> Chunk:
    """Drop empty rows, and the header where files were joined end to end."""
    if not is_text(chunk.table):
        return chunk
    suspects = np.arange(len(chunk.rows))
    for name in reversed(chunk.table.column_names):
        column = flat(chunk.table[name])
        if not name[0].isdigit() and _all_start_with_digits(column):
            return chunk
        cells = as_text(column if len(suspects) == len(column) else column.take(suspects))
        is_blank = pc.is_in(cells, pa.array(["", name, name.upper(), name.title()]))
        suspects = suspects[as_mask(is_blank)]
        if not len(suspects):
            return chunk
    keep = np.ones(len(chunk.rows), bool)
    keep[suspects] = False
    return chunk.where(keep)


def _all_start_with_digits(column: pa.StringArray) -> bool:
    """A look at each cell's first byte, which costs a tenth of trimming it."""
    _, offsets, text = column.buffers()
    if column.null_count or not text:
        return False
    bounds = np.frombuffer(offsets, np.int32, len(column) + 1, 4 * column.offset)
    starts = bounds[:-1]
    if (starts == bounds[1:]).any():
        return False
    return bool((np.frombuffer(text, np.uint8)[starts] - ord("0") < 10).all())


def numbered(first: int, n_rows: int) -> np.ndarray:
    return np.arange(first, first + n_rows, dtype=np.int32)


def n_known(cells: Sequence[object], known: Collection[str]) -> int:
    return len({normal_name(cell) for cell in cells if cell is not None} & set(known))


def header_among(lines: Iterable[Sequence[str]], known: Collection[str]) -> int | None:
    """Return the index of the first line with the most known names, or else the most cells."""
    best, best_score, n_above = None, (0, 0), 0
    for i, cells in enumerate(lines):
        filled = [cell.strip() for cell in cells if cell.strip()]
        if not filled:
            continue
        score = n_known(filled, known), len(filled)
        if score[0] > 3:
            return i
        # Below a line as full as itself, one with numbers is data, though it holds `quantile`.
        is_data = n_above >= max(2, len(filled) - 1) and any(map(looks_numeric, filled))
        if score > best_score and not (is_data and score[0] < 3):
            best, best_score = i, score
        n_above = max(n_above, len(filled))
    return best


def column_names(cells: Sequence[object]) -> list[str]:
    """Return the header as we spell it. A column without a name, such as R's row names, is #n."""
    names = [normal_name("" if c is None else c) or f"#{i + 1}" for i, c in enumerate(cells)]
    for name, count in Counter(names).items():
        if count > 1:
            raise UnreadableError(
                "repeated column", f"The column {name!r} appears {count} times. Keep one of them."
            )
    return names
