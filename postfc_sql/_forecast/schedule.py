"""Which rounds to forecast, how far ahead, and from which data."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from postfc_sql._database.guest import has_stored_tables
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._errors import PostfcError, as_list, warn
from postfc_sql._forecast.checks import as_date, horizon_days, whole_number
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._forecast.source import Source, inferred_period

Date = datetime.date | str
_WEEK = 7
_FAR_DAYS = 5 * 365
# The period_days by which a load marks calendar months.
_CALENDAR_MONTH = 30


@dataclass(frozen=True)
class Schedule:
    rounds: tuple[datetime.date, ...]
    horizons: tuple[int, ...]
    period_days: int
    cutoff_offset_days: int = 0
    window_days: int | None = None
    # The rounds that closed on a day of their own.
    cutoffs: Mapping[datetime.date, datetime.date] = field(default_factory=dict)
    # What the hub adds to a lead in periods to number a horizon.
    horizon_shift: int = 0

    def __post_init__(self) -> None:
        if self.window_days is not None:
            whole_number("The window", self.window_days, 1)
        for horizon in self.horizons:
            if horizon % self.period_days:
                raise PostfcError(
                    f"Horizons are in days, and the target has a value every {self.period_days} "
                    f"days, so {horizon} falls between two. Use multiples, such as "
                    f"{self.period_days} and {2 * self.period_days}."
                )

    def cutoff(self, forecast_date: datetime.date) -> datetime.date:
        usual = forecast_date + datetime.timedelta(self.cutoff_offset_days)
        return self.cutoffs.get(forecast_date, usual)


@dataclass(frozen=True)
class Timing:
    """What the user asked for. `forecast_dates` may be the word `latest`."""

    horizons: Sequence[int] | int
    start: Date | None = None
    end: Date | None = None
    every_days: int | None = None
    forecast_dates: Sequence[Date] | Date | None = None
    window_days: int | None = None


def make_schedule(
    scratch: Scratch, source: Source, timing: Timing, target: str, calendar: str = "targets"
) -> Schedule:
    known = scratch.rows(
        "select period_days, cutoff_offset_days, cutoffs "
        f"from {macro_call('_target_calendar', calendar)} "
        f"where target = {literal(source.outcome_origin)}"
    )
    period, offset, cutoffs = known[0] if known else (None, 0, None)
    if period == _CALENDAR_MONTH:
        raise PostfcError(
            f"{source.outcome_origin!r} is monthly, and forecasters need periods of equal length. "
            "Use daily or weekly observations."
        )
    loaded, shift = [], 0
    if has_stored_tables(scratch.db):
        loaded = scratch.rows(
            "select distinct forecast_date from _postfc.forecasts "
            f"where target = {literal(target)} and run_id is null order by all"
        )
        [(shift,)] = scratch.rows(
            "select coalesce(any_value(horizon_shift), 0) from _postfc.target_facts "
            f"where target = {literal(target)}"
        )
    closing = datetime.timedelta(offset)
    rounds = _rounds(
        timing,
        [date for (date,) in loaded],
        source.first_known - closing,
        source.last_known - closing,
    )
    for date in (rounds[0], rounds[-1]):
        if max((source.first_known - date).days, (date - source.last_known).days) > _FAR_DAYS:
            raise PostfcError(
                f"The round {date} is years from the data, which was published from "
                f"{source.first_known} to {source.last_known}. Choose dates near those."
            )
    return Schedule(
        rounds=tuple(rounds),
        horizons=horizon_days(timing.horizons),
        period_days=period or inferred_period(scratch, source, rounds[0] + closing),
        cutoff_offset_days=offset,
        window_days=timing.window_days,
        cutoffs=cutoffs or {},
        horizon_shift=shift,
    )


def _rounds(
    timing: Timing, loaded: list[datetime.date], first: datetime.date, newest: datetime.date
) -> list[datetime.date]:
    """`first` and `newest` are the earliest rounds that could see the first and the newest data."""
    if timing.forecast_dates is not None:
        if any(given is not None for given in (timing.start, timing.end, timing.every_days)):
            raise PostfcError("Give either forecast_dates, or start, end and every_days; not both.")
        if as_list(timing.forecast_dates) == ["latest"]:
            return [_next_round(loaded, newest)]
        if dates := {as_date("A round", date) for date in as_list(timing.forecast_dates)}:
            return sorted(dates)
        raise PostfcError("forecast_dates is empty. Give at least one date.")
    every = _WEEK if timing.every_days is None else whole_number("every_days", timing.every_days, 1)
    start = None if timing.start is None else as_date("The first round", timing.start)
    end = None if timing.end is None else as_date("The last round", timing.end)
    if loaded and start is None and timing.every_days is None:
        start, rounds = loaded[0], [date for date in loaded if end is None or date <= end]
    else:
        start = start or _next_round(loaded, first)
        end = end or newest + datetime.timedelta(every - 1)
        rounds = [start + datetime.timedelta(d) for d in range(0, (end - start).days + 1, every)]
        _warn_if_off_round(rounds, loaded)
    if not rounds:
        raise PostfcError(
            f"There is no round from {start} to {end}. The data covers rounds from {first} to "
            f"{newest}; choose dates in that range, the earlier one first."
        )
    return rounds


def _next_round(loaded: list[datetime.date], date: datetime.date) -> datetime.date:
    """Return the first day from `date` that falls on a weekday of the hub's rounds."""
    waits = [(round_ - date).days % _WEEK for round_ in loaded]
    return date + datetime.timedelta(min(waits, default=0))


def _warn_if_off_round(rounds: list[datetime.date], loaded: list[datetime.date]) -> None:
    among = [date for date in loaded if rounds and rounds[0] <= date <= rounds[-1]]
    if among and not set(among) & set(rounds):
        warn(
            "None of these forecast dates is a round of the loaded models, so they cannot be "
            f"compared with them. Start from one of their rounds, such as {among[0]}."
        )
