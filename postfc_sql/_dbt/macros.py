"""Stores the macros in a database that is someone else's."""

from duckdb import DuckDBPyConnection

from postfc_sql._database.install import create_macros, transaction
from postfc_sql._database.quoting import literal
from postfc_sql._database.sql_files import definitions, fingerprint
from postfc_sql._errors import PostfcError

# A macro that records which of the others are ours, and from which release.
_RECORD = "_postfc_installed"


def install_macros(db: DuckDBPyConnection) -> None:
    """Create or update the macros, unless that would replace one of the user's own."""
    rows = db.execute(
        "select lower(function_name) from duckdb_functions() "
        "where database_name = current_database() and schema_name = 'main'"
    ).fetchall()
    present = {name for (name,) in rows}
    installed, earlier = None, []
    if _RECORD in present:
        [(installed, earlier)] = db.execute(f"from {_RECORD}()").fetchall()
    names = [definition.name for definition in definitions() if definition.kind == "macro"]
    if installed == fingerprint() and present.issuperset(names):
        return
    if taken := sorted(present.intersection(names) - set(earlier)):
        raise PostfcError(
            f"The target database has macros of its own named {', '.join(taken)}, and postfc_sql "
            "would replace them. Rename them, or move them out of the schema main."
        )
    with transaction(db):
        create_macros(db)
        db.execute(
            f"create or replace macro {_RECORD}() as table "
            f"select {literal(fingerprint())} as fingerprint, "
            f"{literal(sorted({*names, *earlier}))} as names"
        )
