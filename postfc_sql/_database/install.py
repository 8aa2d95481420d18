"""Creates the tables, macros, views and comments in a database, and checks its format."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import identifier, literal
from postfc_sql._database.sql_files import (
    auto_edition,
    column_descriptions,
    definitions,
    fingerprint,
    migrations,
)
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, warn

FORMAT_VERSION = max(migrations())


@contextmanager
def transaction(db: DuckDBPyConnection) -> Iterator[None]:
    """Keep all of the block's changes or none."""
    db.begin()
    try:
        yield
    except BaseException:
        db.rollback()
        raise
    db.commit()


def in_some_transaction(db: DuckDBPyConnection) -> AbstractContextManager[None]:
    """Start a transaction, unless one is open."""
    first, second = (db.execute("select txid_current()").fetchall() for _ in range(2))
    return nullcontext() if first == second else transaction(db)


def is_current(db: DuckDBPyConnection, name: str, *, read_only: bool) -> bool:
    """Return whether the database has this release's definitions. Refuse one that is not ours."""
    metadata = _checked_metadata(db, name, read_only=read_only)
    return metadata.get("sql_fingerprint") == fingerprint()


def prepare(db: DuckDBPyConnection, name: str, *, is_to_read: bool = False) -> None:
    """Bring an empty database, or one of ours, to this release's format and definitions."""
    metadata = _checked_metadata(db, name, read_only=False)
    if metadata.get("sql_fingerprint") == fingerprint():
        return
    with transaction(db):
        for version, migration in migrations().items():
            if version > int(metadata.get("format_version", FORMAT_VERSION)):
                db.execute(migration)
        _create_everything(db)
        # Releases that know no editions replace the fingerprint alone, which voids the edition.
        unchanged = f"{auto_edition()} {metadata.get('sql_fingerprint')}"
        if metadata and metadata.get("auto_edition") != unchanged and not is_to_read:
            db.execute(statement("results.outdate_auto"))
        db.execute(
            "insert or replace into postfc_metadata values "
            f"('format_version', '{FORMAT_VERSION}'), ('sql_fingerprint', '{fingerprint()}'), "
            f"('auto_edition', '{auto_edition()} {fingerprint()}')"
        )
    # DuckDB cannot replay these definitions from its log, so a kill would lose the whole file.
    db.execute("checkpoint")


def _checked_metadata(db: DuckDBPyConnection, name: str, *, read_only: bool) -> dict[str, str]:
    relations = db.execute(
        "select table_name from duckdb_tables() where database_name = current_database() union all "
        "select view_name from duckdb_views() where database_name = current_database() "
        "and not internal"
    ).fetchall()
    if not relations and not read_only:
        return {}
    if ("postfc_metadata",) not in relations:
        raise PostfcError(
            f"{name} is a DuckDB database, but not one made by postfc, and was left as it is. "
            "Name a new file; its tables can be read from there with `attach`."
        )
    metadata = dict(db.execute("select key, value from postfc_metadata").fetchall())
    version = metadata.get("format_version", "unknown")
    if not version.isdigit() or int(version) > FORMAT_VERSION:
        raise PostfcError(
            f"{name} has format version {version}, and this postfc_sql reads versions up to "
            f"{FORMAT_VERSION}. Upgrade postfc_sql to open it."
        )
    return metadata


def _names_of_the_users(db: DuckDBPyConnection) -> set[str]:
    """A new release's view must not replace a table, or a view without one of our comments."""
    rows = db.execute(
        "select lower(table_name) from duckdb_tables() "
        "where database_name = current_database() and schema_name = 'main' union all "
        "select lower(view_name) from duckdb_views() where database_name = current_database() "
        "and schema_name = 'main' and not internal and coalesce(comment, '') not like 'One row%'"
    ).fetchall()
    return {name for (name,) in rows}


def _create_everything(db: DuckDBPyConnection) -> None:
    comments, theirs = [], _names_of_the_users(db)
    for definition in definitions():
        if definition.kind == "view" and definition.name in theirs:
            warn(
                f"The database has a {definition.name} of your own, so postfc's view of that name "
                "is left out. Rename yours to get it."
            )
            continue
        db.execute(definition.sql)
        if definition.kind != "schema":
            kind = "macro table" if definition.is_table_macro else definition.kind
            comments.append(
                f"comment on {kind} {definition.name} is {literal(definition.description)}"
            )
    ours = {d.name for d in definitions() if d.kind != "view" or d.name not in theirs}
    described = column_descriptions()
    for schema, relation, column in db.execute(
        "select schema_name, table_name, column_name from duckdb_columns() "
        "where database_name = current_database() and not internal"
    ).fetchall():
        name = relation if schema == "main" else f"{schema}.{relation}"
        if name in ours:
            description = described.get(f"{name}.{column}", described.get(column))
            comments.append(
                f"comment on column {name}.{identifier(column)} is {literal(description)}"
            )
    db.execute(";".join(comments))
