"""Finds the shipped dbt project, and runs dbt on it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from duckdb import DuckDBPyConnection

from postfc_sql._database.sql_files import shipped_folder
from postfc_sql._errors import PostfcError


def project_dir() -> Path:
    """Return the folder of the dbt project, to name as a `local` package in `packages.yml`."""
    return shipped_folder("dbt_project")


def require_dbt(file: Path) -> None:
    """Refuse to start if dbt is missing, or would misread the file's path."""
    # dbt pastes the file's name into SQL, and reads its path as a URL.
    if misread := set("'\";") & set(file.name) | set("?#") & set(str(file)):
        raise PostfcError(
            f"dbt cannot open {file}, because of the {' and '.join(sorted(misread))} in its path. "
            "Rename the file or move it."
        )
    if not all(map(find_spec, ["dbt", "dbt.cli", "dbt.adapters.duckdb"])):
        raise PostfcError("dbt is not installed. Install it with: pip install 'postfc_sql[dbt]'")


def run_dbt(db: DuckDBPyConnection, arguments: Sequence[str], artifacts: Path) -> None:
    """Run dbt, in this process, on the file that `db` has open. Raise if anything in it fails."""
    [(file,)] = db.execute(
        "select path from duckdb_databases() where database_name = current_database()"
    ).fetchall()
    settings = {
        "POSTFC_DB": file,
        "DBT_PROJECT_DIR": str(project_dir()),
        "DBT_PROFILES_DIR": str(project_dir()),
        "DBT_TARGET_PATH": str(artifacts / "target"),
        "DBT_LOG_PATH": str(artifacts / "logs"),
        "DO_NOT_TRACK": "1",
    }
    with _environment(settings):
        from dbt.adapters.duckdb.connections import DuckDBConnectionManager
        from dbt.cli.main import dbtRunner

        try:
            result = dbtRunner().invoke(list(arguments))
        finally:
            DuckDBConnectionManager.close_all_connections()
    if not result.success:
        cause = result.exception or "See its messages above."
        raise PostfcError(f"dbt failed, and the database is as it was. {cause}")


@contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(settings)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
