"""The SQL that one task runs on its rows, and the process's one DuckDB database."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from pathlib import Path
from uuid import UUID, uuid4

import duckdb
import pyarrow as pa

from postfc_sql._database.quoting import literal
from postfc_sql._database.session import Session
from postfc_sql._database.sql_files import fingerprint
from postfc_sql._errors import PostfcError, plain_errors

INPUT = "_task_input"
_ROWS_PER_INSERT = 250_000
_ROWS_PER_BATCH = 20_000


@dataclass(frozen=True)
class Job:
    """`steps` become tables, in order, from INPUT and `tables`. `output` is streamed from them.

    Whatever can fail belongs in a step, because an error in a stream loses its type.
    """

    steps: Mapping[str, str]
    output: str
    tables: Mapping[str, pa.Table] = field(default_factory=dict)
    sql_fingerprint: str = field(default_factory=fingerprint)
    # Spark would answer an equal job from its cache, even if the files have changed since.
    identity: UUID = field(default_factory=uuid4)

    @classmethod
    def of(cls, query: str, **steps: str) -> "Job":
        return cls(steps | {"_task_result": query}, "from _task_result")

    def schema(self, given: pa.Schema) -> pa.Schema:
        """Return the output's schema, found by running the job on no rows."""
        with local_database(**{INPUT: given.empty_table()}, **self.tables) as db:
            return self._stream(db).schema

    def run(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if self.sql_fingerprint != fingerprint():
            raise PostfcError(
                "The driver and an executor have different releases of postfc_sql. "
                "Install the same one on every node."
            )
        chunks = _chunks(batches)
        if (first := next(chunks, None)) is None:
            return
        with local_database(**{INPUT: first.schema.empty_table()}, **self.tables) as db:
            # Unlike Arrow's memory, a table counts towards DuckDB's limit and can spill.
            for chunk in chain([first], chunks):
                db.from_arrow(chunk).insert_into(INPUT)
            yield from self._stream(db)

    def _stream(self, db: duckdb.DuckDBPyConnection) -> pa.RecordBatchReader:
        for name, query in self.steps.items():
            db.execute(f"create temp table {name} as {query}")
        return db.execute(self.output).to_arrow_reader(_ROWS_PER_BATCH)


@contextmanager
def local_database(**tables: pa.Table) -> Iterator[duckdb.DuckDBPyConnection]:
    """Lend the process's database, with these as temporary tables until the block ends."""
    with _session(os.getpid()).db.cursor() as db, plain_errors():
        db.execute("set enable_progress_bar = false")
        for name, table in tables.items():
            db.register("_task_rows", table)
            db.execute(f"create temp table {name} as from _task_rows")
            db.unregister("_task_rows")
        yield db


def use_share(n_cpus: int, memory_limit: str | None) -> None:
    """Hold DuckDB to a task's cores, and to `memory_limit` or else the task's share of memory."""
    limit = memory_limit or f"{_memory_share(n_cpus) // 2**20}MiB"
    with local_database() as db:
        db.execute(f"set threads = {max(n_cpus, 1)}; set memory_limit = {literal(limit)}")


def _memory_share(n_cpus: int) -> int:
    """Return half of a worker's bytes. The rest is for Python, Arrow and the solvers."""
    # Spark sets this from spark.executor.pyspark.memory, already divided among the workers.
    granted_mb = int(os.environ.get("PYSPARK_EXECUTOR_MEMORY_MB", "-1"))
    if granted_mb > 0:
        return granted_mb * 2**20 // 2
    all_bytes, all_cpus = _capacity()
    return all_bytes * min(n_cpus, all_cpus) // all_cpus // 2


@cache
def _capacity() -> tuple[int, int]:
    """Return the bytes and cores that DuckDB would take. Unlike Python, it knows a container's."""
    with duckdb.connect() as db:
        [(n_bytes, n_cpus)] = db.execute(
            "select parse_formatted_bytes(current_setting('memory_limit')), "
            "current_setting('threads')"
        ).fetchall()
    return n_bytes, n_cpus


@cache
def _session(process_id: int) -> Session:
    """Spark forks its workers, and a database cannot be carried across a fork."""
    session = Session()
    scratch = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or tempfile.gettempdir()
    session.db.execute(f"set temp_directory = {literal(Path(scratch, f'postfc-{uuid4().hex}'))}")
    return session


def _chunks(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    held: list[pa.RecordBatch] = []
    n_rows = 0
    for batch in batches:
        held.append(batch)
        n_rows += batch.num_rows
        if n_rows >= _ROWS_PER_INSERT:
            yield pa.Table.from_batches(held)
            held, n_rows = [], 0
    if n_rows:
        yield pa.Table.from_batches(held)
