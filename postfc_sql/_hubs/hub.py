"""A hub's folder as its layout reads it, and the submissions in it."""

import glob
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote

from postfc_sql._errors import PostfcError
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.source import Source, is_table
from postfc_sql._tables.dates import is_date
from postfc_sql._tables.findings import Finding

# The hubverse lets a Parquet file's name say how it is compressed.
EXTENSION = re.compile(r"(\.(snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2))?\.\w+(\.gz)?$", re.IGNORECASE)
_DATED = re.compile(r"(\d{4}-\d\d-\d\d)\s*[-_]\s*(.+)")
_JSON_COMMENT = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/', re.DOTALL)


@dataclass
class RoundColumns:
    """How to read the files of one round, as a hub's task ids and targets may change."""

    columns: dict[str, str] = field(default_factory=dict)
    target_columns: tuple[str, ...] = ()
    targets: set[str] = field(default_factory=set)


@dataclass
class Hub:
    root: Path
    # Where the models' folders lie, below the root.
    folder: str
    # What holds for this folder alone, and what holds for the whole database.
    own: Description
    shared: Description
    columns: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    task_ids: tuple[str, ...] | None = None
    target_columns: tuple[str, ...] = ()
    targets: list[str] = field(default_factory=list)
    location_codes: set[str] = field(default_factory=set)
    is_configured: bool = False
    # For each round with a name of its own, the columns that this name stands for.
    fixed_rounds: dict[str, dict[str, str]] = field(default_factory=dict)
    # By a round's date or name.
    rounds: dict[str, RoundColumns] = field(default_factory=dict)
    # The targets without a horizon or target date that are no peaks.
    of_the_round: set[str] = field(default_factory=set)
    # What an accepted submission looks like: see `rules.py`.
    form: dict[str, Any] = field(default_factory=dict)
    # By target, each column of the submissions and where `export` gets it from.
    layouts: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By target, what the config declares of each output type: see `hubverse_outputs.py`.
    outputs: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    # Those of its submissions that a load names.
    submissions: list[Source] = field(default_factory=list)
    # Each file that is not read, with the reason.
    strays: list[tuple[str, str]] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)

    def pass_over(self, files: Iterable[Path], reason: str) -> None:
        self.strays += [(str(file), reason) for file in files]


class Layout(Protocol):
    """A module that knows one way to lay out a hub."""

    NAME: str

    def submissions_folder(self, root: Path) -> str | None:
        """Return where the models' folders lie below the root, or None if it is no such hub."""

    def describe(self, root: Path, own: Description, shared: Description) -> Hub:
        """Read the hub's own config into the descriptions."""

    def truth(self, hub: Hub) -> list[Source]: ...


def split_name(name: str) -> tuple[str | None, str]:
    """Return the date that a file's name starts with, if any, and the rest without extension."""
    stem = EXTENSION.sub("", name)
    match = _DATED.fullmatch(stem)
    return (match[1], match[2]) if match else (None, stem)


def rivals_of(place: Path) -> list[Path]:
    """Return the files that a hub would take for the one at this place."""
    stem = EXTENSION.sub("", place.name)
    named = place.parent.glob(f"{glob.escape(stem)}.*")
    return sorted(
        old
        for old in named
        if old == place
        or (is_table(old) and is_table(place) and EXTENSION.sub("", old.name) == stem)
    )


def submissions(hub: Hub, files: Iterable[Path], *, is_every_table: bool) -> list[Source]:
    """Return the files that are named like submissions, or every table in a model's folder."""
    depth = len((hub.root / hub.folder).parts)
    found = []
    for file in files:
        model, *below = file.parts[depth:]
        is_named = split_name(file.name)[0] or f"-{model}." in file.name
        is_named = is_every_table or (is_named and not file.name.startswith("metadata"))
        if below and is_table(file) and is_named:
            found.append(submission(hub, file, model))
        else:
            hub.pass_over([file], "not a submission")
    # Without a config, longer names may be the hub's custom, as where they give a country.
    if not hub.is_configured and 2 * sum(bool(source.fault) for source in found) > len(found):
        for source in found:
            source.fault = None
    return found


def submission(hub: Hub, file: Path, model: str | None) -> Source:
    """Return a file of this model as the hub reads it."""
    date, rest = split_name(file.name)
    stem = EXTENSION.sub("", file.name)
    fixed = max((name for name in hub.fixed_rounds if stem.startswith(f"{name}-")), default=None)
    defaults = hub.defaults | ({"forecast_date": date, "model": rest} if date else {})
    if fixed:
        date, rest, defaults = None, stem[len(fixed) + 1 :], defaults | hub.fixed_rounds[fixed]
    own = hub.rounds.get(fixed or date or "") or RoundColumns(hub.columns, hub.target_columns)
    defaults |= {"target": min(own.targets)} if len(own.targets) == 1 else {}
    return Source(
        "forecasts",
        str(file),
        file,
        columns=hub.columns | own.columns,
        constants={"model": unquote(model)} if model else {},
        defaults=defaults,
        task_ids=hub.task_ids,
        target_columns=own.target_columns,
        kind="submission",
        is_configured=hub.is_configured,
        fault=_name_fault(rest, model) if model and (date or fixed) else None,
        named_date=date if is_date(date) else None,
        place_in_hub=file.relative_to(hub.root).as_posix(),
    )


def _name_fault(written: str, model: str) -> Finding | None:
    if written == model or _letters(written) == _letters(model):
        return None
    suffix = written.removeprefix(model)
    cause = f"has the suffix {suffix}" if suffix != written else f"gives the model {written!r}"
    detail = f"Its name {cause}. Name it <round>-{model}, or move it to a folder of its own."
    return Finding("error", "file name", detail)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def read_json(path: Path) -> dict[str, Any]:
    """Return a config file's object, which may hold comments, or an empty one if it is absent."""
    if not path.is_file():
        return {}
    content = path.read_bytes()
    try:
        text = content.decode(json.detect_encoding(content))
        # Blanks in place of a comment keep the line numbers of an error.
        config = json.loads(_JSON_COMMENT.sub(lambda m: m[1] or re.sub(".", " ", m[0]), text))
    except (ValueError, RecursionError) as error:
        raise PostfcError(f"{path} is not valid JSON: {error}. Mend it there.") from error
    if not isinstance(config, dict):
        raise PostfcError(f"{path} should hold a JSON object, as the hub's schema says.")
    return config


def folder_below(root: Path, written: object, config: Path) -> str:
    """Return a folder that a config names, which must not lead out of the hub."""
    folder = Path(str(written))
    if folder.is_absolute() or ".." in folder.parts or not folder.parts:
        raise PostfcError(f"{config} names the folder {written!r}. It must lie below {root}.")
    return folder.as_posix()
