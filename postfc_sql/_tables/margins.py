"""Passes over what spreadsheets put around the data: a row of units, and rows of totals."""

import re
from dataclasses import replace

import numpy as np

from postfc_sql._tables.cells import MISSING, NumberReader, looks_numeric
from postfc_sql._tables.chunks import Chunk, is_text, without_blank_rows
from postfc_sql._tables.dates import could_be
from postfc_sql._tables.findings import Finding, UnreadableError

TOTAL = re.compile(r"(grand|overall)?[ _]?(totals?|totale|totaal|sum|summe|gesamt|suma):?", re.I)
_UNIT = re.compile(
    r"[-\u2013\u2014%#n]|[(\[].*[)\]]|[ymd]{2,4}([-/.][ymd]{2,4}){2}|.*\bper\b.*"
    r"|units?:?|counts?|numbers?|percent|persons|people|days?|weeks?|date|text|code|name",
    re.I,
)
# Totals stand among this many rows at the top or the bottom.
_EDGE = 3
_ROWS_SAMPLED = 20


def data_rows(chunk: Chunk, *, total_may_be_a_key: bool = False) -> Chunk:
    """Return the rows that hold data, with a finding for each of the others that is not blank.

    With `total_may_be_a_key`, a row named Total that lacks nothing is data, as in a list of places.
    """
    chunk = without_blank_rows(chunk)
    n_rows = len(chunk.rows)
    if n_rows < 2 or not is_text(chunk.table):
        return chunk
    top, bottom = _cells(chunk, 0, _EDGE), max(0, n_rows - _EDGE)
    edges = dict(enumerate(top)) | dict(enumerate(_cells(chunk, bottom, _EDGE), bottom))
    rules = {
        i: "rows of totals"
        for i, cells in edges.items()
        if _is_total(chunk, i, cells, total_may_be_a_key)
    }
    if not any(map(looks_numeric, top[0])) and _is_units(top[0], _cells(chunk, 1, _ROWS_SAMPLED)):
        rules[0] = "rows of units"
    if not rules:
        return chunk
    found = [Finding("passed over", rule, "", int(chunk.rows[i]), 1) for i, rule in rules.items()]
    kept = chunk.where(~np.isin(np.arange(n_rows), list(rules)))
    return replace(kept, findings=[*chunk.findings, *found])


def _cells(chunk: Chunk, start: int, n_rows: int) -> list[list[str]]:
    columns = [column.to_pylist() for column in chunk.table.slice(start, n_rows).columns]
    return [[(cell or "").strip() for cell in row] for row in zip(*columns, strict=True)]


def _is_total(chunk: Chunk, i: int, cells: list[str], may_be_a_key: bool) -> bool:
    """It has only its label and numbers, and lacks a key or a date, or adds up the other rows."""
    if not any(map(TOTAL.fullmatch, cells)):
        return False
    labels = [c for c, cell in enumerate(cells) if cell and not looks_numeric(cell)]
    numbers = [c for c, cell in enumerate(cells) if looks_numeric(cell)]
    if len(labels) != 1 or not numbers:
        return False
    others = [row for n, row in enumerate(_cells(chunk, 0, _ROWS_SAMPLED)) if n != i]
    keys = [c for c in range(len(cells)) if not any(looks_numeric(row[c]) for row in others)]
    if any(not cells[c] and any(row[c] for row in others) for c in keys):
        return True
    if any(could_be(row[labels[0]]) for row in others):
        return True
    return not may_be_a_key and _adds_up(chunk, i, numbers)


def _adds_up(chunk: Chunk, i: int, columns: list[int]) -> bool:
    try:
        read = NumberReader(None).read(
            [chunk.table.column(c) for c in columns], chunk.rows, chunk.may_have_decimal_commas
        )
    except UnreadableError:
        return False
    return all(np.isclose(np.nansum(n.values), 2 * n.values[i], rtol=1e-3) for n in read)


def _is_units(cells: list[str], below: list[list[str]]) -> bool:
    """It says something of a column of numbers, and names no model, place or day."""
    filled = [c for c, cell in enumerate(cells) if cell]
    of_numbers = [c for c in filled if any(looks_numeric(row[c]) for row in below)]
    return bool(of_numbers) and all(
        _UNIT.fullmatch(cells[c])
        or (c in of_numbers and c > 0 and not cells[c].isupper() and cells[c] not in MISSING)
        for c in filled
    )
