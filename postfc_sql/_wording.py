"""Counts, lists and names as words, and users' text kept as text."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from typing import TextIO

_MOST_NAMES_SHOWN = 5
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def listed(names: list[str]) -> str:
    if len(names) > 3:
        return f"{names[0]} and {len(names) - 1} others"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def some_of(names: Iterable[str], *, keep_order: bool = False) -> str:
    ordered = list(names) if keep_order else sorted(names)
    more = len(ordered) - _MOST_NAMES_SHOWN
    return ", ".join(ordered[:_MOST_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def printable(text: str) -> str:
    """Control characters in a name would otherwise steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def labelled(sections: Mapping[str, Iterable[str]], width: int) -> Iterator[str]:
    """Return a line for each entry, with its section's label beside the first."""
    for label, entries in sections.items():
        for i, entry in enumerate(entries):
            yield f"{'' if i else label:<{width}}{printable(entry)}"


def write_csv(stream: TextIO, names: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_as_text, names))
    writer.writerows(map(_as_text, row) for row in rows)


def _as_text(value: object) -> object:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
