"""What loading has to say about a source: errors, warnings, rows passed over and assumptions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, NamedTuple

from postfc_sql._errors import TRY_FLAGS, PostfcError

Severity = Literal["error", "warning", "passed over", "assumed"]


class Finding(NamedTuple):
    severity: Severity
    rule: str
    detail: str = ""
    first_row: int | None = None
    # How many of the source's rows were not loaded because of this.
    n_rows: int = 0


class UnreadableError(Exception):
    """A fault that keeps a whole source from being read."""

    def __init__(self, rule: str, detail: str, row: int | None = None) -> None:
        super().__init__(detail)
        self.finding = Finding("error", rule, detail, row)


@contextmanager
def stopping_at_faults(what: str) -> Iterator[None]:
    """Word a fault in a short list that is read outside a load, such as weights or capacities."""
    try:
        yield
    except UnreadableError as error:
        place = f", row {error.finding.first_row}" if error.finding.first_row else ""
        raise PostfcError(f"Cannot read {what}{place}. {error}") from error


def try_flags(flags: Sequence[str]) -> str:
    """End a message with flags, which the command line shows again as a whole command."""
    return f"{TRY_FLAGS}{' '.join(flags)}" if flags else ""


def quoted(value: object, most: int = 60) -> str:
    text = str(value)
    return repr(text if len(text) <= most else f"{text[:most]}...")
