"""Stores the macros in a database that is someone else's."""

import re

from duckdb import DuckDBPyConnection

from postfc_sql._database.guest import INSTALLED
from postfc_sql._database.install import transaction
from postfc_sql._database.quoting import literal
from postfc_sql._database.sql_files import Definition, fingerprint, portable_macros
from postfc_sql._errors import PostfcError


def install_macros(db: DuckDBPyConnection) -> None:
    """Create or update the macros, unless that would replace one of the user's own."""
    rows = db.execute(
        "select lower(function_name) from duckdb_functions() "
        "where database_name = current_database() and schema_name = 'main'"
    ).fetchall()
    present = {name for (name,) in rows}
    installed, earlier = None, []
    if INSTALLED in present:
        [(installed, earlier)] = db.execute(f"from {INSTALLED}()").fetchall()
    macros = _reachable_macros()
    names = [macro.name for macro in macros]
    if installed == fingerprint() and present.issuperset(names):
        return
    if taken := sorted(present.intersection(names) - set(earlier)):
        raise PostfcError(
            f"The target database has macros of its own named {', '.join(taken)}, and postfc_sql "
            "would replace them. Rename them, or move them out of the schema main."
        )
    with transaction(db):
        for macro in macros:
            db.execute(macro.sql)
        db.execute(
            f"create or replace macro {INSTALLED}() as table "
            f"select {literal(fingerprint())} as fingerprint, "
            f"{literal(sorted({*names, *earlier}))} as names"
        )


def _reachable_macros() -> list[Definition]:
    """Return the public macros and what they call. The rest serve postfc's own tables."""
    kept, called = [], set()
    # Callers come after what they call, so one pass backwards finds them all.
    for macro in reversed(portable_macros()):
        if macro.name in called or not macro.name.startswith("_"):
            kept.append(macro)
            called.update(re.findall(r"(\w+)\(", macro.sql))
    return kept[::-1]
