"""Whether a submission's columns have the types of the hub's config, once R has read them."""

from collections.abc import Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._tables.cells import flat
from postfc_sql._tables.findings import quoted
from postfc_sql._tables.text import Text

ARROW_TYPES = {
    "logical": pa.bool_(),
    "integer": pa.int32(),
    "double": pa.float64(),
    "Date": pa.date32(),
    "character": pa.string(),
}
_SPELLINGS = {
    "logical": "true or false",
    "integer": "an integer below 2^31, without a point or an exponent",
    "double": "a plain number, like 1234.5",
    "Date": "a date like 2025-01-04",
}


def mistyped(text: Text, types: Mapping[str, str]) -> Iterator[tuple[str, str, int | None]]:
    """Yield each column that has another type, what is wrong, and the first row that shows it."""
    for name in text.cells.column_names:
        kind, cells = types.get(name), flat(text.cells[name])
        if text.types is not None:
            given = text.types.field(name).type
            if (read := _read_as(given)) is None or read != (kind or read):
                wanted = ARROW_TYPES[kind or "character"]
                yield name, f"{name} has the type {given}, and must be {wanted}.", None
                continue
        if kind in _SPELLINGS and (cell := _first_misfit(cells, ARROW_TYPES[kind])) is not None:
            row = int(text.rows[pc.index(cells, cell).as_py()])
            yield name, f"{name} holds {quoted(cell)}, and must be {_SPELLINGS[kind]}.", row


def reads_as(cells: pa.Array, kind: pa.DataType) -> bool:
    """Arrow's CSV reader passes over the blanks around a number or a date."""
    try:
        pc.utf8_trim(cells.filter(pc.not_equal(cells, "")), " \t").cast(kind)
    except pa.ArrowInvalid:
        return False
    return True


def _first_misfit(cells: pa.Array, kind: pa.DataType) -> str | None:
    if reads_as(cells, kind):
        return None
    while len(cells) > 1:
        half = len(cells) // 2
        cells = cells[half:] if reads_as(cells[:half], kind) else cells[:half]
    return str(cells[0].as_py())


def _read_as(given: pa.DataType) -> str | None:
    """Return the type in R. A dictionary, a time and a column of nulls have none that hubs use."""
    if pa.types.is_integer(given):
        return "integer"
    if pa.types.is_floating(given) or pa.types.is_decimal(given):
        return "double"
    if given in (pa.large_string(), pa.string_view()):
        return "character"
    return next((kind for kind, usual in ARROW_TYPES.items() if given == usual), None)
