"""Calls a macro on lazy Ibis tables, and checks what is passed."""

from collections.abc import Iterable
from uuid import uuid4

import ibis

from postfc_sql._database.quoting import macro_call
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._ibis.backend import Connection, connection_of

TASK_COLUMNS = ("location", "target", "stratum", "horizon", "forecast_date", "target_end_date")
FORECAST_COLUMNS = ("model", "method", *TASK_COLUMNS, "quantile_level", "predicted", "observed")


def call_macro(macro: str, /, *arguments: object, **options: object) -> ibis.Table:
    """Return the macro's result, lazily. Ibis tables among the arguments are passed by name."""
    tables = [value for value in (*arguments, *options.values()) if isinstance(value, ibis.Table)]
    con = connection_of(*(tables or arguments[:1]))

    def named(value: object) -> object:
        return view_of(value, con) if isinstance(value, ibis.Table) else value

    call = macro_call(macro, *map(named, arguments), **{k: named(v) for k, v in options.items()})
    return query(con, f"select * from {call}")


def query(con: Connection, sql: str) -> ibis.Table:
    """Return `sql` as a lazy table, without Ibis's SQL parser rewriting it."""
    return con.table(_temporary_view(con, sql), database=("temp", "main"))


def view_of(table: ibis.Table, con: Connection) -> str:
    """Return the name of a temporary view that is `table`."""
    # Ibis drops a memtable when its expression is collected, but the view still needs it.
    con.__dict__.setdefault("_viewed_tables", []).append(table)
    con._run_pre_execute_hooks(table)
    return _temporary_view(con, con.compile(table))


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


def _temporary_view(con: Connection, sql: str) -> str:
    name = f"_postfc_{uuid4().hex}"
    con.con.execute(f"create temp view {name} as {sql}")
    return name
