"""An outlook in sentences, for a reader with no statistics."""

import datetime
from collections.abc import Iterator
from statistics import fmean

from postfc_sql._outlook.findings import Findings, Place
from postfc_sql._report.tables import Row
from postfc_sql._wording import counted, listed

# Fewer past weeks than these say nothing of how well it does.
LEAST_ROUNDS = 8
_VERY_LIKELY = 0.9
# A chance of passing capacity below this is left out of the headline.
_SLIGHT = 0.1
# Ranges that claim 90% and held less than this were too narrow.
_LEAST_COVERAGE = 0.8
# A t statistic beyond this is seldom chance.
_CLEAR = 2


def chance(p: float) -> str:
    return "under 1%" if p < 0.01 else "over 99%" if p > 0.99 else f"{p:.0%}"


def amount(x: float) -> str:
    return f"{x:,.0f}" if x % 1 == 0 or x >= 100 else f"{x:.3g}"


def day(date: datetime.date) -> str:
    return f"{date.day} {date:%B}"


def bounds(span: Row) -> str:
    return f"{amount(span['lower_90'])} to {amount(span['upper_90'])}"


def trend(place: Place) -> str:
    week = place.weeks[0]
    if week["trend"] == "unclear":
        return "no clear rise or fall"
    sureness = max(week["chance_of_rise"], week["chance_of_fall"])
    return f"{'very ' * (round(sureness, 2) >= _VERY_LIKELY)}likely {week['trend']}"


def headline(found: Findings) -> str:
    if whole := found.whole:
        first = trend(whole) + " overall" * bool(found.parts)
    else:
        n, trends = len(found.parts), [place.weeks[0]["trend"] for place in found.parts]
        ways = [f"{way} in {trends.count(way)}" for way in ("rising", "falling") if way in trends]
        first = f"likely {' and '.join(ways)}" if ways else "no clear rise or fall in any"
        first += f" of {n} places"
    return f"{found.signal}: {', and '.join([first, *_of_capacity(found)])}."


def _of_capacity(found: Findings) -> list[str]:
    judged = [place for place in found.places if place.capacity is not None]
    if not judged:
        return []
    # One threshold may be meant for the places or for their total, so the sentence names it.
    limits = {place.capacity or 0 for place in judged}
    per_period = f" a {found.inputs.unit}" * found.inputs.is_whole
    limit = amount(min(limits)) + per_period if len(limits) == 1 else "capacity"
    within = f"{limit} within four weeks"
    if len(found.places) == 1:
        return [f"the chance of passing {within} is {chance(judged[0].chance_over)}"]

    def name(place: Place) -> str:
        return "the total" if place is found.whole else place.name

    if likely := [place for place in judged if place.chance_over > 0.5]:
        names = [name(place) for place in likely if place is found.whole]
        parts = [place.name for place in likely if place is not found.whole]
        names += parts if len(parts) < 3 else [f"{len(parts)} places"]
        verb = "is" if len(likely) == 1 else "are"
        return [f"{listed(names)} {verb} more likely than not to pass {within}"]
    worst = max(judged, key=lambda place: place.chance_over)
    if worst.chance_over >= _SLIGHT:
        highest = f"{chance(worst.chance_over)}, for {name(worst)}"
        return [f"the highest chance of passing {within} is {highest}"]
    where = "wherever one was given" if len(judged) < len(found.places) else "everywhere"
    return [f"the chance of passing {within} is under {_SLIGHT:.0%} {where}"]


def story(place: Place, found: Findings) -> str:
    """The latest week, the next, and the four together."""
    latest, week, together = place.latest, place.weeks[0], place.together
    is_sum = found.inputs.is_whole
    if latest["lower_90"] == latest["upper_90"]:
        so_far = f"{'had' if is_sum else 'averaged'} {amount(latest['median'])}"
    else:
        verb = "come to" if is_sum else "average"
        so_far = f"should {verb} about {amount(latest['median'])} once all reports are in"
    return (
        f"The week to {day(latest['end_date'])} {so_far}. "
        f"Expect about {amount(week['median'])} in the week after (range {bounds(week)}). "
        f"{of_rise(place)} "
        f"The four weeks to {day(together['end_date'])} should "
        f"{'add up to' if is_sum else 'average'} about {amount(together['median'])} "
        f"({bounds(together)})."
    )


def of_rise(place: Place) -> str:
    rise, fall = (place.weeks[0][f"chance_of_{way}"] for way in ("rise", "fall"))
    return f"The chance of a {'fall' if fall > rise else 'rise'} is {chance(max(rise, fall))}."


def of_capacity(place: Place, found: Findings) -> str:
    if place.capacity is None:
        return ""
    when = "on any day" if found.inputs.period == 1 else "in any week"
    return (
        f"The chance of more than {amount(place.capacity)} {when} to "
        f"{day(place.together['end_date'])} is {chance(place.chance_over)}."
    )


def error_change(ratio: float | None) -> str:
    if ratio is None or round(ratio, 2) == 1:
        return "the same" if ratio else "not comparable"
    return f"{abs(1 - ratio):.0%} {'smaller' if ratio < 1 else 'larger'}"


def group(row: Row, found: Findings) -> str:
    return "the total" + "s" * (found.whole is None) if row["is_total"] else "the places"


def cautions(found: Findings) -> list[str]:
    """What the backtest holds against the answer. These stand beside the headline."""
    judged = [row for row in found.record if row["n_rounds"] >= LEAST_ROUNDS]
    if not judged:
        n = max((row["n_rounds"] for row in found.record), default=0)
        return [
            f"There is too little history to tell how far to trust this: it could be tried on "
            f"{counted(n, 'past week')}, and that takes {LEAST_ROUNDS}."
        ]
    said = []
    if worse := [row for row in judged if row["week"] == 1 and row["evidence"] < -_CLEAR]:
        said.append(
            f"In past weeks, assuming no change would have done better{_for(worse[0], found)}. "
            "Do not rely on the direction."
        )
    for is_total in dict.fromkeys(row["is_total"] for row in judged):
        rows = [row for row in judged if row["is_total"] == is_total]
        if (held := fmean(row["coverage"] for row in rows)) < _LEAST_COVERAGE:
            said.append(
                f"Past ranges{_for(rows[0], found)} were too narrow: they held {held:.0%} of the "
                "outcomes, where they should hold 90%. Allow for more than they show."
            )
    return said


def trust(found: Findings) -> Iterator[str]:
    """What the backtest showed, one week ahead."""
    rows = [r for r in found.record if r["week"] == 1 and r["n_rounds"] >= LEAST_ROUNDS]
    for row in rows:
        doubt = ", which may be chance" * (abs(row["evidence"]) < _CLEAR)
        errors = f"its errors were {error_change(row['ratio'])} than from assuming no change{doubt}"
        if row["ratio"] is None or round(row["ratio"], 2) == 1:
            errors = "it did no better than assuming no change"
        yield (
            f"Tried on {row['n_rounds']} past weeks{_for(row, found)}, one week ahead, {errors}. "
            f"Its ranges held {row['coverage']:.0%} of the outcomes."
        )
    if rows and not found.inputs.has_delays:
        yield "The trial used today's figures, as earlier ones were not kept. That flatters it."
    yield from found.caveats if rows else ()


def _for(row: Row, found: Findings) -> str:
    return f" for {group(row, found)}" * (len(found.places) > 1)
