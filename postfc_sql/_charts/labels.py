"""Words for columns and their values, and rows as a chart can carry them."""

import datetime
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from statistics import median_high
from typing import Any

import ibis

from postfc_sql._charts.tables import Row
from postfc_sql._database.guest import has_stored_tables
from postfc_sql._ibis.backend import connection_of, turn_of

_TITLES = {
    "compare_against": "Compared with",
    "horizon": "Horizon (periods)",
    "forecast_date": "Round",
    "first_forecast_date": "First round of the fit",
    "target_end_date": "Period ending",
    "interval_range": "Central interval (%)",
}
_PHRASES = {
    "horizon": "horizon {}",
    "split": "{} split",
    "forecast_date": "round {}",
    "interval_range": "{}% interval",
    "quantile_level": "level {}",
}
_SELF_EVIDENT = ("model", "method", "location", "target", "stratum", "ensemble")


class Labels:
    """Knows what the database behind a table calls its locations, and in what units it counts."""

    def __init__(self, table: ibis.Table) -> None:
        self._con = connection_of(table)
        self._is_stored = "is_stale" in table.columns

    def value(self, column: str, value: object) -> str:
        if value is None or value == "":
            return "(none)"
        if column == "location" and self._places.get(value, value) != value:
            return as_text(f"{self._places[value]} ({value})")
        return as_text(f"{value:g}" if isinstance(value, float) else str(value))

    def phrase(self, column: str, value: object) -> str:
        """The value with as much of the column's name as it needs to stand alone."""
        label = self.value(column, value)
        if (column, value) == ("split", "all"):
            return "both splits"
        if column in _SELF_EVIDENT and label != "(none)":
            return label
        if column in _PHRASES:
            return _PHRASES[column].format(label)
        return f"{as_text(column)} {label}"

    def unit(self, targets: Iterable[str | None]) -> str:
        names = set(targets)
        unit = as_text(names.pop() or "") if len(names) == 1 else ""
        scaled = "from _postfc.scaled_populations limit 1"
        is_rate = self._is_stored and self._stored_rows(scaled)
        return (unit or "units of the target") + " per 100,000" * bool(is_rate)

    @cached_property
    def _places(self) -> dict[object, str]:
        named = "select location, location_name from locations where location_name is not null"
        return dict(self._stored_rows(named))

    def _stored_rows(self, query: str) -> list[Any]:
        with turn_of(self._con):
            db = self._con.con
            return db.execute(query).fetchall() if has_stored_tables(db) else []


def title_of(column: str) -> str:
    return _TITLES.get(column) or as_text(column.replace("_", " ").capitalize())


def as_text(text: str) -> str:
    """Put an unseen joiner in `</` and `<!`, since Altair writes them into a script unescaped."""
    return re.sub("<(?=[/!])", "<\u2060", text)


def in_natural_order(values: Iterable[Any]) -> list[Any]:
    """Distinct values: the original first, names in any case together, and NULL last."""
    return sorted(set(values), key=natural_key)


def natural_key(value: Any) -> tuple:
    if isinstance(value, str):
        return False, value != "original", value.casefold(), value
    return value is None, False, value


def usual_gap(dates: list[datetime.date]) -> datetime.timedelta:
    """The length of a period, going by ascending dates."""
    gaps = [later - earlier for earlier, later in pairwise(dates)]
    return median_high(gaps) if gaps else datetime.timedelta(days=7)


def with_spans(rows: list[Row], column: str) -> list[Row]:
    """Add `date` and `until`: a date lasts until the next, but no longer than is usual."""
    dates = sorted({row[column] for row in rows})
    usual = usual_gap(dates)
    ends = {day: min(day + usual, later) for day, later in pairwise([*dates, datetime.date.max])}
    return [row | {"date": row[column], "until": ends[row[column]]} for row in rows]


def as_data(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """Inline values, to which Altair's limit on rows does not apply."""
    return {"values": [{as_text(k): _plain(v) for k, v in row.items()} for row in rows]}


def _plain(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, datetime.date):
        # A bare date is read as UTC and shown in local time, a day early in America.
        return f"{value:%Y-%m-%d}T00:00:00"
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value
