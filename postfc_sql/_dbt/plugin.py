"""Gives dbt's connection the macros and the UDFs."""

import weakref
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import duckdb
from dbt.adapters.duckdb.plugins import BasePlugin
from dbt_common.exceptions import DbtRuntimeError
from duckdb import DuckDBPyConnection

from postfc_sql._database.install import prepare
from postfc_sql._database.quoting import literal
from postfc_sql._database.session import Session
from postfc_sql._dbt.macros import install_macros
from postfc_sql._dbt.settings import checked_var
from postfc_sql._errors import PostfcError
from postfc_sql._udfs import register_udfs, remove_udfs

_CHECK = "_postfc_checked_var"


class Plugin(BasePlugin):
    """Makes every macro, and the UDFs behind some of them, available to dbt's models.

    Name it in the profile, as `plugins: [{module: postfc_sql.dbt, config: {schema: postfc}}]`. The
    macros are stored in that schema of the target database, or without one in `main`. A macro of
    yours with the same name is refused, never replaced.
    """

    def initialize(self, plugin_config: dict[str, Any]) -> None:
        self._schema = plugin_config.get("schema", "main")

    def update_connection_config(self, creds: Any, config: dict[str, Any]) -> None:
        self._config = config

    def configure_connection(self, conn: DuckDBPyConnection) -> None:
        try:
            with ExitStack() as held:
                self._configure(conn, held)
                weakref.finalize(conn, held.pop_all().close)
        except PostfcError as error:
            raise DbtRuntimeError(str(error)) from error

    def _configure(self, conn: DuckDBPyConnection, held: ExitStack) -> None:
        # DuckDB crashes if a UDF outlives the connection that registered it, and dbt closes its
        # own without notice. So one of ours registers them, and removes them once dbt's is gone.
        file = _local_file(conn)
        is_ours = _has(conn, "duckdb_tables()", "table_name", "postfc_metadata")
        is_shared = file is not None and is_ours and not self._config
        if is_shared:
            # A session shares the UDFs with `postfc_sql.connect` in this process.
            owner = held.enter_context(Session(file)).db
        else:
            owner = held.enter_context(duckdb.connect(file, config=self._config)) if file else conn
            if is_ours:
                prepare(conn, str(file))
        if not is_ours or self._schema != "main":
            install_macros(conn, self._schema, is_ours=is_ours)
        if _has(conn, "duckdb_functions()", "function_name", _CHECK):
            return
        if not is_shared:
            register_udfs(owner)
            if file:
                held.callback(remove_udfs, owner)
        create: Any = owner.create_function
        create(_CHECK, checked_var)
        if file:
            held.callback(_remove_check, owner)


def _local_file(conn: DuckDBPyConnection) -> Path | None:
    [(path,)] = conn.execute(
        "select path from duckdb_databases() where database_name = current_database()"
    ).fetchall()
    return Path(path) if path and Path(path).is_file() else None


def _has(conn: DuckDBPyConnection, listing: str, column: str, name: str) -> bool:
    found = conn.execute(
        f"select 1 from {listing} where {column} = {literal(name)} "
        "and schema_name = 'main' and database_name in (current_database(), 'system')"
    )
    return bool(found.fetchall())


def _remove_check(owner: DuckDBPyConnection) -> None:
    with suppress(duckdb.Error):
        owner.remove_function(_CHECK)
