"""The methods again, from their definitions, one forecast at a time."""

import datetime
import math
from fractions import Fraction

import numpy as np

from tests.adjust.hubs import key_of

SCALES = {
    "natural": (float, float),
    "log": (math.log1p, math.expm1),
    "sqrt": (math.sqrt, lambda z: max(z, 0) ** 2),
}


def values_of(rows):
    return {row["quantile_level"]: row["predicted"] for row in rows}


def mirror(level):
    return round(1 - level, 6)


def known_outcome(hub, row, cutoff):
    versions = [v for v in hub.versions if v["location"] == row["location"]]
    if not versions:
        return row["observed"] if row["target_end_date"] < cutoff else None
    dated = {
        v["as_of"]: v["observed"]
        for v in versions
        if v["target_end_date"] == row["target_end_date"] and v["as_of"] <= cutoff
    }
    return dated[max(dated)] if dated else None


def history(hub, now, *, n_training=None, window=None, pool_locations=False):
    """Return (rows, outcome) for each forecast that `now` may learn from. paper has n_training."""
    shared = ["model", "horizon"] + ["location"] * (not pool_locations)
    series = [rows for rows in hub.forecasts if all(rows[0][k] == now[k] for k in shared)]
    if n_training:
        dates = sorted({rows[0]["target_end_date"] for rows in series})
        seen = dates[: max(n_training, dates.index(now["target_end_date"]))]
        past = [
            (rows, rows[0]["observed"]) for rows in series if rows[0]["target_end_date"] in seen
        ]
    else:
        cutoff = hub.cutoff(now["forecast_date"])
        oldest = cutoff - datetime.timedelta(weeks=window or 1000)
        past = [
            (rows, known_outcome(hub, rows[0], cutoff))
            for rows in series
            if rows[0]["forecast_date"] < now["forecast_date"]
            and rows[0]["target_end_date"] >= oldest
        ]
    return [(rows, outcome) for rows, outcome in past if outcome is not None]


def adjusted(hub, method, *, fit_scale="natural", half_life=None, margin_rule=None, **folds):
    to_scale, from_scale = SCALES[fit_scale]
    is_paper = "n_training" in folds
    result = {}
    for rows in hub.forecasts:
        past = [
            ({t: to_scale(q) for t, q in values_of(old).items()}, to_scale(y), old[0])
            for old, y in history(hub, rows[0], **folds)
        ]
        values = {t: to_scale(q) for t, q in values_of(rows).items()}
        new = []
        for level, value in values.items():
            used = [p for p in past if level in p[0] or method == "qsa_uniform"]
            if level != 0.5 and len(used) >= (1 if is_paper else 4):
                weights = _recency([p[2]["target_end_date"] for p in used], half_life)
                if method.startswith("cqr"):
                    margin = _margin(
                        method, level, used, weights if half_life else None, margin_rule
                    )
                    value += math.copysign(1, level - 0.5) * margin
                else:
                    value = values[0.5] + _factor(method, level, used, weights) * (
                        value - values[0.5]
                    )
            new.append(from_scale(value))
        floored = sorted(new) if is_paper else [max(value, 0) for value in sorted(new)]
        result[key_of(rows[0])] = dict(zip(values, floored, strict=True))
    return result


def _recency(dates, half_life):
    return np.array([0.5 ** ((max(dates) - day).days / 7 / (half_life or np.inf)) for day in dates])


def _margin(method, level, past, weights, rule):
    lower, upper = sorted([level, mirror(level)])
    below = np.array([q[lower] - y for q, y, _ in past])
    above = np.array([y - q[upper] for q, y, _ in past])
    scores = np.maximum(below, above) if method == "cqr" else below if level < 0.5 else above
    coverage, n = 1 - 2 * Fraction(str(lower)), len(scores)
    if weights is not None:
        needed = float(coverage) * (weights.sum() + 1) - 1e-9
        return min((s for s in scores if weights[scores <= s].sum() >= needed), default=max(scores))
    if rule == "rank":
        return np.sort(scores)[min(math.ceil(coverage * (n + 1)), n) - 1]
    return np.quantile(scores, min(1, float(coverage) * (1 + 1 / n)))


def _factor(method, level, past, weights):
    """Try every kink of the loss, and take the best one nearest 1."""
    sharing = {"qsa_flexible": [level], "qsa_flexible_symmetric": [level, mirror(level)]}
    t, spread, error, weight = np.array(
        [
            (t, q[t] - q[0.5], y - q[0.5], weight / (len(q) / 2))
            for (q, y, _), weight in zip(past, weights, strict=True)
            for t in sharing.get(method, q)
        ]
    ).T
    candidates = np.clip(np.r_[0, 1, 5, error[spread != 0] / spread[spread != 0]], 0, 5)
    miss = candidates[:, None] * spread - error
    losses = (((miss >= 0) - t) * miss) @ weight
    best = candidates[losses <= losses.min() + 1e-10]
    return best[np.abs(best - 1).argmin()]
