"""Temporary tables that hold the stages of a run."""

from contextlib import suppress
from typing import Any, Self
from uuid import uuid4

import duckdb
import pyarrow as pa

from postfc_sql._database.quoting import macro_call
from postfc_sql._errors import plain_errors


class Scratch:
    """Makes temporary relations, and drops them at the end of a `with` block."""

    def __init__(self, db: duckdb.DuckDBPyConnection) -> None:
        self.db = db
        self._kinds: dict[str, str] = {}

    def table(self, macro: str, *arguments: object, **options: object) -> str:
        return self.create("table", f"from {macro_call(macro, *arguments, **options)}")

    def view(self, macro: str, *arguments: object, **options: object) -> str:
        return self.create("view", f"from {macro_call(macro, *arguments, **options)}")

    def create(self, kind: str, sql: str) -> str:
        name = f"_postfc_{uuid4().hex}"
        self.execute(f"create temp {kind} {name} as {sql}")
        self._kinds[name] = kind
        return name

    def arrow(self, **columns: object) -> str:
        name = f"_postfc_{uuid4().hex}"
        self.db.register(name, pa.table(columns))
        self._kinds[name] = "view"
        return name

    def execute(self, sql: str) -> duckdb.DuckDBPyConnection:
        with plain_errors():
            return self.db.execute(sql)

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self.execute(sql).fetchall()

    def drop(self) -> None:
        # A transaction that has failed refuses this, and takes its tables with it.
        with suppress(duckdb.Error):
            self.db.execute(";".join(f"drop {kind} {name}" for name, kind in self._kinds.items()))
        self._kinds.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.drop()
