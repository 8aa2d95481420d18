"""Reads a file of weights with the readers that `load` uses."""

import math
from pathlib import Path
from typing import Any

from postfc_sql._catalogue.ensembles import WEIGHT_KEYS
from postfc_sql._ensemble.members import check_columns
from postfc_sql._errors import PostfcError, warn
from postfc_sql._hubs.choices import checked_choices
from postfc_sql._tables.cells import NumberReader, as_text
from postfc_sql._tables.chunks import Chunk
from postfc_sql._tables.dates import read_dates
from postfc_sql._tables.findings import UnreadableError, stopping_at_faults
from postfc_sql._tables.margins import data_rows
from postfc_sql._tables.names import ALIASES, KNOWN_NAMES
from postfc_sql._tables.readers import read_chunks

_WANTED = {
    "model": "a model's name",
    "weight": "a number of 0 or more",
    "forecast_date": "a date like 2024-01-13",
    "horizon": "a whole number",
}


def read_weights(
    path: Path,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[dict[str, Any]]:
    """Return the file's rows: model, weight, and any task columns that the weights differ by."""
    if not path.exists():
        raise PostfcError(f"{path} does not exist. Name a file, or give weights like a=2,b=1.")
    checked_choices({"date_order": date_order, "decimal": decimal, "encoding": encoding})
    numbers = NumberReader(decimal)
    with stopping_at_faults(f"the weights in {path}"):
        rows = [
            row
            for chunk in read_chunks(path, KNOWN_NAMES | {"weight"}, encoding)
            for row in _rows(data_rows(chunk), numbers, date_order)
        ]
        if not rows:
            raise UnreadableError("empty", "It has no rows.")
    return rows


def _rows(chunk: Chunk, numbers: NumberReader, date_order: str | None) -> list[dict[str, Any]]:
    for finding in chunk.findings:
        if finding.severity == "error":
            raise UnreadableError(finding.rule, finding.detail, finding.first_row)
        if finding.rule.startswith("rows of "):
            what = finding.rule.removeprefix("rows of ")
            warn(f"Passed over row {finding.first_row} of the weights, as one of {what}.")
    table, names = chunk.table, chunk.table.column_names
    columns: dict[str, list[Any]] = {}
    for column in ("model", *WEIGHT_KEYS):
        if found := [name for name in ALIASES[column] if name in names]:
            columns[column] = as_text(table[found[0]]).to_pylist()
    if "model" not in columns or "weight" not in names:
        raise UnreadableError(
            "missing column", f"It needs the columns model and weight, and has {', '.join(names)}."
        )
    ours = {name: column for column, aliases in ALIASES.items() for name in aliases}
    check_columns({ours.get(name, name) for name in names if name[0] != "#"} - {"weight", *columns})
    [weights] = numbers.read([table["weight"]], chunk.rows, chunk.may_have_decimal_commas)
    texts = columns | {"weight": as_text(table["weight"]).to_pylist()}
    read: dict[str, list[Any]] = {
        "model": [model or None for model in columns["model"]],
        "weight": [w if 0 <= w < math.inf else None for w in weights.values.tolist()],
    }
    # A column without a value, as in an export of model_weights, is as good as absent.
    columns = {column: values for column, values in columns.items() if any(values)}
    if "forecast_date" in columns:
        dates = read_dates(columns["forecast_date"], date_order)
        read["forecast_date"] = [dates.get(text) for text in columns["forecast_date"]]
    if "horizon" in columns:
        [horizons] = numbers.read([table["horizon"]], chunk.rows, False)
        read["horizon"] = [int(h) if h % 1 == 0 else None for h in horizons.values.tolist()]
    for column, values in read.items():
        if None in values:
            i = values.index(None)
            problem = f"The {column} is {texts[column][i]!r}. Give {_WANTED[column]}."
            raise UnreadableError(column, problem, int(chunk.rows[i]))
    columns |= read
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
