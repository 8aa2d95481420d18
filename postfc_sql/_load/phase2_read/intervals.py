"""Gives a row to each bound of intervals in columns such as `ETS-lo-80` or `upper_95`."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postfc_sql._hubs.source import Source
from postfc_sql._load.phase2_read.vocabulary import STATSFORECAST
from postfc_sql._tables.cells import as_mask, as_text, is_missing
from postfc_sql._tables.chunks import Chunk
from postfc_sql._tables.contents import content_of
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import ALIASES

_BOUND = re.compile(
    r"((?P<model>.+)_)??(?P<side>lo|low|lower|hi|high|upper)_?(?P<width>\d\d?(\.\d+)?)%?"
)
_CENTRES = ("median", *ALIASES["predicted"], "point", "forecast", "estimate", "mean")
# Beside these, as in a table of statsforecast's, a column without bounds is a model's too.
_OF_STATSFORECAST = (*STATSFORECAST.values(), "index")


def has_bounds(names: list[str]) -> bool:
    return any(map(_BOUND.fullmatch, names))


def with_bounds_as_rows(chunk: Chunk, source: Source, taken: set[str]) -> Chunk:
    """Return the chunk with the columns of a long table. `taken` columns hold no forecasts."""
    names = chunk.table.column_names
    spelled = dict(zip(names, chunk.header, strict=False))
    # The model, output type and level of each column.
    read: dict[str, tuple[str, str, float | None]] = {}
    for name in names:
        if match := _BOUND.fullmatch(name):
            sign = -1 if match["side"].startswith("lo") else 1
            read[name] = match["model"] or "", "quantile", 0.5 + sign * float(match["width"]) / 200
    models = {model for model, *_ in read.values()}
    for model in sorted(models):
        centres = [f"{model}_median", model] if model else _CENTRES
        if centre := next((name for name in centres if name in names), None):
            read[centre] = model, "quantile", 0.5
    if "ds" in names and "" not in models:
        points = [n for n in names if n not in (*read, *_OF_STATSFORECAST, *taken) and n[0] != "#"]
        read |= {
            name: (name, "mean", None)
            for name in points
            if content_of(chunk.table, name) == "numbers"
        }
    # Bounds such as cases_lower_95 beside a column of models are named after something else.
    names_models = not (models == {""} or (len(models) == 1 and _has_model(names, source)))
    keys = chunk.table.drop_columns([n for n in names if n in read or n in _made(names_models)])
    tables, rows = [], []
    for name, (model, kind, level) in read.items():
        values = as_text(chunk.table[name])
        is_filled = ~is_missing(values) & as_mask(pc.not_equal(values, "nan"))
        own = {
            "model": spelled.get(name, name).strip()[: len(model)],
            "output_type": kind,
            "quantile_level": pa.scalar(level, pa.float64()),
        }
        table = keys.append_column("predicted", values)
        for column in _made(names_models)[:-1]:
            table = table.append_column(column, pa.repeat(own[column], len(table)))
        tables.append(table.filter(is_filled))
        rows.append(chunk.rows[is_filled])
    levels = ", ".join(
        f"{name} as {'a mean' if level is None else format(level, 'g')}"
        for name, (_, _, level) in sorted(read.items(), key=lambda item: item[1])
    )
    note = Finding("assumed", "levels", f"Read the columns {levels}.")
    return replace(
        chunk,
        table=pa.concat_tables(tables).combine_chunks(),
        rows=np.concatenate(rows),
        findings=[*chunk.findings, note],
        header=(),
    )


def _made(names_models: bool) -> list[str]:
    return [*["model"] * names_models, "output_type", "quantile_level", "predicted"]


def _has_model(names: list[str], source: Source) -> bool:
    reading = source.reading
    given = {*reading.columns, *reading.constants, *source.constants}
    return "model" in given or bool(set(ALIASES["model"]) & set(names))
