"""Ibis backends that have the macros and the UDFs: postfc's own, and the user's."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, wraps
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

import ibis
import ibis.expr.operations as ops
from duckdb import DuckDBPyConnection
from ibis.backends.duckdb import Backend

from postfc_sql._database.guest import register_on
from postfc_sql._database.install import transaction
from postfc_sql._database.session import Resources, Session
from postfc_sql._database.updating import upgrade
from postfc_sql._errors import PostfcError, plain_errors

# Ibis's methods that run a query.
_QUERYING = (
    "execute raw_sql table get_schema sql list_tables create_table create_view insert drop_table "
    "drop_view to_pyarrow to_polars to_parquet to_csv read_csv read_parquet _run_pre_execute_hooks"
)
_scratch: list["Connection"] = []
_scratch_lock = threading.Lock()


def turn_of(con: Backend) -> Any:
    """Return the lock that threads take turns by, as a DuckDB connection serves one at a time."""
    return vars(con).setdefault("_postfc_turn", threading.RLock())


class Connection(Backend):
    """What `connect` returns. `con.con` is the DuckDB connection underneath."""

    _session: Session | None = None

    @cached_property
    def db_identity(self) -> str:
        """Ibis takes backends of one identity for one, and would read all tables from the first."""
        return self._session.identity if self._session else uuid4().hex

    def disconnect(self) -> None:
        if self._session:
            self._session.close()


def _in_turn(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def waiting(con: Connection, /, *arguments: Any, **options: Any) -> Any:
        with turn_of(con):
            return method(con, *arguments, **options)

    return waiting


for _name in _QUERYING.split():
    setattr(Connection, _name, _in_turn(getattr(Backend, _name)))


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


def register(con: DuckDBPyConnection | Backend) -> None:
    """Give your own DuckDB connection, plain or Ibis's, the macros and the UDFs behind them.

    The macros are temporary, so its file is not touched and may be read-only. The functions do this
    by themselves for the connection of any Ibis table that you pass.
    """
    if isinstance(con, DuckDBPyConnection):
        register_on(con)
    elif not isinstance(con, Backend):
        raise PostfcError(
            f"Expected a DuckDB connection, or Ibis's DuckDB backend, got {type(con).__name__}. "
            "Pass a table from elsewhere through as_forecasts()."
        )
    elif not isinstance(con, Connection) and vars(con).get("_postfc_registered") is not con.con:
        with turn_of(con):
            register_on(con.con)
            con._postfc_registered = con.con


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


@contextmanager
def storing(con: object) -> Iterator[DuckDBPyConnection]:
    """Yield the DuckDB connection in a transaction. Refuse one that cannot store results."""
    con = require_connection(con)
    with turn_of(con):
        if is_read_only(con):
            raise PostfcError(
                "The connection is read-only. Connect without read_only=True to load or store."
            )
        with plain_errors(), transaction(con.con):
            yield con.con


def is_read_only(con: Connection) -> bool:
    mode = "select readonly from duckdb_databases() where database_name = current_database()"
    with turn_of(con):
        return con.con.execute(mode).fetchall() == [(True,)]


def scratch_connection() -> Connection:
    """Return the in-memory connection for tables that belong to none, such as memtables."""
    with _scratch_lock:
        if not _scratch:
            _scratch.append(connect())
        return _scratch[0]


def backends_of(*tables: ibis.Table) -> list[Any]:
    sources = (
        op.source for t in tables for op in t.op().find((ops.DatabaseTable, ops.SQLQueryResult))
    )
    # Ibis itself takes two of its databases in memory for one.
    return list({con if isinstance(con, Connection) else id(con): con for con in sources}.values())


def connection_of(*tables: ibis.Table) -> Backend:
    """Return the one connection that the tables come from, with the macros on it."""
    for table in tables:
        if not isinstance(table, ibis.Table):
            raise PostfcError(
                f"Expected an Ibis table, got {type(table).__name__}. "
                "Pass pandas, Polars or Arrow forecasts through as_forecasts() first."
            )
    con, *others = backends_of(*tables) or [scratch_connection()]
    if others:
        raise PostfcError("The tables come from different connections. Load them into one.")
    register(con)
    return con
