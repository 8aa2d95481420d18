"""Reads dates as people write them, and never guesses the order of day and month."""

import datetime
import re
from collections.abc import Collection
from functools import lru_cache

from postfc_sql._tables.findings import UnreadableError

TIME = re.compile(r"[T ]\s*\d\d?:\d\d(:\d\d(\.\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)?$")
_WEEK = re.compile(r"([12]\d{3})[-_ /]?(?:e?w)?(\d\d|(?<!\d)\d)", re.IGNORECASE)
# Spreadsheets count days from the end of 1899. These numbers are the years from 1982 to 2064.
_SERIAL = re.compile(r"([345]\d{4})([.,]\d+)?")
_SERIAL_ZERO = datetime.date(1899, 12, 30)
# Before a date, this makes it the first day of a week, which then goes by its last.
WEEK_FROM = "week from "
_MONTHS = "january february march april may june july august september october november december"


def read_dates(
    texts: Collection[str], order: str | None, week: str | None = None
) -> dict[str, datetime.date]:
    """Return the date of each of one source's texts that is one. A week is its last day."""
    if starts := {t: t.removeprefix(WEEK_FROM) for t in texts if t.startswith(WEEK_FROM)}:
        days = read_dates({starts.get(text, text) for text in texts}, order, week)
        ends = {
            text: days[start] + datetime.timedelta(0 if is_week(start) else 6)
            for text, start in starts.items()
            if start in days
        }
        return {text: days[text] for text in texts if text in days} | ends
    weeks = {text: match for text in texts if (match := _WEEK.fullmatch(text))}
    if weeks and week is None and len(weeks) == len(texts):
        raise UnreadableError(
            "ambiguous date",
            f"Its dates, such as {min(weeks)!r}, look like a year and a week. Say whether weeks "
            "end on Sunday, with --week iso, or on Saturday, with --week mmwr.",
        )
    week_ends = {text: _week_end(int(m[1]), int(m[2]), week) for text, m in weeks.items() if week}
    readings = {text: options for text in texts if (options := _readings(text))}
    unsettled = {text: options for text, options in readings.items() if "any" not in options}
    if unsettled and order is None:
        n_read = {o: sum(o in options for options in unsettled.values()) for o in ("dmy", "mdy")}
        order = max(n_read, key=n_read.__getitem__)
        if n_read["dmy"] == n_read["mdy"]:
            for text, options in sorted(unsettled.items()):
                if options.get("dmy") != options.get("mdy"):
                    raise UnreadableError(
                        "ambiguous date",
                        f"Its dates, such as {text!r}, do not settle whether the day or the month "
                        "comes first. Say so with --date-order dmy or --date-order mdy.",
                    )
    dates = {text: o.get("any") or o.get(order or "") for text, o in readings.items()}
    return {text: date for text, date in (dates | week_ends).items() if date} | serial_dates(texts)


def serial_dates(texts: Collection[str]) -> dict[str, datetime.date]:
    """Return the date of each text that is a spreadsheet's number for one, such as 45304."""
    matches = {text: match for text in texts if (match := _SERIAL.fullmatch(text))}
    return {text: _SERIAL_ZERO + datetime.timedelta(int(m[1])) for text, m in matches.items()}


def is_week(text: str) -> bool:
    return bool(_WEEK.fullmatch(text))


def could_be(text: str) -> list[datetime.date]:
    """Return every date that the text can be read as."""
    return sorted(set(_readings(text).values()))


def _week_end(year: int, number: int, kind: str) -> datetime.date | None:
    """In both kinds of week, a year's first is the one that holds 4 January."""
    last_weekday = 7 if kind == "iso" else 6
    first, following = (
        day + datetime.timedelta((last_weekday - day.isoweekday()) % 7)
        for day in (datetime.date(year, 1, 4), datetime.date(year + 1, 1, 4))
    )
    end = first + datetime.timedelta(weeks=number - 1)
    return end if first <= end < following else None


@lru_cache(maxsize=2**14)
def _readings(text: str) -> dict[str, datetime.date]:
    """Return the date under each order that makes it one, or under `any` if it needs none."""
    text = TIME.sub("", text)
    if re.fullmatch(r"\d{8}", text):
        return _valid({"any": (text[:4], text[4:6], text[6:])})
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    parts = [p for p in parts if not re.fullmatch("(mon|tue|wed|thu|fri|sat|sun)[a-z]*", p)]
    if len(parts) != 3:
        return {}
    a, b, c = parts
    if len(a) == 4 and a.isdigit():
        return _valid({"any": (a, b, c)})
    if not (a + b).isdigit():
        return _valid({"any": (c, a, b) if a.isalpha() else (c, b, a)})
    return _valid({"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)})


def _valid(candidates: dict[str, tuple[str, str, str]]) -> dict[str, datetime.date]:
    dates = {}
    for order, (year, month, day) in candidates.items():
        named = [i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
        try:
            full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 69 else 1900)
            date = datetime.date(full_year, named[0] if len(named) == 1 else int(month), int(day))
        except (ValueError, OverflowError):
            continue
        if 1000 < date.year < 3000:
            dates[order] = date
    return dates


def is_date(text: object) -> bool:
    """Return whether it is a date written like 2024-01-13."""
    try:
        return datetime.date.fromisoformat(str(text)).isoformat() == text
    except ValueError:
        return False
