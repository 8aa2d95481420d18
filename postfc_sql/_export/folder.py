"""Writes files into a folder: all or none, over nothing that differs, and never outside it."""

import filecmp
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from postfc_sql._errors import PostfcError
from postfc_sql._hubs.hub import rivals_of
from postfc_sql._tables.text import as_binary

_UNSAFE = re.compile(r'[\x00-\x1f/\\:*?"<>|%]|^[.~ ]|[. ]$')


def safe_name(model: str) -> str:
    """Percent-encode what a file name cannot hold. `load` decodes it."""
    return _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", model)


class Folder:
    def __init__(self, draft: Path) -> None:
        self._draft = draft
        self.files: list[Path] = []

    def new_file(self, relative: Path) -> Path:
        path = self._draft / relative
        path.parent.mkdir(parents=True, exist_ok=True)
        # Two models that differ only in case meet here on some file systems.
        path.touch(exist_ok=False)
        self.files.append(relative)
        return path

    def write(self, relative: Path, table: pa.Table) -> None:
        if relative.suffix == ".csv":
            from pyarrow import csv

            csv.write_csv(table, self.new_file(relative))
        else:
            self.new_file(relative).write_bytes(as_binary(table, relative.suffix))


@contextmanager
def writing_into(out: Path, *, overwrite: bool) -> Iterator[Folder]:
    if out.exists() and not out.is_dir():
        raise PostfcError(f"{out} is a file. Name a folder to export into.")
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".postfc-export-") as name:
        draft = Path(name)
        folder = Folder(draft)
        yield folder
        displaced = [old for file in folder.files for old in _displaced(draft / file, out / file)]
        for parent in {(out / file).parent for file in folder.files}:
            if not parent.resolve().is_relative_to(out.resolve()):
                raise PostfcError(f"{parent} is a link that leads out of {out}. Remove the link.")
        if displaced and not overwrite:
            more = f" and {len(displaced) - 1:,} more files" * (len(displaced) > 1)
            raise PostfcError(
                f"Nothing was written, because it would replace {displaced[0]}{more}. "
                "Choose another folder or --name, or pass --overwrite."
            )
        for file in folder.files:
            (out / file).parent.mkdir(parents=True, exist_ok=True)
        for file in folder.files:
            (draft / file).replace(out / file)
        for old in set(displaced) - {out / file for file in folder.files}:
            old.unlink()


def _displaced(new: Path, place: Path) -> list[Path]:
    """Return the files with other contents at this place, in whichever format."""
    return [
        old for old in rivals_of(place) if old != place or not filecmp.cmp(new, old, shallow=False)
    ]
