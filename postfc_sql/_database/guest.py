"""Lends the macros and the UDFs to a DuckDB connection that is someone else's."""

import re

from duckdb import DuckDBPyConnection

from postfc_sql._database.install import is_current
from postfc_sql._database.quoting import literal
from postfc_sql._database.sql_files import definitions, portable_macros
from postfc_sql._errors import PostfcError
from postfc_sql._udfs import register_udfs

# Where a macro would read one of these by default, a guest's reads an empty one in its place.
_STORED = ("targets", "locations", "exclusions", "runs")
_EMPTY = "_postfc_no_"
# The macro in which the dbt plugin records those that it has stored, and their release.
INSTALLED = "_postfc_installed"


def register_on(db: DuckDBPyConnection) -> None:
    """Create the macros as temporary ones, which leave the file alone and go with `db`."""
    if has_stored_tables(db):
        if not is_current(db, "The database", read_only=True):
            raise PostfcError(
                "The database was made by another release of postfc_sql. Open it with "
                "postfc_sql.connect(), or bring it up to date with `postfc refresh`."
            )
    elif not _has_table(db, f"{_EMPTY}runs"):
        _require_free_names(db)
        default = re.compile(rf":= '({'|'.join(_STORED)})'")
        macros = (default.sub(rf":= '{_EMPTY}\1'", macro.sql) for macro in portable_macros())
        tables = (
            re.sub(r" default .*?(?=,?\n)", "", d.sql).replace("if not exists ", _EMPTY)
            for d in definitions()
            if d.name in _STORED
        )
        for sql in (*macros, *tables):
            db.execute(re.sub(r"^create( or replace)?", "create or replace temp", sql))
    register_udfs(db)


def has_stored_tables(db: DuckDBPyConnection) -> bool:
    return _has_table(db, "postfc_metadata")


def stored_name(db: DuckDBPyConnection, table: str) -> str:
    """Return the name of one of postfc's tables, or on a guest that of its empty stand-in."""
    return table if has_stored_tables(db) else _EMPTY + table


def _has_table(db: DuckDBPyConnection, name: str) -> bool:
    query = f"""
        from duckdb_tables() where table_name = {literal(name)} and schema_name = 'main'
            and (temporary or database_name = current_database())
    """
    return bool(db.execute(query).fetchall())


def _require_free_names(db: DuckDBPyConnection) -> None:
    rows = db.execute(
        "select lower(function_name) from duckdb_functions() "
        "where not internal and database_name in (current_database(), 'temp') "
        "and schema_name in ('main', current_schema())"
    ).fetchall()
    own = {name for (name,) in rows}
    if INSTALLED in own:
        own -= set(db.execute(f"select names from {INSTALLED}()").fetchall()[0][0])
    if taken := sorted(own.intersection(macro.name for macro in portable_macros())):
        raise PostfcError(
            f"The connection has macros of its own named {', '.join(taken)}, which postfc_sql's "
            "would hide. Rename them, or pass your table through as_forecasts() with con=connect()."
        )
