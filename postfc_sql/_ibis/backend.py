"""An Ibis DuckDB backend that has the macros and the UDFs."""

from functools import cache
from os import PathLike
from pathlib import Path

import ibis
from duckdb import DuckDBPyConnection
from ibis.backends.duckdb import Backend

from postfc_sql._database.session import Resources, Session
from postfc_sql._database.updating import upgrade
from postfc_sql._errors import PostfcError


class Connection(Backend):
    """What `connect` returns. `con.con` is the DuckDB connection underneath."""

    _session: Session | None = None

    def disconnect(self) -> None:
        if self._session:
            self._session.close()


def connect(
    path: str | PathLike[str] | None = None,
    *,
    read_only: bool = False,
    threads: int | None = None,
    memory_limit: str | None = None,
) -> Connection:
    """Open or create a postfc database as an Ibis backend. No path means in memory.

    A connection that can write keeps other processes out of the file until `disconnect()`.
    """
    if path is not None and not read_only:
        upgrade(Path(path))
    session = Session(path, read_only=read_only, resources=Resources(threads, memory_limit))
    con = wrap(session.db)
    con._session = session
    return con


def wrap(db: DuckDBPyConnection) -> Connection:
    """Return an Ibis backend over a connection that someone else opened and will close."""
    return Connection.from_connection(db)


def require_connection(con: object) -> Connection:
    """Refuse anything but a connection from `connect`."""
    if not isinstance(con, Connection):
        raise PostfcError(
            f"Expected a connection from postfc_sql.connect(), got {type(con).__name__}."
        )
    return con


def require_writable(con: object) -> None:
    """Refuse anything but a connection from `connect` that can store results."""
    mode = "select readonly from duckdb_databases() where database_name = current_database()"
    if require_connection(con).con.execute(mode).fetchall() == [(True,)]:
        raise PostfcError(
            "The connection is read-only. Connect without read_only to store results."
        )


@cache
def scratch_connection() -> Connection:
    """Return the in-memory connection for tables that belong to none, such as memtables."""
    return connect()


def connection_of(*tables: ibis.Table) -> Connection:
    """Return the one connection that the tables come from."""
    for table in tables:
        if not isinstance(table, ibis.Table):
            raise PostfcError(
                f"Expected an Ibis table, got {type(table).__name__}. "
                "Pass pandas, Polars or Arrow forecasts through as_forecasts() first."
            )
    found = {id(con): con for table in tables for con in table._find_backends()[0]}
    if not found:
        return scratch_connection()
    con, *others = found.values()
    if others:
        raise PostfcError("The tables come from different connections. Load them into one.")
    if not isinstance(con, Connection):
        raise PostfcError(
            "The table's connection lacks postfc's macros. Open the database with "
            "postfc_sql.connect(), or pass the table through as_forecasts()."
        )
    return con
