"""Turns a submission's cells into the bytes of a CSV, Parquet or Arrow file."""

from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._export.merging import Dialect
from postfc_sql._hubs.column_types import ARROW_TYPES
from postfc_sql._tables.cells import flat, is_missing
from postfc_sql._tables.names import ALIASES
from postfc_sql._tables.text import Text, as_binary, as_csv

_USUAL_TYPES = {
    **dict.fromkeys([*ALIASES["forecast_date"], *ALIASES["target_end_date"]], pa.date32()),
    **dict.fromkeys([*ALIASES["quantile_level"], "value"], pa.float64()),
    "horizon": pa.int32(),
}


def encoded(
    cells: pa.Table,
    suffix: str,
    types: Mapping[str, str],
    dialect: Dialect,
    submitted: Text | None,
    *,
    is_rounded: bool,
) -> bytes:
    """`types` are those of the hub's config."""
    if suffix == ".csv":
        return as_csv(cells)
    return as_binary(_typed(cells, types, dialect, submitted, is_rounded), suffix)


def _typed(
    cells: pa.Table,
    types: Mapping[str, str],
    dialect: Dialect,
    submitted: Text | None,
    is_rounded: bool,
) -> pa.Table:
    """Give each column the config's type, or else the submitted or usual one, if its cells fit."""
    stated = {name: ARROW_TYPES[kind] for name, kind in types.items()}
    if any(layout.get("has_text_ids") for layout in dialect.layouts.values()):
        stated.setdefault("output_type_id", pa.string())
    own = {column.name: column.type for column in (submitted and submitted.types) or ()}
    rounded = {"value": pa.int64()} if is_rounded else {}
    if (
        "output_type" in cells.column_names
        and "sample" in cells["output_type"].unique().to_pylist()
    ):
        # As a number, the id 0200 would lose its zero.
        own.setdefault("output_type_id", pa.string())
    columns = []
    for name in cells.column_names:
        text = flat(cells[name])
        is_place = name in ALIASES["location"]
        text = pc.if_else(pc.equal(text, "") if is_place else is_missing(text), None, text)
        kinds = [known[name] for known in (stated, own, rounded, _USUAL_TYPES) if name in known]
        casts = (_cast(text, kind) for kind in kinds)
        columns.append(next((column for column in casts if column is not None), text))
    return pa.table(columns, cells.column_names)


def _cast(text: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        if pa.types.is_dictionary(kind) or pa.types.is_null(kind):
            return text
        return (text.cast(pa.float64()) if pa.types.is_integer(kind) else text).cast(kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
