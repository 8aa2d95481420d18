"""What the weekly review says, from the rows of `sql/statements/review.sql`."""

import math
from typing import Literal, NamedTuple

from postfc_sql._report.tables import Row
from postfc_sql._wording import counted, listed

# Fewer forecasts or rounds than these say too little to find fault with a model.
_LEAST_FORECASTS, _LEAST_ROUNDS = 8, 4
_ONE_SIDED = 0.65
_COVERAGE_MARGIN = 0.1
_WEAK_RATIO = 1.2
_SMALL_CHANGE = 0.01
# Above this weight on the original, a new width is not the reference's doing.
_MOSTLY_OWN = 0.9
_CAP = "--max-reference-share"
# By the status of a quantile, why a method left it alone.
_LEFT_BECAUSE = {
    "short_history": "Too few of your earlier forecasts here had an outcome to learn from: {n}.",
    "no_history": "None of your earlier forecasts had an outcome to learn from.",
    "unpaired": "The method moves intervals, and a level here lacks its partner.",
    "no_median": "The method needs a median, and there is none.",
    "not_finite": "Its fit to your past errors gave no finite value.",
    "no_errors": "Your earlier forecasts here had no errors to learn from.",
    "bounded": "It is at its bound already.",
}

# `look` holds a file up for a person to see, and `stop` keeps it from being written.
Tone = Literal["good", "plain", "look", "stop"]


class Verdict(NamedTuple):
    tone: Tone
    text: str
    command: str = ""


def outlook(row: Row) -> str:
    last = max(row["fans"], key=lambda band: band["date"])
    lower, median, upper = (number(last[key]) for key in ("lower", "median", "upper"))
    start = "".join(f"From {number(seen['observed'])} to " for seen in row["history"][:1])
    return f"{start}{median} ({lower} to {upper}) by {last['date']}."


def of_changes(series: list[Row], method: str, *, is_passed_over: bool) -> list[Verdict]:
    """Say how much the method changed, and why it did so or did not."""
    n_values, n_changed = (sum(row[key] for row in series) for key in ("n_values", "n_changed"))
    moved = [row for row in series if row["change"] >= _SMALL_CHANGE]
    if not n_changed:
        texts = [f"{method} changed none of your {n_values:,} quantiles. {why_it_moved(series[0])}"]
    else:
        has_targets = len({row["target"] for row in series}) > 1
        did = f"Not in the file: {method} would change" if is_passed_over else f"{method} changed"
        texts = [
            f"{did} {n_changed:,} of your {n_values:,} quantiles, by "
            f"{_SMALL_CHANGE:.0%} or more in {len(moved):,} of {len(series):,} series.",
            f"{name_of(series[0], has_targets)} moved most. {what_moved(series[0])} "
            f"{why_it_moved(series[0])}",
        ]
        if method == "auto":
            texts.insert(1, _of_reference(series, is_passed_over=is_passed_over))
        if left := [row for row in series if not row["n_changed"]]:
            more = f" So did {len(left) - 1:,} more." * (len(left) > 1)
            texts.append(
                f"{name_of(left[0], has_targets)} stayed as it was. {why_it_moved(left[0])}{more}"
            )
    return [Verdict("plain", text) for text in texts]


def _of_reference(series: list[Row], *, is_passed_over: bool) -> str:
    if cap := series[0]["max_reference_share"]:
        text = share_of_reference(series, cap)
        return (
            f"None of the file is postfc's reference. If adjusted: {text}"
            if is_passed_over
            else text
        )
    none = f"With {_CAP} 0, postfc's reference forecast has no weight"
    if n_moved := sum(row["n_new_medians"] for row in series):
        causes = "as one can where quantiles cross or lie out of bounds"
        return f"{none}. Yet {counted(n_moved, 'median')} moved, {causes}."
    return f"{none}. Only widths {'would change' if is_passed_over else 'changed'}, and no median."


def share_of_reference(rows: list[Row], cap: float) -> str:
    """Say how much of auto's result is its reference. Each row sums some forecasts of a target."""
    shares = {}
    for target in sorted({row["target"] for row in rows}):
        own = [row for row in rows if row["target"] == target]
        mean = sum(row["reference_weight"] for row in own) / sum(row["n_forecasts"] for row in own)
        shares[target] = "under 1%" if 0 < mean < 0.01 else f"{mean:.0%}"
    if len(distinct := set(shares.values())) == 1:
        amount = f"{distinct.pop()} of the result"
    else:
        amount = " and ".join(f"{share} of {target}" for target, share in shares.items())
    limit = f"{_CAP} caps that share, and at 0 only widths change."
    return (
        f"On average, postfc's reference forecast makes up {amount}. It is made from the "
        "observations, and the rest is the model's own. "
        + (limit if cap == 1 else f"{_CAP} caps it at {100 * cap:g}% in each forecast.")
    )


def name_of(row: Row, has_targets: bool) -> str:
    parts = [row["place"], row["stratum"], row["target"] if has_targets else None]
    return ", ".join(filter(None, parts))


def what_moved(row: Row) -> str:
    if not row["n_changed"]:
        return "Unchanged."
    median, upper = (_from_to(row["before"][key], row["after"][key]) for key in ("median", "upper"))
    return f"At horizon {row['horizon']} the median {median}, and the upper bound {upper}."


def _from_to(before: float, after: float) -> str:
    old, new = number(before), number(after)
    return f"stayed at {old}" if old == new else f"went from {old} to {new}"


def why_it_moved(row: Row) -> str:
    """Return why the series moved as it did, or why it did not."""
    statuses = row["statuses"] or ()
    if not row["n_changed"]:
        reasons = [text for status, text in _LEFT_BECAUSE.items() if status in statuses]
        usual = "What the method learned from your past errors comes to no change."
        return next(iter(reasons), usual).format(n=row["n_history"] or 0)
    width = row["width_ratio"]
    is_resized = width is not None and abs(width - 1) >= _SMALL_CHANGE
    resized = f"The interval is {number(width)} times as wide." if is_resized else ""
    size = "larger" if is_resized and width > 1 else "smaller"
    explained = resized and f"{resized} Your past errors were {size} than your intervals implied."
    is_new = "no_history" in statuses
    cap = row["max_reference_share"]
    if row["reference_median"] is not None and cap:
        mixed = (
            f"The recent data points to {number(round(row['reference_median'], 12))}, which got "
            f"{1 - row['original_weight']:.0%} of the weight"
        )
        if cap < 1 and math.isclose(1 - row["original_weight"], cap):
            return f"{mixed}, the most that {_CAP} allows. {resized}".strip()
        if is_new or row["error_ratio"] is None:
            return f"{mixed}, as for any model with no scored forecast yet. {resized}".strip()
        errors = f"your recent errors were {row['error_ratio']:.2f} times that trend's"
        cause = explained if row["original_weight"] >= _MOSTLY_OWN else resized
        return f"{mixed}, as {errors}. {cause}".strip()
    if is_new:
        return f"With no scored forecast yet, it got the method's default. {resized}".strip()
    if is_resized:
        return explained
    if width is None:
        return "Your forecast had no width, so it was given that of your past errors."
    return "That follows from where your earlier outcomes lay."


def faults(by_trend: list[Row], by_horizon: list[Row], by_location: list[Row]) -> list[Verdict]:
    tables = [
        [row for row in rows if _is_enough(row)] for rows in (by_trend, by_horizon, by_location)
    ]
    if not (targets := sorted({row["target"] for rows in tables for row in rows})):
        needed = f"{_LEAST_FORECASTS} scored forecasts of one kind, over {_LEAST_ROUNDS} rounds"
        return [Verdict("plain", f"It takes {needed}, to say.")]
    found = []
    for target in targets:
        trends, horizons, places = ([r for r in rows if r["target"] == target] for rows in tables)
        texts = [*_of_bias(trends), *_of_width(horizons), *_of_places(places)]
        found += [Verdict("plain", f"{target}: {text}") for text in texts]
    checked = [name for name, rows in zip(("bias", "width", "places"), tables, strict=True) if rows]
    return found or [Verdict("good", f"No fault stands out in its {listed(checked)}.")]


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


def number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
