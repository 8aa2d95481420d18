"""Whether a round takes submissions today."""

import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from postfc_sql._hubs.rules import Rules
from postfc_sql._tables.dates import is_date
from postfc_sql._tables.text import Text


class Window(NamedTuple):
    round: str
    first: datetime.date
    last: datetime.date
    # In the hub's time zone.
    today: datetime.date

    @property
    def is_over(self) -> bool:
        return self.today > self.last

    @property
    def closed(self) -> str | None:
        """A sentence, if the round is not open today."""
        if self.first <= self.today <= self.last:
            return None
        state = "is closed: the hub took" if self.is_over else "is not open yet: the hub takes"
        return f"The round {self.round} {state} its files from {self.first} to {self.last}."


def window_of(round_: Rules, name: str, text: Text | None, timezone: str | None) -> Window:
    """Raise ValueError if the window cannot be told."""
    first, last = _ends(round_, name, text)
    try:
        today = now(ZoneInfo(timezone) if timezone else datetime.UTC).date()
    except (ZoneInfoNotFoundError, TypeError, OSError) as error:
        raise ValueError(f"the hub's time zone {timezone!r} is not known") from error
    return Window(name, first, last, today)


def now(zone: datetime.tzinfo) -> datetime.datetime:
    return datetime.datetime.now(zone)


def _ends(round_: Rules, name: str, text: Text | None) -> list[datetime.date]:
    due = round_.get("due") or {}
    ends, column = [due.get("start"), due.get("end")], due.get("relative_to")
    if all(map(is_date, ends)):
        return [datetime.date.fromisoformat(str(end)) for end in ends]
    if not all(isinstance(end, int | float) for end in ends):
        raise ValueError("the hub's config gives none")
    is_in_file = text and column != round_["column"] and column in text.cells.column_names
    day = text.cells[column][0].as_py() if text and is_in_file and len(text.cells) else name
    if not is_date(day):
        raise ValueError("the round has no date")
    return [datetime.date.fromisoformat(day) + datetime.timedelta(end or 0) for end in ends]
