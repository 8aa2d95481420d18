"""Dates the truth's past states and its dated copies by when they reached the hub's branch."""

import datetime
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from postfc_sql._hubs.git_history import History, Version
from postfc_sql._hubs.source import RANK_COMMIT, Source
from postfc_sql._tables.dates import could_be
from postfc_sql._tables.findings import Finding
from postfc_sql._wording import counted


class _Copy(NamedTuple):
    source: Source
    named_on: datetime.date
    known_on: datetime.date


def past_states(history: History, source: Source) -> list[Source]:
    """Return a source for each day on which the file changed."""
    versions = [v for v in history.files.get(source.path or Path(), ()) if v.is_readable]
    committed = [version for version in versions if version.blob]
    # One commit, as of a copied folder, says nothing about when its rows came out.
    if all(version.is_inherited for version in committed) or len(versions) < 2:
        return []
    by_day = {version.day: version for version in versions}
    return [
        replace(
            _as_it_was(source, version, day),
            kind="commit" if version.blob else "uncommitted",
            rank=RANK_COMMIT,
            is_optional=True,
        )
        for day, version in by_day.items()
    ]


def dated_by_arrival(
    history: History, copies: dict[str, list[Source]], states: list[Source]
) -> tuple[list[Source], list[Finding]]:
    """Return the copies of each file, none known before its commit, and what that changed."""
    releases: dict[Path | None, list[datetime.date]] = defaultdict(list)
    for state in states:
        releases[state.path].append(datetime.date.fromisoformat(state.defaults["as_of"]))
    kept, n_late, n_outdated = [], 0, 0
    for sources in copies.values():
        arrivals = [copy for source in sources for copy in _arrivals(history, source)]
        for copy in arrivals:
            is_late = copy.known_on > copy.named_on
            if is_late and _is_outdated(copy, arrivals, list(releases.values())):
                n_outdated += 1
            else:
                kept.append(copy.source)
                n_late += is_late
    advice = "To go by their names alone, put git_history = false in postfc.toml."
    details = [
        f"{counted(n, 'dated file')} of the truth reached {history.branch} {when}. {advice}"
        for n, when in (
            (
                n_late,
                "after the day in the name, or not yet, so what counts is the commit or today",
            ),
            (n_outdated, "only after newer releases had, and gave no version"),
        )
        if n
    ]
    return kept, [Finding("assumed", "dated copies", detail) for detail in details]


def _arrivals(history: History, source: Source) -> Iterator[_Copy]:
    """Yield the copy as it was first committed, and as each later edit left it."""
    days = could_be(source.defaults["as_of"])
    versions = history.files.get(source.path or Path())
    if not versions:
        yield _Copy(source, min(days), min(days))
        return
    named_on = min(days, key=lambda day: abs(day - versions[0].day))
    by_day = {}
    for version in versions:
        is_first = version is versions[0]
        arrived_on = history.first_seen.get(version.blob, version.day) if is_first else version.day
        by_day[named_on if version.is_inherited else max(named_on, arrived_on)] = version
    for day, version in by_day.items():
        if version is versions[-1]:
            dated = {"as_of": str(day)} if day > named_on else {}
            yield _Copy(replace(source, defaults={**source.defaults, **dated}), named_on, day)
        elif version.is_readable:
            yield _Copy(_as_it_was(source, version, day), named_on, day)


def _is_outdated(copy: _Copy, others: list[_Copy], releases: list[list[datetime.date]]) -> bool:
    """An old copy that is added or edited late must not undo the revisions since."""
    if any(o.named_on > copy.named_on and o.known_on < copy.known_on for o in others):
        return True
    # The first release after the day in its name may be its own.
    n_since = [sum(copy.named_on < day < copy.known_on for day in days) for days in releases]
    return min(n_since, default=0) > 1


def _as_it_was(source: Source, version: Version, day: datetime.date) -> Source:
    return replace(
        source,
        name=f"{source.name} as of {day}" if version.blob else source.name,
        defaults={**source.defaults, "as_of": str(day)},
        blob=version.blob,
        n_bytes=version.n_bytes,
    )
