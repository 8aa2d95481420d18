"""The whole job: load the counts, make and store the outlook, and write its files."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._database.session import within_memory
from postfc_sql._errors import PostfcError, noted, warn
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._load.phase1_find.sources import each_argument
from postfc_sql._load.store import store_sources
from postfc_sql._load.summary import findings_by_kind, warnings_of
from postfc_sql._outlook import words
from postfc_sql._outlook.capacities import (
    Capacities,
    checked_limit,
    read_capacities,
    store_capacities,
)
from postfc_sql._outlook.engine import store_outlook
from postfc_sql._outlook.files import NAMES, write_files
from postfc_sql._outlook.findings import read_findings
from postfc_sql._outlook.inputs import open_inputs
from postfc_sql._progress import Progress, silent
from postfc_sql._wording import labelled, printable

# Checking takes a kilobyte for each version, and is hardly slower if that goes to disk.
_BYTES_FOR_LOADING = 10**9


@dataclass(frozen=True)
class Question:
    target: str | None = None
    threshold: float | None = None
    capacities: Capacities | None = None
    incomplete: int | None = None


@dataclass(frozen=True)
class Said:
    target: str
    headline: str
    # By label, the sentences under the headline.
    details: dict[str, list[str]]
    files: list[Path]

    def __str__(self) -> str:
        details = self.details | {"Files": list(map(str, self.files))}
        return "\n".join([printable(self.headline), *labelled(details, 10)])


def make_outlook(
    db: DuckDBPyConnection,
    source: Any,
    out: Path | None,
    question: Question,
    loading: dict[str, Any],
    progress: Progress = silent,
) -> Said:
    """The caller holds the transaction. Warnings are kept for the page, and then given."""
    sources = each_argument(source)
    if out:
        _refuse_place(out, sources, question)
    notes: list[str] = []
    try:
        with noted(is_shown=False) as notes, Scratch(db) as scratch:
            return _made(scratch, sources, out, question, loading, notes, progress)
    finally:
        for text in notes:
            warn(text)


def _made(
    scratch: Scratch,
    sources: list[Any],
    out: Path | None,
    question: Question,
    loading: dict[str, Any],
    notes: list[str],
    progress: Progress,
) -> Said:
    threshold = question.threshold
    if threshold is not None:
        threshold = checked_limit("The threshold", threshold)
    listed = read_capacities(question.capacities, loading.get("decimal"), loading.get("encoding"))
    with within_memory(scratch.db, _BYTES_FOR_LOADING):
        summary = store_sources(
            scratch.db, None, observations=sources, progress=progress, **loading
        )
    for message in warnings_of(summary):
        warn(message)
    inputs = open_inputs(scratch, question.target, question.incomplete)
    reported = store_outlook(scratch, inputs, progress)
    store_capacities(scratch, inputs.target, threshold, listed)
    answers = scratch.create(
        "table", f"from outlook_answers where target = {literal(inputs.target)}"
    )
    found = read_findings(scratch, inputs, answers)
    read = findings_by_kind(summary.problems)
    details = {
        "Caution": words.cautions(found),
        "Outlook": [words.story(found.whole, found)] if found.whole else [],
        "Trust": list(words.trust(found)),
        "Read": read["Assumed"],
        "Not read": read["Not loaded"],
    }
    files = write_files(scratch, found, answers, reported, notes, out) if out else []
    return Said(inputs.target, words.headline(found), details, files)


def _refuse_place(out: Path, sources: list[Any], question: Question) -> None:
    if out.exists() and not out.is_dir():
        raise PostfcError(f"{out} is a file. Name a folder for the outlook.")
    written = {(out / name).resolve() for name in NAMES}
    for given in (*sources, question.capacities):
        if isinstance(given, str | PathLike) and Path(given).expanduser().resolve() in written:
            raise PostfcError(f"The outlook would replace {given}. Choose another folder.")
