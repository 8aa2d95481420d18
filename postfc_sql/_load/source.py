"""One file or table to load, and what its place in a hub says about it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

Role = Literal["forecasts", "observations", "daily truth", "locations", "exclusions"]

TABLE_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".arrow", ".xlsx")
# Where observations of one load overlap, the highest rank wins.
RANK_BESIDE_FORECASTS, RANK_ORACLE, RANK_NAMED = 0, 1, 2


@dataclass
class Source:
    role: Role
    # As the user wrote it, for messages.
    name: str
    path: Path | None = None
    table: Any = None
    # The folder or pattern it was found by. A file that is no longer found there is unloaded.
    found_in: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    # What a column holds if the source lacks it.
    defaults: Mapping[str, str] = field(default_factory=dict)
    # None where no hub's config lists the further task ids.
    task_ids: tuple[str, ...] | None = None
    target_columns: tuple[str, ...] = ()
    is_submission: bool = False
    rank: int = RANK_BESIDE_FORECASTS
    # The path without links to folders, by which a later load knows the file again.
    identity: str | None = None
    source_id: int = 0
    n_bytes: int = 0


@dataclass
class Found:
    """All that the arguments of one load lead to."""

    sources: list[Source] = field(default_factory=list)
    searched: list[str] = field(default_factory=list)
    # Each file that is not read, with the reason.
    strays: list[tuple[str, str]] = field(default_factory=list)
    periods: dict[str, int] = field(default_factory=dict)
    cutoff_offsets: dict[str, int] = field(default_factory=dict)
    location_codes: set[str] = field(default_factory=set)
    # By target, each column of its hub's submissions and where `export` gets it from.
    layouts: dict[str, dict[str, Any]] = field(default_factory=dict)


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
