"""Settles what an outlook is made from, and says what it had to assume."""

import datetime
from dataclasses import dataclass

from postfc_sql._database.quoting import Sql, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._forecast.canned import auto
from postfc_sql._forecast.checks import whole_number
from postfc_sql._forecast.phase1_plan.companion import Companion
from postfc_sql._forecast.phase1_plan.source import inferred_period, open_source
from postfc_sql._forecast.request import observed_targets
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._wording import counted, some_of

# Versions over fewer days than these show too little of the delays.
_LEAST_DAYS_OF_VERSIONS = 14
_UNITS = {1: "day", 7: "week"}


@dataclass(frozen=True)
class Inputs:
    target: str
    period: int
    n_per_week: int
    is_whole: bool
    has_delays: bool
    last_date: datetime.date
    as_of: datetime.date
    companion: Companion | None
    # Relations: the newest reports, and the results of `_outlook_places` and `_outlook_spans`.
    known: str
    places: str
    spans: str

    @property
    def unit(self) -> str:
        return _UNITS[self.period]


def place_name(location: str, stratum: str) -> str:
    return f"{location} ({stratum})" if stratum else location


def open_inputs(scratch: Scratch, target: str | None, incomplete: int | None) -> Inputs:
    """Read the stored observations. `incomplete` counts last periods; None looks for them."""
    target = _chosen(observed_targets(scratch.db), target)
    source = open_source(scratch, auto(target), scratch.view("_stored_observations"))
    cutoff, period = source.last_known, inferred_period(scratch, source, source.last_known)
    if period not in _UNITS:
        raise PostfcError(
            f"{target!r} has a value every {period} days. An outlook needs daily or weekly data."
        )
    known = scratch.table("snapshot", source.versions, cutoff)
    query = statement("outlook.extent", known=Sql(known), cutoff=cutoff, target=target)
    [(last_date, is_whole, n_per_week, n_negative, is_signed, is_cumulative)] = scratch.rows(query)
    if last_date is None:
        raise PostfcError(f"{target!r} has no value for a period that is over. Check the dates.")
    if is_signed or is_cumulative:
        raise PostfcError(
            f"{target!r} {'is often negative' if is_signed else 'is named as a running total'}. "
            "An outlook needs each period's own count or rate."
        )
    if n_negative:
        warn(f"{counted(n_negative, 'negative value')} of {target} counted as 0.")
    if not is_whole:
        warn("The values are not all whole, so they count as rates: averaged, and not added up.")
    if source.companion:
        warn(
            f"The forecast also reads {source.companion.name!r}, as far as that has led {target!r}."
        )
    n_days = (cutoff - source.first_known).days
    has_delays = source.is_versioned and n_days >= _LEAST_DAYS_OF_VERSIONS
    if incomplete is None and not has_delays:
        tails = scratch.table("_outlook_tails", known, last_date, period)
    else:
        [(longest,)] = scratch.rows("select _outlook_longest_tail()")
        n = whole_number("incomplete", incomplete or 0, 0, longest // period)
        tails = scratch.create(
            "view", f"select distinct location, stratum, {n} as n_incomplete from {known}"
        )
    places = scratch.table("_outlook_places", known, tails, last_date)
    if has_delays:
        versions = scratch.view("_version_spans", source.versions)
    else:
        versions = scratch.view("_outlook_undated", known)
    moved = macro_call(
        "_outlook_spans", versions, places, last_date, (cutoff - last_date).days, period
    )
    inputs = Inputs(
        target, period, n_per_week, is_whole, has_delays, last_date,
        cutoff if source.is_versioned else last_date, source.companion,
        known, places, scratch.create("table", f"from {moved}"),
    )  # fmt: skip
    _say_what_is_left_out(scratch, inputs, is_told=incomplete is not None)
    return inputs


def _chosen(targets: list[str], target: str | None) -> str:
    if target is None and len(targets) > 1:
        raise PostfcError(
            f"The data has {len(targets)} signals: {some_of(map(repr, targets))}. "
            "Choose one with --target."
        )
    require_known("observed target", [target or targets[0]], targets)
    return target or targets[0]


def _say_what_is_left_out(scratch: Scratch, inputs: Inputs, *, is_told: bool) -> None:
    tails = scratch.rows(
        f"select n_incomplete, list([location, stratum] order by place), "
        f"count(*) = (select count(*) from {inputs.places}) "
        f"from {inputs.places} where n_incomplete > 0 group by n_incomplete order by n_incomplete"
    )
    for n, places, is_all in tails:
        where = "" if is_all else f" of {some_of(place_name(*each) for each in places)}"
        why = "incomplete" if is_told else "implausibly low"
        last = inputs.unit if n == 1 else counted(n, inputs.unit)
        advice = " --incomplete N says how many are incomplete." * (not is_told)
        warn(f"Left out the last {last}{where} as {why}, and estimated from before.{advice}")
    if not (tails or is_told or inputs.has_delays):
        warn(
            f"The data has no report dates to learn delays from, so its last {inputs.unit}s are "
            "taken as complete. If they are not, say how many with --incomplete N."
        )
    given = {"spans": Sql(inputs.spans), "places": Sql(inputs.places), "period": inputs.period}
    if gaps := scratch.rows(statement("outlook.gaps", last_date=inputs.last_date, **given)):
        n = sum(n for *_, n, _ in gaps)
        warn(
            f"There is no value for {counted(n, 'recent ' + inputs.unit)}, in "
            f"{some_of(place_name(*gap[:2]) for gap in gaps)}, such as {gaps[0][3]}. Those count "
            "as unknown. If they had no cases, write 0."
        )
