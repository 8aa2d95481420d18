"""The options of a load, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._load.names import ALIASES, normal_name

# Stands for every target in `period` and `cutoff_offset`.
EVERY_TARGET = ""
PERIOD_NAMES = {"day": 1, "week": 7, "month": 30}
CONSTANT_COLUMNS = ("model", "location", "target", "horizon", "forecast_date", "as_of")


@dataclass
class Options:
    observations: Any = None
    locations: Any = None
    exclusions: Any = None
    columns: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    stratum: Sequence[str] = ()
    period: Any = None
    cutoff_offset: Any = None
    per_100k: bool | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_invalid: bool = False

    def __post_init__(self) -> None:
        self.columns = {k: normal_name(v or "") for k, v in (self.columns or {}).items()}
        self.constants = {k: str(v) for k, v in (self.constants or {}).items()}
        self.stratum = sorted({normal_name(name) for name in as_list(self.stratum)})
        self.period = _days_by_target("period", self.period, PERIOD_NAMES)
        self.cutoff_offset = _days_by_target("cut-off offset", self.cutoff_offset, {})
        require_known("postfc column", self.columns, ALIASES)
        require_known("column that takes a constant", self.constants, CONSTANT_COLUMNS)
        require_known("date order", as_list(self.date_order), ["dmy", "mdy", "ymd"])
        require_known("decimal mark", as_list(self.decimal), [".", ","])
        if any(days < 1 for days in self.period.values()):
            raise PostfcError("A period is day, week, month, or a number of days from 1 up.")
        if any(days > 0 for days in self.cutoff_offset.values()):
            raise PostfcError(
                "A cut-off offset is 0 or negative: -3 if rounds close three days before their "
                "forecast date. A later cut-off would let forecasts look ahead."
            )
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise PostfcError(
                f"There is no encoding {self.encoding!r}. Write it like cp1250 or shift_jis."
            ) from None


def _days_by_target(what: str, given: Any, names: Mapping[str, int]) -> dict[str, int]:
    if given is None:
        return {}
    days = {}
    for target, value in (given if isinstance(given, Mapping) else {EVERY_TARGET: given}).items():
        if not isinstance(value, Integral) and not str(value).removeprefix("-").isdecimal():
            if value not in names:
                choices = "".join(f"{name}, " for name in names) + "or " * bool(names)
                raise PostfcError(f"A {what} is {choices}a whole number of days, got {value!r}.")
            value = names[value]
        if abs(int(value)) > 366:
            raise PostfcError(f"A {what} is at most 366 days, got {value}.")
        days[target] = int(value)
    return days
