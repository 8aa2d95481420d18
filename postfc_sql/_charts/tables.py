"""Filters and reads the tables that charts are given."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import ibis

from postfc_sql._errors import PostfcError, as_date, as_list, plain_errors, require_known
from postfc_sql._ibis.backend import connection_of

Row = dict[str, Any]

SERIES = ("model", "location", "target", "stratum", "horizon")
# Columns that describe a result, and do not tell its rows apart.
CONTEXT = ("protocol", "scale", "is_stale", "baseline", "summary", "test", "is_fitted")
MOST_ROWS = 100_000
NO_ROWS = "the table has no rows. Check its filters."
NO_SCORES = "no forecast has a score. Check that the table has observations."


def filtered(table: ibis.Table, only: Mapping[str, object]) -> ibis.Table:
    """Keep the rows that have the given value, or one of the given values, in each column."""
    connection_of(table)
    require_known("option or column", only, table.columns)
    for column, given in only.items():
        if given is None:
            continue
        values = as_list(given)
        if table[column].type().is_date():
            values = [as_date(column, value) for value in values]
        require_known(column, values, values_of(table, column))
        table = table.filter(table[column].isin(values))
    return table


def values_of(table: ibis.Table, column: str) -> list[Any]:
    return [row[column] for row in fetch(table.select(column).distinct().order_by(column))]


def fetch(table: ibis.Table) -> list[Row]:
    with plain_errors():
        data = connection_of(table).to_pyarrow(table.limit(MOST_ROWS + 1))
    if len(data) > MOST_ROWS:
        raise PostfcError(
            f"The chart would hold over {MOST_ROWS:,} values, which nobody could read. "
            "Filter the table, for instance to one model or location."
        )
    return data.to_pylist()


def key_columns(summary: ibis.Table) -> list[str]:
    """Return the columns that tell a summary's rows apart: all but its figures and its context."""

    def is_figure(name: str) -> bool:
        kind = summary[name].type()
        return kind.is_floating() or kind.is_decimal() or name.startswith("n_")

    return [
        name
        for name in summary.columns
        if name in ("quantile_level", "interval_range") or not (name in CONTEXT or is_figure(name))
    ]


def without(names: Iterable[str], *unwanted: str | None) -> list[str]:
    return [name for name in dict.fromkeys(names) if name not in unwanted]


def require_rows(rows: Sequence[Row], reason: str) -> None:
    if not rows:
        raise PostfcError(f"There is nothing to draw: {reason}")


def require_one_each(rows: Sequence[Row], *keys: str) -> None:
    """Refuse rows that would be drawn on top of each other."""
    seen = set()
    for row in rows:
        mark = tuple(row.get(key) for key in ("panel", *keys))
        if mark in seen:
            raise PostfcError(
                f"The table has several rows for {', '.join(str(part) for part in mark if part)}. "
                "Remove the repeats, or keep the column that tells them apart."
            )
        seen.add(mark)
