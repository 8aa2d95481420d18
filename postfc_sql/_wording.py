"""Counts, lists and names as words."""

from collections.abc import Iterable

_MOST_NAMES_SHOWN = 5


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
