"""The package's error and warning, and the checks that every subject shares."""

import datetime
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from types import FrameType
from typing import Any

_PACKAGE = str(Path(__file__).parent)
_MOST_NAMES_SHOWN = 12
# Flags that follow this are shown again by the command line, as a whole command.
TRY_FLAGS = "Try adding: "


class PostfcError(ValueError):
    """A mistake in the input or the call. The message gives the cause, the place and the fix."""


class PostfcWarning(UserWarning):
    """Something that was passed over or assumed, and that the result alone would not show."""


def warn(message: str) -> None:
    """Warn at the line of the user's code that called the package."""
    frame: FrameType | None = inspect.currentframe()
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, PostfcWarning, stacklevel=depth)


@contextmanager
def muted() -> Iterator[None]:
    """Keep back the package's warnings, as for work that repeats what has been warned of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PostfcWarning)
        yield


@contextmanager
def noted(*, is_shown: bool) -> Iterator[list[str]]:
    """Collect the package's warnings, for a page to repeat."""
    notes: list[str] = []
    show = warnings.showwarning

    def keep(message: object, category: type[Warning], *place: Any, **more: Any) -> None:
        if is_ours := issubclass(category, PostfcWarning):
            notes.append(str(message))
        if is_shown or not is_ours:
            show(str(message), category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = keep
        if not is_shown:
            warnings.simplefilter("always", PostfcWarning)
        yield notes


@contextmanager
def plain_errors() -> Iterator[None]:
    """Raise what a macro refuses with `error()` as a PostfcError."""
    import duckdb

    try:
        yield
    except duckdb.InvalidInputException as error:
        raise PostfcError(str(error).removeprefix("Invalid Input Error: ")) from error


def require_known(kind: str, given: Iterable[object], valid: Iterable[object]) -> None:
    """Refuse the first of `given` that is not among `valid`, and offer the nearest names."""
    known = list(valid)
    for value in given:
        if value in known:
            continue
        names = sorted({str(name) for name in known})
        nearest = get_close_matches(str(value), names, cutoff=0.5)
        if nearest:
            advice = f"Did you mean {' or '.join(map(repr, nearest))}?"
        elif names:
            more = ", ..." if len(names) > _MOST_NAMES_SHOWN else "."
            advice = f"Choose from {', '.join(map(repr, names[:_MOST_NAMES_SHOWN]))}{more}"
        else:
            advice = "There are none to choose from."
        raise PostfcError(f"There is no {kind} {value!r}. {advice}")


def as_date(name: str, value: object) -> datetime.date:
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    try:
        return datetime.date.fromisoformat(str(value))
    except ValueError:
        raise PostfcError(f"{name} must be a date like 2024-12-07, got {value!r}.") from None


def as_list(names: object) -> list:
    """Accept one name where a list is expected, rather than reading it letter by letter."""
    if names is None:
        return []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [names]
    return list(names)
