"""What the weekly review says, from the rows of `sql/statements/review.sql`."""

import datetime
from typing import Literal, NamedTuple

from postfc_sql._report.tables import Row
from postfc_sql._wording import counted, listed

# Fewer forecasts or rounds than these say too little to find fault with a model.
_LEAST_FORECASTS, _LEAST_ROUNDS = 8, 4
_ONE_SIDED = 0.65
_COVERAGE_MARGIN = 0.1
_WEAK_RATIO = 1.2
_SMALL_CHANGE, _RECENT_HARM = 0.01, 0.05
# Above this weight on the original, the reference is not worth a sentence.
_MOSTLY_OWN = 0.9
N_LATELY = 4


class Verdict(NamedTuple):
    tone: Literal["good", "plain", "bad"]
    text: str


def freshness(rows: list[Row], day: datetime.date, model: str) -> list[Verdict]:
    found = []
    for row in rows:
        target, known = row["target"], row["newest_known_date"]
        if known is None:
            found.append(Verdict("bad", f"No observation of {target} was known by this round."))
        elif row["is_old"]:
            text = f"Old data: {target} is known only to {known}, which is older than usual."
            found.append(Verdict("bad", f"{text} Pull the hub or the feed."))
        else:
            text = f"{target} is known to {known}, as usual for a round that closes on"
            found.append(Verdict("good", f"{text} {row['cutoff']}."))
    if (newest := max((row["newest_round"] for row in rows), default=day)) > day:
        found.append(Verdict("bad", f"The hub has a newer round, {newest}, than this of {model}."))
    return found


def closed_already(rows: list[Row], today: datetime.date) -> list[Verdict]:
    """A forecaster's round follows from its data, so an old feed shows as an old round."""
    cutoff = max(row["cutoff"] for row in rows)
    text = f"This round closed on {cutoff}. For a later one, update the data or pass --round."
    return [Verdict("bad", text)] * ((today - cutoff).days >= 7)


def outlook(row: Row) -> str:
    last = max(row["fans"], key=lambda band: band["date"])
    lower, median, upper = (_number(last[key]) for key in ("lower", "median", "upper"))
    start = "".join(f"From {_number(seen['observed'])} to " for seen in row["history"][:1])
    return f"{start}{median} ({lower} to {upper}) by {last['date']}."


def summary_of_changes(series: list[Row], method: str) -> Verdict:
    moved = [row for row in series if row["change"] >= _SMALL_CHANGE]
    if not moved:
        return Verdict("plain", f"{method} moved no forecast by {_SMALL_CHANGE:.0%} or more.")
    has_targets = len({row["target"] for row in series}) > 1
    return Verdict(
        "plain",
        f"{method} moved {len(moved):,} of {len(series):,} series. "
        f"{name_of(moved[0], has_targets)} moved most. {what_moved(moved[0])}",
    )


def name_of(row: Row, has_targets: bool) -> str:
    parts = [row["place"], row["stratum"], row["target"] if has_targets else None]
    return ", ".join(filter(None, parts))


def what_moved(row: Row) -> str:
    if not row["change"]:
        return "Left as submitted."
    median = _from_to(row["original_median"], row["original_median"] + row["shift"])
    upper = _from_to(row["original_upper"], row["upper"])
    return f"At horizon {row['horizon']} the median {median}, and the upper bound {upper}."


def _from_to(before: float, after: float) -> str:
    old, new = _number(before), _number(after)
    return f"stayed at {old}" if old == new else f"went from {old} to {new}"


def why_it_moved(row: Row) -> str:
    reasons = []
    if row["reference_median"] is not None and (weight := row["original_weight"]) < _MOSTLY_OWN:
        reasons.append(
            f"The recent data points to {_number(row['reference_median'])}, which got "
            f"{1 - weight:.0%} of the weight."
        )
        if row["error_ratio"] is not None:
            reasons.append(f"Your recent errors were {row['error_ratio']:.2f} times that trend's.")
    if (width := row["width_ratio"]) is not None and abs(width - 1) >= _SMALL_CHANGE:
        reasons.append(f"The intervals are {width:.2f} times as wide.")
        if row["reference_median"] is None or row["original_weight"] >= _MOSTLY_OWN:
            size = "larger" if width > 1 else "smaller"
            reasons.append(
                f"Your past errors were {size} than your intervals implied." * bool(row["n_record"])
            )
    return " ".join(filter(None, reasons))


def record(rows: list[Row], method: str, model: str) -> list[Verdict]:
    if not rows:
        return [Verdict("plain", f"No forecast of {model} has a score yet, so there is no record.")]
    return [_record_of(row, method) for row in rows]


def _record_of(row: Row, method: str) -> Verdict:
    change, recent = row["relative_change"], row["recent_change"]
    low, high = row["relative_change_lower"], row["relative_change_upper"]
    interval = (
        "too few for an interval" if low is None else f"90% interval {low:+.1%} to {high:+.1%}"
    )
    text = (
        f"{row['target']}: {method} changed your WIS by {change:+.1%} over "
        f"{counted(row['n_rounds'], 'round')} ({interval})."
    )
    if change >= _SMALL_CHANGE:
        return Verdict("bad", f"{text} It has been doing harm. Consider submitting the original.")
    if recent is not None and recent >= _RECENT_HARM:
        return Verdict("bad", f"{text} It has done harm in the last {N_LATELY}: {recent:+.1%}.")
    if high is not None and high < 0 and change <= -_SMALL_CHANGE:
        return Verdict("good", f"{text} It has helped.")
    return Verdict("plain", f"{text} That is no clear gain.")


def faults(by_trend: list[Row], by_horizon: list[Row], by_location: list[Row]) -> list[Verdict]:
    tables = [
        [row for row in rows if _is_enough(row)] for rows in (by_trend, by_horizon, by_location)
    ]
    if not (targets := sorted({row["target"] for rows in tables for row in rows})):
        return [Verdict("plain", f"It takes {_LEAST_ROUNDS} scored rounds or more to say.")]
    found = []
    for target in targets:
        trends, horizons, places = ([r for r in rows if r["target"] == target] for rows in tables)
        texts = [*_of_bias(trends), *_of_width(horizons), *_of_places(places)]
        found += [Verdict("plain", f"{target}: {text}") for text in texts]
    return found or [Verdict("good", "No bias, fault of width or weak place stands out.")]


def _is_enough(row: Row) -> bool:
    return bool(row["n_forecasts"] >= _LEAST_FORECASTS and row["n_rounds"] >= _LEAST_ROUNDS)


def _of_bias(rows: list[Row]) -> list[str]:
    return [
        f"too {side} when {row['trend']}. The median was {beyond} the outcome in "
        f"{row[f'share_too_{side}']:.0%} of {counted(row['n_forecasts'], 'forecast')}."
        for row in rows
        for side, beyond in (("low", "below"), ("high", "above"))
        if row[f"share_too_{side}"] >= _ONE_SIDED
    ]


def _of_width(rows: list[Row]) -> list[str]:
    # A 90% interval cannot hold ten points more often than it should.
    narrow = [row for row in rows if row["coverage"] < row["nominal"] - _COVERAGE_MARGIN]
    wide = [row for row in rows if 1 - row["coverage"] < (1 - row["nominal"]) / 5]
    found = []
    for fault, own in (("narrow", narrow), ("wide", wide)):
        if own:
            horizons = ", ".join(str(row["horizon"]) for row in own)
            where = (
                "every horizon"
                if len(own) == len(rows) > 1
                else f"horizon{'s' * (len(own) > 1)} {horizons}"
            )
            shares = sorted(
                {f"{row['coverage']:.0%}" for row in own}, key=lambda text: int(text[:-1])
            )
            held = " to ".join(dict.fromkeys([shares[0], shares[-1]]))
            found.append(
                f"too {fault} at {where}. "
                f"The {own[0]['nominal']:.0%} interval held {held} of the time."
            )
    return found


def _of_places(rows: list[Row]) -> list[str]:
    weak = [
        row for row in rows if (row["ratio"] or 0) > _WEAK_RATIO * max(row["usual_ratio"] or 1, 1)
    ]
    if not weak:
        return []
    named = listed([f"{row['place']} ({row['ratio']:.1f})" for row in weak[:3]])
    return [f"weakest in {named}, as multiples of the other models' median WIS."]


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
