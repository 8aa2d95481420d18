"""Which rounds to forecast, how far ahead, and from which data."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from postfc_sql._database.guest import has_stored_tables
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._errors import PostfcError, as_date, as_list, warn
from postfc_sql._forecast.checks import MOST_DAYS, whole_number, whole_numbers
from postfc_sql._forecast.phase1_plan.source import Source, inferred_period
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._hubs.hub_tasks import HubTasks, hub_tasks

Date = datetime.date | str
_WEEK = 7
_FAR_DAYS = 5 * 365
# The horizons where neither the user nor a hub names any.
_PERIODS_AHEAD, _DAYS_AHEAD = 4, 14
# The period_days by which a load marks calendar months.
_CALENDAR_MONTH = 30


@dataclass(frozen=True)
class Schedule:
    rounds: tuple[datetime.date, ...]
    # In days.
    horizons: tuple[int, ...]
    period_days: int
    cutoff_offset_days: int = 0
    window_days: int | None = None
    # The rounds that closed on a day of their own.
    cutoffs: Mapping[datetime.date, datetime.date] = field(default_factory=dict)
    # What the hub adds to a lead in periods to number a horizon.
    horizon_shift: int = 0

    def cutoff(self, forecast_date: datetime.date) -> datetime.date:
        usual = forecast_date + datetime.timedelta(self.cutoff_offset_days)
        return self.cutoffs.get(forecast_date, usual)


@dataclass(frozen=True)
class Timing:
    """What the user asked for. `forecast_dates` may be the word `latest`."""

    horizons: Sequence[int] | int | None = None
    start: Date | None = None
    end: Date | None = None
    every_days: int | None = None
    forecast_dates: Sequence[Date] | Date | None = None
    window_days: int | None = None
    window: int | None = None

    def horizon_days(self, period: int, hub: HubTasks) -> tuple[int, ...]:
        """Horizons have the hub's numbers, but multiples of the period count as days."""
        if self.horizons is None:
            usual = range(1, 1 + (_DAYS_AHEAD if period == 1 else _PERIODS_AHEAD))
            return tuple(period * (h - hub.horizon_shift) for h in hub.horizons or usual)
        given = whole_numbers("horizons", self.horizons, -MOST_DAYS)
        if not given:
            raise PostfcError("horizons is empty. Give some, such as 1 and 2.")
        if not (odd := [h for h in given if h % period]):
            return given
        is_unbroken = 1 < len(given) == given[-1] - given[0] + 1
        if max(map(abs, given)) >= period and not is_unbroken:
            raise PostfcError(
                f"It is not clear whether the horizon {odd[0]} counts days or periods of {period} "
                f"days. List all the periods, like 1,2,3, or give days, like {period},{2 * period}."
            )
        return tuple(period * (h - hub.horizon_shift) for h in given)

    def days_of_window(self, period: int) -> int | None:
        if self.window is None:
            days = self.window_days
            return None if days is None else whole_number("The window", days, 1)
        if self.window_days is not None:
            raise PostfcError("Give either window or window_days; not both.")
        return period * whole_number("The window", self.window, 1, MOST_DAYS // period)


def make_schedule(
    scratch: Scratch, source: Source, timing: Timing, target: str, calendar: str | None = "targets"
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
    hub = hub_tasks(scratch.db, target) if has_stored_tables(scratch.db) else HubTasks()
    closing = datetime.timedelta(offset)
    rounds = _rounds(timing, hub, source.first_known - closing, source.last_known - closing)
    for date in (rounds[0], rounds[-1]):
        if max((source.first_known - date).days, (date - source.last_known).days) > _FAR_DAYS:
            raise PostfcError(
                f"The round {date} is years from the data, which was published from "
                f"{source.first_known} to {source.last_known}. Choose dates near those."
            )
    period = period or inferred_period(scratch, source, rounds[0] + closing)
    if timing.horizons is None and hub.listed_rounds:
        hub = hub_tasks(scratch.db, target, rounds[-1])
    if hub.is_asked and not hub.is_shift_known:
        warn(
            f"No loaded forecast shows how the hub numbers the horizons of {target}, so horizon 1 "
            "is the first period to end after the round. If not, set horizon_offset in postfc.toml."
        )
    return Schedule(
        rounds=tuple(rounds),
        horizons=timing.horizon_days(period, hub),
        period_days=period,
        cutoff_offset_days=offset,
        window_days=timing.days_of_window(period),
        cutoffs=cutoffs or {},
        horizon_shift=hub.horizon_shift,
    )


def _rounds(
    timing: Timing, hub: HubTasks, first: datetime.date, newest: datetime.date
) -> list[datetime.date]:
    """`first` and `newest` are the earliest rounds that could see the first and the newest data."""
    loaded, usual = hub.loaded_rounds, hub.loaded_rounds or hub.listed_rounds
    if timing.forecast_dates is not None:
        if any(given is not None for given in (timing.start, timing.end, timing.every_days)):
            raise PostfcError("Give either forecast_dates, or start, end and every_days; not both.")
        if as_list(timing.forecast_dates) == ["latest"]:
            return [_next_round(usual, newest)]
        if dates := {as_date("A round", date) for date in as_list(timing.forecast_dates)}:
            return sorted(dates)
        raise PostfcError("forecast_dates is empty. Give at least one date.")
    every = _WEEK if timing.every_days is None else whole_number("every_days", timing.every_days, 1)
    start = None if timing.start is None else as_date("The first round", timing.start)
    end = None if timing.end is None else as_date("The last round", timing.end)
    if loaded and start is None and timing.every_days is None:
        start, rounds = loaded[0], [date for date in loaded if end is None or date <= end]
    else:
        start = start or _next_round(usual, first)
        end = end or newest + datetime.timedelta(every - 1)
        rounds = [start + datetime.timedelta(d) for d in range(0, (end - start).days + 1, every)]
        _warn_if_off_round(rounds, loaded)
    if not rounds:
        raise PostfcError(
            f"There is no round from {start} to {end}. The data covers rounds from {first} to "
            f"{newest}; choose dates in that range, the earlier one first."
        )
    return rounds


def _next_round(rounds: list[datetime.date], date: datetime.date) -> datetime.date:
    """Return the first day from `date` that falls on a weekday of the hub's rounds."""
    waits = [(round_ - date).days % _WEEK for round_ in rounds]
    return date + datetime.timedelta(min(waits, default=0))


def _warn_if_off_round(rounds: list[datetime.date], loaded: list[datetime.date]) -> None:
    among = [date for date in loaded if rounds and rounds[0] <= date <= rounds[-1]]
    if among and not set(among) & set(rounds):
        warn(
            "None of these forecast dates is a round of the loaded models, so they cannot be "
            f"compared with them. Start from one of their rounds, such as {among[0]}."
        )
