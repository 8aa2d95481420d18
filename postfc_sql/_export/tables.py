"""Writes the relations that a BI tool needs, for those that cannot open the database."""

from pathlib import Path

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._export.folder import writing_into
from postfc_sql._store.runs import warn_if_stale

_TABLES = ("models", "rounds", "locations", "targets", "leaderboard", "skill_breakdown", "scores")


def write_tables(db: DuckDBPyConnection, out: Path, *, overwrite: bool) -> list[Path]:
    warn_if_stale(db)
    with writing_into(out.expanduser(), overwrite=overwrite) as folder:
        for name in _TABLES:
            file = folder.new_file(Path(f"{name}.parquet"))
            db.execute(f"copy (from {name} order by all) to {literal(file)}")
    return [out / file for file in folder.files]
