"""Stores the macros in a database that is someone else's."""

import re

from duckdb import DuckDBPyConnection

from postfc_sql._database.guest import INSTALLED
from postfc_sql._database.install import transaction
from postfc_sql._database.quoting import identifier, literal
from postfc_sql._database.sql_files import (
    definitions,
    fingerprint,
    portable_macros,
    with_all_called,
)
from postfc_sql._errors import PostfcError


def install_macros(db: DuckDBPyConnection, schema: str = "main", *, is_ours: bool = False) -> None:
    """Create or update the macros in the schema, unless that would replace one of the user's own.

    Those that were stored in another schema are dropped. In a postfc database, which `is_ours`,
    they read its stored calendar as those in `main` do.
    """
    if not isinstance(schema, str) or not re.fullmatch("[a-z_][a-z0-9_]*", schema):
        raise PostfcError(
            f"The plugin's schema must be a name in lower case, such as postfc, got {schema!r}."
        )
    if (
        db.execute(f"from duckdb_databases() where database_name = {literal(schema)}").fetchall()
        and schema != "main"
    ):
        raise PostfcError(f"A database is named {schema}. Give the plugin's schema another name.")
    rows = db.execute(
        "select schema_name, lower(function_name) from duckdb_functions() "
        "where database_name = current_database()"
    ).fetchall()
    present = {name for place, name in rows if place == schema}
    earlier = {
        place: db.execute(f"from {identifier(place)}.{INSTALLED}()").fetchall()[0]
        for place, name in rows
        if name == INSTALLED
    }
    installed, ours = earlier.pop(schema, (None, []))
    # The other private macros serve postfc's own tables.
    macros = with_all_called(
        [d for d in definitions() if d.kind == "macro"] if is_ours else portable_macros(),
        lambda name: not name.startswith("_"),
    )
    names = [macro.name for macro in macros]
    if installed == fingerprint() and present.issuperset(names):
        return
    if taken := sorted(present.intersection(names) - set(ours)):
        raise PostfcError(
            f"The target database has macros of its own named {', '.join(taken)}, and postfc_sql "
            f"would replace them. Rename them, or give the plugin a schema other than {schema}."
        )
    with transaction(db):
        for place, (_, moved) in earlier.items():
            for name in (*moved, INSTALLED):
                db.execute(f"drop macro if exists {identifier(place)}.{identifier(name)}")
        db.execute(f"create schema if not exists {identifier(schema)}")
        for macro in macros:
            db.execute(_qualified(macro.sql, names, schema))
        db.execute(
            f"create or replace macro {identifier(schema)}.{INSTALLED}() as table "
            f"select {literal(fingerprint())} as fingerprint, "
            f"{literal(sorted({*names, *ours}))} as names"
        )


def _qualified(sql: str, names: list[str], schema: str) -> str:
    """DuckDB looks a macro's calls up in the caller's schema, so each must name its own."""
    if schema == "main":
        return sql
    prefix = f"{identifier(schema)}."
    # update_predictions calls each method by a name that it is given.
    sql = sql.replace("' union all from ' ||", f"' union all from {prefix}' ||")
    return re.sub(r"(?<![\w.])\w+(?=\()", lambda call: prefix * (call[0] in names) + call[0], sql)
