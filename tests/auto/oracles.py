"""blend and the trackers as plain loops, which start afresh for every forecast."""

from collections import defaultdict
from datetime import timedelta
from functools import cache
from math import sqrt

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import t as student

WEEK = timedelta(7)


def known(past, day, versions, cutoff):
    """The outcome of the forecast `past` as the round of `day` knew it, or None."""
    if past.forecast_date >= day:
        return None
    closing = day + timedelta(cutoff)
    if not versions:
        return past.observed if past.target_end_date < closing else None
    values = [value for as_of, value in versions[past.outcome_key] if as_of <= closing]
    return values[-1] if values else None


@cache
def t4(levels):
    return student.ppf(np.clip(levels, 1e-4, 1 - 1e-4), 4)


def blend(forecasts, *, versions=None, cutoff=0, floor=0):
    is_signed = floor is None or floor < 0
    pools = defaultdict(list)
    for f in forecasts:
        pools[f.model, f.target, f.stratum, f.location if is_signed else None].append(f)
    adjusted = {}
    for members in pools.values():
        usable = [f for f in members if f.levels[0] <= 0.5 <= f.levels[-1]]
        pool = Pool(usable, is_signed, lambda past, day: known(past, day, versions, cutoff))
        adjusted |= {f.key: f.quantiles for f in members} | {f.key: pool.issue(f) for f in usable}
    return {key: finished(quantiles, floor) for key, quantiles in adjusted.items()}


def finished(quantiles, floor):
    return np.maximum(np.sort(quantiles), -np.inf if floor is None else floor)


class Pool:
    def __init__(self, forecasts, is_signed, known_on):
        self.forecasts, self.is_signed, self.known_on = forecasts, is_signed, known_on
        self.centre, self.recent, self.gap = cache(self.centre), cache(self.recent), cache(self.gap)

    def root(self, x):
        return np.array(x) if self.is_signed else np.maximum(x, 0) ** 0.25

    def centre(self, f):
        return np.interp(0, t4(f.levels), self.root(f.quantiles))

    def exposure(self, f, size):
        weeks = max((f.target_end_date - f.forecast_date).days, 0) // 7 + 1
        return sqrt(weeks * (1 if self.is_signed else size))

    def outcomes(self, day, most_days):
        for past in self.forecasts:
            value = self.known_on(past, day)
            if value is not None and 1 <= (day - past.target_end_date).days <= most_days:
                yield past, self.root(value)

    def recent(self, day):
        """Each location's last date, outcome and miss, then the pool's trend and miss."""
        seen = defaultdict(dict)
        for past, y in sorted(self.outcomes(day, 21), key=lambda pair: pair[0].forecast_date):
            if past.forecast_date <= past.target_end_date:
                seen[past.location][past.target_end_date] = y, y - self.centre(past)
        last, changes = {}, []
        for location, by_date in seen.items():
            end = max(by_date)
            if day - end <= 2 * WEEK:
                last[location] = end, *by_date[end]
                if end - WEEK in by_date:
                    changes.append(by_date[end][0] - by_date[end - WEEK][0])
        misses = [miss for _, _, miss in last.values()]
        return last, sum(changes) / (len(changes) + 1), sum(misses) / (len(misses) + 1)

    def gap(self, f):
        last, trend, pooled_miss = self.recent(f.forecast_date)
        if f.location not in last or f.target_end_date <= last[f.location][0]:
            return 0, 0
        end, y, miss = last[f.location]
        carried = y + 0.75 * trend * sqrt((f.target_end_date - end) / WEEK)
        return (carried if self.is_signed else max(carried, 0)) - self.centre(f), miss + pooled_miss

    def issue(self, f):
        record = [
            (
                0.5 ** (((f.forecast_date - past.target_end_date).days - 1) // 7 / 8),
                y - self.centre(past),
                (y + self.centre(past)) / 2,
                self.exposure(past, (y + self.centre(past)) / 2),
                self.gap(past)[0],
            )
            for past, y in self.outcomes(f.forecast_date, 364)
        ]
        trust = slope = typical = 0
        if record:
            weight, error, size, exposure, gaps = np.array(record).T
            if not error.any():
                return f.quantiles
            in_round = sum(other.forecast_date == f.forecast_date for other in self.forecasts)
            trust = weight.sum() / (weight.sum() + in_round / 4)
            if gaps.any():
                slope = np.clip(weight @ (gaps * error) / (weight @ gaps**2), 0, 1)
            expected_size = self.centre(f) + 0.2 * np.average(size, weights=weight)
            typical = weight @ abs(error) / (weight @ exposure) * self.exposure(f, expected_size)
        gap, misses = self.gap(f)
        pull = trust * 2 / 3 * slope + (1 - trust) / 3
        nudge = np.clip(0.15 * misses, -typical / 2, typical / 2)
        own = self.root(f.quantiles) - self.centre(f)
        spread = trust * (0.35 * own + 0.6 * typical * t4(f.levels)) + (1 - trust) * 1.2 * own
        z = (
            self.centre(f) + pull * gap + (1 - pull) * nudge
            + (1 - pull / 3) * spread + abs(gap) / 8 * t4(f.levels)
        )  # fmt: skip
        return z if self.is_signed else np.maximum(z, 0) ** 4


def track(method, forecasts, *, versions=None, cutoff=0, floor=0, step=None):
    by_series = defaultdict(list)
    for f in sorted(forecasts, key=lambda f: f.forecast_date):
        by_series[f.model, f.location, f.target, f.stratum, f.horizon, f.levels].append(f)
    issued = {}
    for series in by_series.values():
        levels = series[0].levels
        moved = [
            i for i, t in enumerate(levels) if method == "multiqt" or round(1 - t, 6) in levels
        ]
        steps = {}
        for f in series:
            outcomes = {past: known(past, f.forecast_date, versions, cutoff) for past in series}
            outcomes = {past: y for past, y in outcomes.items() if y is not None}
            arrivals = [past for past in outcomes if past not in steps]
            if arrivals and moved:
                last = [past for past in [*steps, *arrivals][-50:] if past in outcomes]
                errors = [abs(outcomes[past] - past.quantiles[i]) for past in last for i in moved]
                steps |= dict.fromkeys(arrivals, step or 0.1 * np.quantile(errors, 0.9))
            values = np.array(f.quantiles)
            for past, y in outcomes.items():
                for i in moved:
                    values[i] += steps[past] * _direction(method, levels, issued[past.key], y, i)
            issued[f.key] = isotonic_regression(values).x if method == "multiqt" else values
    return {key: finished(quantiles, floor) for key, quantiles in issued.items()}


def _direction(method, levels, issued, y, i):
    if method == "multiqt":
        return levels[i] - (y <= issued[i])
    lower, upper = sorted([i, levels.index(round(1 - levels[i], 6))])
    is_miss = not issued[lower] <= y <= issued[upper]
    return np.sign(levels[i] - 0.5) * (is_miss - 2 * levels[lower])
