"""Finds where a hub keeps the versions of its truth: in a column, in dated copies, or in git."""

import re
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from postfc_sql._hubs import committed, git_history
from postfc_sql._hubs.choices import Reading
from postfc_sql._hubs.description import DATA, EVERY
from postfc_sql._hubs.git_history import History
from postfc_sql._hubs.hub import Hub
from postfc_sql._hubs.source import RANK_ORACLE, RANK_SECONDARY, Source
from postfc_sql._tables.dates import could_be
from postfc_sql._tables.findings import Finding, UnreadableError
from postfc_sql._tables.names import ALIASES, DELAY_COLUMN, KNOWN_NAMES
from postfc_sql._tables.readers import read_chunks

_DATE = re.compile(r"(?<!\d)(\d{4}[-_.]\d\d[-_.]\d\d|\d\d?[-_.]\d\d?[-_.]\d{4}|20\d{6})(?!\d)")
# Each commit is read whole, so years of a large daily file would take hours.
_MOST_HISTORY_BYTES = 2**29


def date_in(path: Path) -> str | None:
    """Return the last date in a path, as it is written."""
    return next((text for text in _DATE.findall(str(path))[::-1] if could_be(text)), None)


def undated(path: str) -> str:
    """Return what the paths of one file's dated copies or commits have in common."""
    path = re.sub(r"@\d{4}-\d\d-\d\d$", "", path)
    date = date_in(Path(path))
    return re.sub(rf"[-_. ]*{re.escape(date)}[-_. ]*", "", path) if date else path


def snapshot(source: Source, below: Path) -> Source:
    """Return the source as the version of the day that its path gives."""
    defaults = {**source.defaults, "as_of": date_in(below) or ""}
    return replace(
        source,
        defaults=defaults,
        kind="snapshot",
        rank=RANK_SECONDARY,
        is_optional=True,
        is_guess=True,
    )


def with_versions(hub: Hub, current: list[Source], snapshots: list[Source]) -> list[Source]:
    """Return the truth, with its dated copies or its commits unless it holds its own versions."""
    series = [source for source in current if source.rank != RANK_ORACLE]
    if own := _own_versions(hub, series):
        hub.own.learn("versions", EVERY, own, DATA)
        return current
    history = _history(hub, [*(series or current), *snapshots])
    commits = _commits(hub, history, series or current, _n_days(snapshots))
    by_file = defaultdict(list)
    for source in snapshots:
        by_file[undated(str(source.path))].append(source)
    snapshots, notes = committed.dated_by_arrival(history, by_file, commits)
    hub.notes += notes
    counts = {"dated copies": _n_days(snapshots), "days of git history": _n_days(commits)}
    found = ", ".join(f"{n:,} {what}" for what, n in counts.items() if n)
    hub.own.learn("versions", EVERY, found or "none", DATA)
    return [*current, *snapshots, *commits]


def _n_days(sources: list[Source]) -> int:
    return len({source.defaults["as_of"] for source in sources})


def _own_versions(hub: Hub, sources: list[Source]) -> str | None:
    reading = Reading.of(hub.own)
    dating = {reading.columns["as_of"]} if "as_of" in reading.columns else set(ALIASES["as_of"])
    for source in sources:
        try:
            chunks = read_chunks(source.path, KNOWN_NAMES, reading.encoding, is_peek=True)
            with closing(chunks):
                names = {*next(chunks).table.column_names, *source.cells} - set(source.ignored)
        except UnreadableError:
            # Reading it in earnest will say why.
            continue
        if names & dating:
            return f"the column {min(names & dating)}"
        if any(map(DELAY_COLUMN.fullmatch, names)):
            return "reporting triangles"
    return None


def _history(hub: Hub, sources: list[Source]) -> History:
    wanted = hub.own.value("git_history")
    if wanted is False:
        return History()
    files = [source.path for source in sources if source.path]
    branch = wanted if isinstance(wanted, str) else None
    history = git_history.read(hub.root, files, branch, hub.own.value("timezone"))
    hub.notes += [Finding("assumed", "git history", note) for note in dict.fromkeys(history.notes)]
    return history


def _commits(hub: Hub, history: History, current: list[Source], n_copies: int) -> list[Source]:
    sources = [state for source in current for state in committed.past_states(history, source)]
    n_bytes = sum(source.n_bytes for source in sources)
    if n_bytes <= _MOST_HISTORY_BYTES or hub.own.value("git_history"):
        return sources
    if _n_days(sources) > n_copies:
        detail = (
            f"The git history of the truth holds {n_bytes / 1e9:.1f} GB, and was not read. "
            "To take versions from it, put git_history = true in postfc.toml."
        )
        hub.notes.append(Finding("warning", "git history", detail))
    return []
