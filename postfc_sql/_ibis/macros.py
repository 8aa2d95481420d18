"""Calls a macro on lazy Ibis tables, and checks what is passed."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

import duckdb
import ibis
from ibis.backends.duckdb import Backend

from postfc_sql._database.quoting import macro_call
from postfc_sql._errors import PostfcError, plain_errors, require_known
from postfc_sql._ibis.backend import connection_of, turn_of
from postfc_sql._ibis.inputs import conformed, typed_like

TASK_COLUMNS: tuple[str, ...] = (
    *("location", "target", "stratum", "horizon", "forecast_date", "target_end_date"),
)
FORECAST_COLUMNS = ("model", "method", *TASK_COLUMNS, "quantile_level", "predicted", "observed")
_numbers = count(1)


class Lazy:
    """A query in the making. Each table that it is given becomes one of its named steps."""

    def __init__(self, *values: object, needs_dates: bool = False) -> None:
        """`values` are all that it may be given, and the result takes the first table's types."""
        self._tables = [value for value in values if isinstance(value, ibis.Table)]
        self._con = connection_of(*(self._tables or values[:1]))
        self._needs_dates = needs_dates
        self._steps: list[str] = []

    def named(self, value: object) -> Any:
        """Return a table's name in the query, and any other value as it is."""
        if not isinstance(value, ibis.Table):
            return value
        name = f"_input_{next(_numbers)}"
        sql = _sql_of(value, self._con, needs_dates=self._needs_dates)
        self._steps.append(f"{name} as not materialized ({sql})")
        return name

    def table(self, sql: str, steps: Mapping[str, str] = {}) -> ibis.Table:
        named = [*self._steps, *(f"{name} as ({step})" for name, step in steps.items())]
        return typed_like(query(self._con, f"with {', '.join(named)} {sql}"), self._tables[0])


def call_macro(macro: str, /, *arguments: object, **options: object) -> ibis.Table:
    """Return the macro's result, lazily. Ibis tables among the arguments are passed by name."""
    # Only those that learn from the past reckon with dates.
    lazy = Lazy(
        *arguments, *options.values(), needs_dates=macro == "snapshot" or "calendar" in options
    )
    named = {name: lazy.named(value) for name, value in options.items()}
    return lazy.table(f"select * from {macro_call(macro, *map(lazy.named, arguments), **named)}")


def query(con: Backend, sql: str) -> ibis.Table:
    with plain_errors():
        return con.sql(sql)


@contextmanager
def viewing(*tables: ibis.Table | None, needs_dates: bool = False) -> Iterator[tuple[Any, ...]]:
    """Yield the DuckDB connection and a temporary view of each table, for queries that run now."""
    con = connection_of(*(table for table in tables if table is not None))
    with turn_of(con), plain_errors():
        names = [t if t is None else view_of(t, con, needs_dates=needs_dates) for t in tables]
        try:
            yield con.con, *names
        finally:
            # A transaction that has failed refuses this, and takes its views with it.
            with suppress(duckdb.Error):
                con.con.execute(";".join(f"drop view {name}" for name in filter(None, names)))


def view_of(table: ibis.Table, con: Backend, *, needs_dates: bool = False) -> str:
    """Return the name of a temporary view that is `table`, and that stays."""
    name = f"_postfc_input_{next(_numbers)}"
    with turn_of(con):
        sql = _sql_of(table, con, needs_dates=needs_dates)
        con.con.execute(f"create temp view {name} as {sql}")
    return name


def require_columns(table: ibis.Table, columns: Iterable[str], what: str = "table") -> None:
    connection_of(table)
    missing = [column for column in columns if column not in table.columns]
    if missing:
        raise PostfcError(
            f"The {what} lacks the column{'s' * (len(missing) > 1)} {', '.join(missing)}. "
            f"It has {', '.join(table.columns)}."
        )


def require_forecasts(table: ibis.Table) -> None:
    """Refuse a table that is not a forecast relation."""
    connection_of(table)
    try:
        require_columns(table, FORECAST_COLUMNS, "forecast table")
    except PostfcError as error:
        raise PostfcError(
            f"{error} Start from con.table('predictions'), or from as_forecasts() for other data."
        ) from None


def require_adjusted(table: ibis.Table) -> None:
    """Refuse a table that is not a forecast relation with a protocol and a split."""
    require_forecasts(table)
    if not {"protocol", "split"} <= set(table.columns):
        raise PostfcError(
            "The forecasts have no protocol and split. Call update_predictions() on them first."
        )


def require_values(table: ibis.Table, column: str, values: Iterable[object]) -> None:
    """Refuse values that `column` does not hold. This runs a query."""
    present = connection_of(table).to_pyarrow(table.select(column).distinct())[column]
    require_known(column, values, present.to_pylist())


def _sql_of(table: ibis.Table, con: Backend, *, needs_dates: bool) -> str:
    # This registers the memtables that it reads, which Ibis then keeps.
    con._run_pre_execute_hooks(table)
    return conformed(table, con.compile(table), needs_dates=needs_dates)
