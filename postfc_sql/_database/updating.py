"""Changes a database file all at once: copy it, write to the copy, swap the copy in."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from postfc_sql._database.install import is_current
from postfc_sql._database.session import Resources, Session, connect_plainly, is_open, log_of
from postfc_sql._database.template import create_empty
from postfc_sql._errors import PostfcError

_NO_ROOM = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]


@contextmanager
def updating(
    path: Path, *, create: bool = False, resources: Resources | None = None
) -> Iterator[duckdb.DuckDBPyConnection]:
    """Yield a connection whose changes reach `path` only if the block finishes."""
    file, name = path.expanduser().resolve(), str(path)
    if file.is_dir() or not (create or file.exists()):
        connect_plainly(file, name, read_only=True)
    _require_writable(file, name)
    with _room_explained(file, name), _sole_writer(file, name) as folder, ExitStack() as reader:
        # The copy keeps the file's name, which dbt writes into its views.
        copy = folder / file.name
        if file.exists():
            _recover(file, name)
        before = _stamp(file)
        if before:
            shutil.copyfile(file, copy)
            # A reader keeps other writers out. It comes after the copying, because closing any
            # handle on a file gives up the process's lock on it.
            reader.enter_context(connect_plainly(file, name, read_only=True))
        else:
            create_empty(copy)
        with Session(copy, resources=resources, name=name) as session:
            # DuckDB would rewrite most of a table to pack one more round into its row groups.
            session.db.execute("set max_vacuum_tasks = 0")
            # Nor should it hold five row groups for each thread before it writes them.
            session.db.execute("set write_buffer_row_group_count = 1")
            yield session.db
            if _is_wasteful(session.db):
                session.db.execute("reset max_vacuum_tasks")
            session.db.execute("checkpoint")
        _flush(copy)
        reader.close()
        if _stamp(file) != before:
            raise PostfcError(
                f"Another program changed {name} while this command ran. Its changes were kept, "
                "and this command's were not. Run the command again."
            )
        _swap_in(copy, file, name)


def upgrade(path: Path) -> None:
    """Bring another release's file up to date through a copy, so that a kill cannot harm it."""
    file = path.expanduser().resolve()
    if not file.is_file() or is_open(file):
        return
    with connect_plainly(file, str(path), read_only=False) as db:
        if is_current(db, str(path), read_only=False):
            return
    with updating(path):
        pass


def _is_wasteful(db: duckdb.DuckDBPyConnection) -> bool:
    """Return whether deleted rows, or small row groups, have piled up enough to pack the tables."""
    tables = db.execute(
        "select schema_name || '.' || table_name, estimated_size from duckdb_tables() "
        "where not temporary and schema_name = '_postfc' and estimated_size > 10000"
    ).fetchall()
    # Packing rewrites every table, so a small one that is replaced whole must not bring it on.
    least_deleted = 0.05 * sum(n_written for _, n_written in tables)
    for table, n_written in tables:
        [(n_rows, n_groups)] = db.execute(
            f"select (select count(*) from {table}), count(distinct row_group_id) "
            f"from pragma_storage_info('{table}')"
        ).fetchall()
        if (
            n_written - n_rows > max(0.25 * n_written, least_deleted)
            or n_groups > 25 + n_written / 100_000
        ):
            return True
    return False


def _require_writable(file: Path, name: str) -> None:
    # Swapping a copy in would succeed on a file that was made read-only to protect it.
    if file.exists() and not (os.access(file, os.R_OK | os.W_OK) and file.stat().st_mode & 0o222):
        raise PostfcError(f"{name} is write-protected. Allow writing, or work on a copy.")
    folder = next(parent for parent in file.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise PostfcError(
            f"Cannot write in {folder}, where {name} is updated through a copy. "
            "Keep the database in a folder that you can write to."
        )


@contextmanager
def _room_explained(file: Path, name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, duckdb.Error) as error:
        if cause := next((text for text in _NO_ROOM if text in str(error)), None):
            raise PostfcError(
                f"The disk is full ({cause}), and {name} is as it was. An update needs room in "
                f"{file.parent} for a second copy of the file. Free some, and try again."
            ) from error
        raise


@contextmanager
def _sole_writer(file: Path, name: str) -> Iterator[Path]:
    """Lock out other commands, and yield an empty folder beside the file."""
    file.parent.mkdir(parents=True, exist_ok=True)
    folder = file.with_name(f".{file.name}.update")
    lock = FileLock(file.with_name(f".{file.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout as error:
        raise PostfcError(
            f"Another postfc command is writing {name}. Wait for it to finish, and try again."
        ) from error
    try:
        # Whatever is there was left by a command that was killed.
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        lock.release()


def _recover(file: Path, name: str) -> None:
    """Fold in the log of a program that was killed, whose commits a copy would lack."""
    if log_of(file).exists():
        with connect_plainly(file, name, read_only=True) as db:
            is_current(db, name, read_only=True)
        with connect_plainly(file, name, read_only=False) as db:
            db.execute("checkpoint")


def _stamp(file: Path) -> tuple[int, int, int, bool] | None:
    if not file.exists():
        return None
    status = file.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, log_of(file).exists()


def _swap_in(copy: Path, file: Path, name: str) -> None:
    if file.exists():
        shutil.copymode(file, copy)
        status = file.stat()
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)) if os.name != "nt" else ():
            with suppress(PermissionError):
                os.chown(copy, owner, group)
    # The log of a database that was deleted would be replayed into this one.
    log_of(file).unlink(missing_ok=True)
    try:
        copy.replace(file)
    except PermissionError as error:
        raise PostfcError(
            f"Cannot replace {name}, which is as it was ({error.strerror}). On Windows, close the "
            "programs that have it open."
        ) from error
    with suppress(OSError):
        _flush(file.parent)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
