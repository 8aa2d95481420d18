"""Keeps an empty database in the user's cache, as a copy of it is made ten times as fast."""

import os
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import duckdb

from postfc_sql import __version__
from postfc_sql._database.session import Resources, Session
from postfc_sql._database.sql_files import fingerprint, migrations

_UNUSED_SECONDS = 30 * 86_400


def create_empty(file: Path) -> None:
    """Make the file an empty database. A cache that is damaged, or read-only, is done without."""
    with suppress(OSError, RuntimeError):
        for template in _folder().glob(f"{_prefix()}-*.duckdb"):
            content = template.read_bytes()
            if template.name == _name(content):
                file.write_bytes(content)
                with suppress(OSError):
                    template.touch()
                return
    file.unlink(missing_ok=True)
    Session(file).close()
    with suppress(OSError, RuntimeError):
        _keep(file)


@contextmanager
def scratch_database(resources: Resources) -> Iterator[duckdb.DuckDBPyConnection]:
    with tempfile.TemporaryDirectory(prefix="postfc-") as folder:
        create_empty(file := Path(folder, "scratch.duckdb"))
        with Session(file, resources=resources) as session:
            # Nothing here is kept, so nothing is worth compressing.
            session.db.execute(
                "set force_compression = 'uncompressed'; set checkpoint_threshold = '1TB'; "
                "pragma disable_checkpoint_on_shutdown"
            )
            yield session.db


def _keep(file: Path) -> None:
    folder = _folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for other in folder.glob("empty-*"):
        if (
            other.name.startswith(_prefix())
            or other.stat().st_mtime < time.time() - _UNUSED_SECONDS
        ):
            other.unlink(missing_ok=True)
    partial = folder / f"empty-{uuid4()}"
    try:
        shutil.copyfile(file, partial)
        partial.replace(folder / _name(file.read_bytes()))
    finally:
        partial.unlink(missing_ok=True)


def _folder() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(cache or Path.home() / ".cache", "postfc_sql")


def _prefix() -> str:
    return f"empty-{__version__}-{max(migrations())}-{duckdb.__version__}-{fingerprint()[:20]}"


def _name(content: bytes) -> str:
    return f"{_prefix()}-{zlib.crc32(content):08x}.duckdb"
