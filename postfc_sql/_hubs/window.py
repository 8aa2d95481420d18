"""Whether a round takes submissions today."""

import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from postfc_sql._hubs.rules import Rules
from postfc_sql._tables.dates import is_date
from postfc_sql._tables.text import Text


def closed(round_: Rules, name: str, text: Text | None, timezone: str | None) -> str | None:
    """Return a sentence if the round is not open. Raise ValueError if that cannot be told."""
    first, last = _window(round_, name, text)
    try:
        today = now(ZoneInfo(timezone) if timezone else datetime.UTC).date()
    except (ZoneInfoNotFoundError, TypeError, OSError) as error:
        raise ValueError(f"the hub's time zone {timezone!r} is not known") from error
    if first <= today <= last:
        return None
    state = "is closed: the hub took" if today > last else "is not open yet: the hub takes"
    return f"The round {name} {state} its files from {first} to {last}."


def now(zone: datetime.tzinfo) -> datetime.datetime:
    return datetime.datetime.now(zone)


def _window(round_: Rules, name: str, text: Text | None) -> list[datetime.date]:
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
