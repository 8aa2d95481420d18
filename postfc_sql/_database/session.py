"""Opens connections that have the macros and the UDFs.

Connections to one file in one process share their UDFs. So a hidden owner registers them, sessions
are its cursors, and the owner removes them and closes after the last session.
"""

import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Self
from uuid import uuid4

import duckdb

from postfc_sql._database.install import is_current, prepare
from postfc_sql._database.quoting import literal
from postfc_sql._errors import PostfcError
from postfc_sql._udfs import register_udfs, remove_udfs

_DUCKDB_MAGIC = slice(8, 12), b"DUCK"
# DuckDB does not count what Python and Arrow hold, so a large limit leaves room for that.
_BESIDE_DUCKDB, _LEAST_SHARED_LIMIT = 900_000_000, 2**31


@dataclass(frozen=True)
class Resources:
    """Limits on what DuckDB may use. None leaves DuckDB's default."""

    threads: int | None = None
    memory_limit: str | None = None


@dataclass
class _Owner:
    db: duckdb.DuckDBPyConnection
    read_only: bool
    # Closes the connection, and removes whatever was made for it.
    held: ExitStack
    n_sessions: int = 0
    has_udfs: bool = False


_owners: dict[tuple[Path | None, object], _Owner] = {}
_owners_lock = threading.RLock()


class Session:
    """A DuckDB connection, `db`, which lets go of the file when closed or collected."""

    def __init__(
        self,
        path: str | PathLike[str] | None = None,
        *,
        read_only: bool = False,
        resources: Resources | None = None,
        name: str | None = None,
        with_udfs: bool = True,
    ) -> None:
        """Without `with_udfs`, whatever calls a UDF must register them first."""
        file = None if path in (None, ":memory:") else Path(path or "").expanduser().resolve()
        name = name or str(path or "The in-memory database")
        with _owners_lock:
            # A command replaces the file, and a connection from before goes on reading the old one.
            key = (file, _inode(file))
            if key not in _owners and file and is_open(file) and not read_only:
                raise PostfcError(
                    f"{name} is already open read-only in this process. "
                    "Call disconnect() on that connection first."
                )
            if key not in _owners:
                owner = _open(file, name, read_only)
                key = (file, _inode(file))
                _owners[key] = owner
            owner = _owners[key]
            self.identity = repr(key)
            if owner.read_only != read_only:
                raise PostfcError(
                    f"{name} is already open {'read-only' if owner.read_only else 'for writing'} "
                    "in this process. Call disconnect() on that connection first."
                )
            owner.n_sessions += 1
            self.db = owner.db.cursor()
        self._release = weakref.finalize(self.db, _release, key)
        try:
            with _owners_lock:
                if with_udfs and not owner.has_udfs:
                    register_udfs(owner.db)
                    owner.has_udfs = True
            _limit(self.db, resources or Resources())
            if not read_only:
                prepare(self.db, name)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        try:
            self.db.close()
        finally:
            self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def connect_plainly(file: Path, name: str, *, read_only: bool) -> duckdb.DuckDBPyConnection:
    """Open a DuckDB file as it is, or say why that cannot be done."""
    if file.is_dir():
        raise PostfcError(f"{name} is a folder. Name a database file, such as hub.duckdb.")
    if file.exists():
        # DuckDB would open a CSV or Parquet file as if it were a database.
        with file.open("rb") as stream:
            if stream.read(16)[_DUCKDB_MAGIC[0]] != _DUCKDB_MAGIC[1]:
                raise PostfcError(
                    f"{name} is not a DuckDB database, and was left as it is. "
                    "Name a file made by `postfc load`, or a new one."
                )
    elif read_only:
        raise PostfcError(f"{name} does not exist. Create it with `postfc load SOURCE --db FILE`.")
    try:
        return duckdb.connect(str(file), read_only=read_only)
    except (duckdb.IOException, duckdb.ConnectionException) as error:
        if "lock" in str(error).lower() or isinstance(error, duckdb.ConnectionException):
            raise PostfcError(
                f"{name} is in use by another connection. Close that one, or have both open the "
                f"file read-only, and try again. DuckDB says: {error}"
            ) from error
        raise PostfcError(f"Cannot open {name}. DuckDB says: {error}") from error


def is_open(file: Path) -> bool:
    return any(path == file for path, _ in _owners)


def log_of(file: Path) -> Path:
    return file.with_name(f"{file.name}.wal")


def _inode(file: Path | None) -> object:
    return file.stat().st_ino if file and file.exists() else uuid4()


def _open(file: Path | None, name: str, read_only: bool) -> _Owner:
    with ExitStack() as held:
        if file:
            db = connect_plainly(file, name, read_only=read_only)
        else:
            # DuckDB would spill into the working directory, which may be shared or read-only.
            spilled = held.enter_context(tempfile.TemporaryDirectory(prefix="postfc-"))
            db = duckdb.connect(config={"temp_directory": spilled})
        held.enter_context(db)
        # DuckDB gives one process the database that it already has open under a path.
        if read_only and file and (is_open(file) or not is_current(db, name, read_only=True)):
            # So a file that was replaced, or is another release's, is read through a copy.
            folder = held.enter_context(tempfile.TemporaryDirectory(prefix="postfc-"))
            copy = Path(folder, file.name)
            # Holding the file keeps its inode, by which it is known, from being used again.
            held.enter_context(file.open("rb"))
            shutil.copyfile(file, copy)
            if log_of(file).exists():
                shutil.copyfile(log_of(file), log_of(copy))
            db.close()
            with connect_plainly(copy, name, read_only=False) as upgrading:
                register_udfs(upgrading)
                prepare(upgrading, name, is_to_read=True)
            db = held.enter_context(connect_plainly(copy, name, read_only=True))
        return _Owner(db, read_only, held.pop_all())


def _limit(db: duckdb.DuckDBPyConnection, resources: Resources) -> None:
    # DuckDB draws its own bar on standard output, among the results.
    db.execute("set enable_progress_bar = false")
    if resources.threads is not None:
        if resources.threads < 1:
            raise PostfcError(f"threads must be 1 or more, got {resources.threads}.")
        db.execute(f"set threads = {literal(resources.threads)}")
    if resources.memory_limit is not None:
        try:
            db.execute(f"set memory_limit = {literal(resources.memory_limit)}")
        except duckdb.Error as error:
            raise PostfcError(
                f"Cannot read the memory limit {resources.memory_limit!r}. Write it like 4GB."
            ) from error
        if (limit := _memory_limit(db)) > _LEAST_SHARED_LIMIT:
            db.execute(f"set memory_limit = '{max(limit - _BESIDE_DUCKDB, _LEAST_SHARED_LIMIT)}B'")


@contextmanager
def within_memory(db: duckdb.DuckDBPyConnection, n_bytes: int) -> Iterator[None]:
    """Spill to disk beyond this size, or beyond the connection's own limit if that is lower."""
    limit = _memory_limit(db)
    if limit <= n_bytes:
        yield
        return
    db.execute(f"set memory_limit = '{n_bytes}B'")
    try:
        yield
    finally:
        db.cursor().execute(f"set memory_limit = '{limit}B'")


def _memory_limit(db: duckdb.DuckDBPyConnection) -> int:
    """Return it in bytes, or 0 for none."""
    [(limit,)] = db.execute(
        "select coalesce(try(parse_formatted_bytes(current_setting('memory_limit'))), 0)"
    ).fetchall()
    return int(limit)


def _release(key: tuple[Path | None, object]) -> None:
    with _owners_lock:
        owner = _owners[key]
        owner.n_sessions -= 1
        if owner.n_sessions == 0:
            del _owners[key]
            if owner.has_udfs:
                remove_udfs(owner.db)
            owner.held.close()
