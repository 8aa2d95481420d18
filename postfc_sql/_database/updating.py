"""Changes a database file all at once: copy it, write to the copy, swap the copy in."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from duckdb import DuckDBPyConnection
from filelock import FileLock, Timeout

from postfc_sql._database.session import Resources, Session, connect_plainly
from postfc_sql._errors import PostfcError


@contextmanager
def updating(
    path: Path, *, create: bool = False, resources: Resources | None = None
) -> Iterator[DuckDBPyConnection]:
    """Yield a connection whose changes reach `path` only if the block finishes."""
    file = path.expanduser().resolve()
    try:
        with (
            FileLock(file.with_name(f".{file.name}.lock"), timeout=0),
            tempfile.TemporaryDirectory(dir=file.parent, prefix=f".{file.name}.") as folder,
        ):
            copy = Path(folder) / file.name
            if file.exists() or not create:
                with connect_plainly(file, str(path), read_only=True):
                    shutil.copy(file, copy)
            with Session(copy, resources=resources, name=str(path)) as session:
                yield session.db
                session.db.execute("checkpoint")
            copy.replace(file)
    except Timeout as error:
        raise PostfcError(f"Another postfc command is writing {path}. Wait for it.") from error
