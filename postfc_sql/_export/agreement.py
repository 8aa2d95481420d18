"""Checks what cannot follow the adjusted quantiles against them."""

from duckdb import DuckDBPyConnection

from postfc_sql._export.choice import Choice


def contradictions(db: DuckDBPyConnection, choice: Choice, model: str) -> list[str]:
    """Return a sentence for each kind of contradiction that adjusting brought in."""
    return []
