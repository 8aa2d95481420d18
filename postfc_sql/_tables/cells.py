"""Turns Arrow columns of any type into text or numbers."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._tables.findings import UnreadableError, quoted

MISSING = ("", "NA", "N/A", "n/a", "na", "NULL", "null", "None", "#N/A", "<NA>", "\\N")
_MISSING = pa.array(MISSING)
_EMPTY = pa.scalar("")
_NUMBER = r"^[+-]?((\d+|[1-9]\d{{0,2}}([{}' ]\d{{3}})+)([{}]\d*)?|[{}]\d+)([eE][+-]?\d+)?$"
_PATTERNS = {".": _NUMBER.format(",", ".", "."), ",": _NUMBER.format(".", ",", ",")}


def looks_numeric(cell: str) -> bool:
    """Return whether it is a number under either decimal mark."""
    return any(re.match(pattern, cell) for pattern in _PATTERNS.values())


def flat(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def as_text(column: pa.Array | pa.ChunkedArray, *, keep_time: bool = False) -> pa.Array:
    """Return trimmed text, empty where the cell is. A time gives its day, unless `keep_time`."""
    column = flat(column)
    if pa.types.is_dictionary(column.type):
        # A few rows can carry the dictionary of a whole file. Tidy whichever is shorter.
        if len(column.dictionary) > len(column):
            column = as_text(column.dictionary_decode())
        else:
            column = as_text(column.dictionary).take(column.indices)
    else:
        if pa.types.is_timestamp(column.type) and not keep_time:
            column = column.cast(pa.date32(), safe=False)
        try:
            column = pc.utf8_trim_whitespace(column.cast(pa.string()))
        except pa.ArrowNotImplementedError:
            raise UnreadableError(
                "column type", f"A column holds {column.type}. Give each cell one plain value."
            ) from None
        # A no-break space looks like any other, so it must not make a second name.
        if b"\xa0" in (column.buffers()[2] or pa.py_buffer(b"")).to_pybytes():
            column = pc.replace_substring(column, "\xa0", " ")
    return column.fill_null(_EMPTY) if column.null_count else column


def as_mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)


def is_missing(text: pa.Array) -> np.ndarray:
    return as_mask(pc.is_in(text, _MISSING))


@dataclass
class Numbers:
    # NaN where the cell is missing or is not a number.
    values: np.ndarray
    is_missing: np.ndarray


class NumberReader:
    """Reads one source's numbers, with the decimal mark that its cells settle."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal = decimal

    def read(self, columns: list[pa.ChunkedArray], rows: np.ndarray, doubt: bool) -> list[Numbers]:
        """`doubt` says that even 1.234 needs other cells to settle it."""
        arrays = [flat(column) for column in columns]
        is_plain = self.decimal == "." or not (self.decimal or doubt)
        read = [_cast(a) if is_plain or _is_numeric(a) else None for a in arrays]
        texts = {i: _tidied(array) for i, array in enumerate(arrays) if read[i] is None}
        if texts and not self.decimal:
            is_settled = any(n is not None and (n.values % 1 > 0).any() for n in read)
            self.decimal = "." if is_settled else _settled_mark(list(texts.values()), rows, doubt)
        return [n or _parsed(texts[i], self.decimal or ".") for i, n in enumerate(read)]


def _is_numeric(array: pa.Array) -> bool:
    return pa.types.is_floating(array.type) or pa.types.is_integer(array.type)


def _cast(array: pa.Array) -> Numbers | None:
    if not (_is_numeric(array) or array.type == pa.string()):
        return None
    try:
        # Failing is slow, so a few cells go first.
        array[:32].cast(pa.float64(), safe=False)
        values = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    missing = as_mask(array.is_null()) if array.null_count else np.zeros(len(array), bool)
    return Numbers(values, missing)


def _tidied(array: pa.Array) -> pa.Array:
    text = as_text(array)
    if not pc.all(pc.string_is_ascii(text)).as_py():
        for odd, plain in {"\u2212": "-", "\u202f": " ", "\u2019": "'"}.items():
            text = pc.replace_substring(text, odd, plain)
    return text


def _settled_mark(texts: list[pa.Array], rows: np.ndarray, doubt: bool) -> str | None:
    text = pa.concat_arrays(texts)
    has_comma = as_mask(pc.match_substring(text, ","))
    if not (doubt or has_comma.any()):
        return None
    point, comma = (as_mask(pc.match_substring_regex(text, _PATTERNS[mark])) for mark in ".,")
    n_point, n_comma = (point & ~comma).sum(), (comma & ~point).sum()
    if n_point or n_comma:
        return "." if n_point >= n_comma else ","
    unsure = np.flatnonzero(point & (has_comma | as_mask(pc.match_substring(text, "."))))
    if len(unsure):
        raise UnreadableError(
            "ambiguous number",
            f"The mark in {quoted(text[unsure[0]])} may be a decimal mark or may group thousands. "
            "Name the decimal mark with --decimal . or --decimal ,",
            int(rows[unsure[0] % len(rows)]),
        )
    return None


def _parsed(text: pa.Array, mark: str) -> Numbers:
    missing = is_missing(text)
    if mark == "." and (numbers := _cast(pc.if_else(missing, None, text))):
        return numbers
    digits = pc.if_else(pc.match_substring_regex(text, _PATTERNS[mark]), text, None)
    digits = pc.replace_substring(
        pc.replace_substring_regex(digits, rf"[^\deE+\-{mark}]", ""), mark, "."
    )
    return Numbers(digits.cast(pa.float64()).to_numpy(zero_copy_only=False), missing)
