"""One file or table to load, and what its place in a hub says about it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote

from postfc_sql._hubs.choices import Reading
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import normal_name

Role = Literal["forecasts", "observations", "daily truth", "locations", "exclusions"]
# A snapshot and a commit are dated copies of the truth, and so is its state today if that is
# uncommitted. A fallback goes on where the truth ends. Added counts are summed with the rest of
# their folder's, unless each file is a dated copy.
Kind = Literal["submission", "snapshot", "commit", "uncommitted", "fallback", "added", "added copy"]

TABLE_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".arrow", ".xlsx")
# Where observations of one load overlap, the highest rank wins.
RANK_COMMIT, RANK_SECONDARY, RANK_BESIDE_FORECASTS, RANK_ORACLE, RANK_NAMED = range(-2, 3)


@dataclass
class Source:
    role: Role
    # As the user wrote it, for messages.
    name: str
    path: Path | None = None
    table: Any = None
    # The folder or pattern it was found by. A file that is no longer found there is unloaded.
    found_in: str | None = None
    # The user's choices, which outrank the hub's `columns` and `defaults`.
    reading: Reading = field(default_factory=Reading)
    columns: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    # What a column holds if the source lacks it.
    defaults: Mapping[str, str] = field(default_factory=dict)
    # Further defaults, for a source that has no target column.
    if_no_target: Mapping[str, str] = field(default_factory=dict)
    # Columns that the path holds, under the source's own names.
    cells: Mapping[str, str] = field(default_factory=dict)
    # None where no hub's config lists the further task ids.
    task_ids: tuple[str, ...] | None = None
    target_columns: tuple[str, ...] = ()
    # The hub's targets, one of which a column of observations may be named after.
    targets: tuple[str, ...] = ()
    # Whether the hub's tasks have no target column, so that its outcomes need none.
    is_of_every_target: bool = False
    # Columns that mean something else here than their names suggest.
    ignored: tuple[str, ...] = ()
    kind: Kind | None = None
    rank: int = RANK_BESIDE_FORECASTS
    # Whether a hubverse config says what its columns mean, so that nothing is guessed from them.
    is_configured: bool = False
    # Whether a fault leaves it out whole, where it would otherwise stop the load.
    is_optional: bool = False
    # Whether a fault costs it only the forecasts that it touches, as long as others are sound.
    is_divisible: bool = False
    # Whether it was found unasked, so that its faulty rows are left out and stop no load.
    is_unnamed: bool = False
    # Whether it may turn out to be some other table, which is then passed over.
    is_guess: bool = False
    # What is wrong with its name.
    fault: Finding | None = None
    # The round that a submission's name gives.
    named_date: str | None = None
    place_in_hub: str | None = None
    # The git object that holds the file as it once was.
    blob: str | None = None
    # The path without links to folders, by which a later load knows the file again.
    identity: str | None = None
    source_id: int = 0
    n_bytes: int = 0

    @property
    def is_submission(self) -> bool:
        return self.kind == "submission"


def is_table(path: Path) -> bool:
    return path.name.lower().endswith(TABLE_SUFFIXES) and not path.name.startswith((".", "~$"))


def files_under(folder: Path) -> list[Path]:
    """Return the files at any depth, in order, without hidden ones."""
    files = []
    if folder.is_dir():
        with os.scandir(folder) as listing:
            entries = sorted((e for e in listing if e.name[0] != "."), key=lambda e: e.name)
        for entry in entries:
            path = folder / entry.name
            if not entry.is_dir():
                files.append(path)
            elif not (entry.is_symlink() and folder.resolve().is_relative_to(path.resolve())):
                files += files_under(path)
    return files


def partition_cells(folders: tuple[str, ...]) -> dict[str, str]:
    """Return the columns that folders such as `target=inc%20case` hold."""
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {
        normal_name(key): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for key, value in pairs
    }
