"""docs/auto.md as plain loops, for weekly data whose series all have versions or all have none."""

from collections import defaultdict
from datetime import timedelta
from functools import cache
from math import exp, log, pi, sqrt
from statistics import median

import numpy as np

from tests.auto.oracles import WEEK, finished, known, t4

FITTED = (
    *("trend_kept", "reversion", "season_kept", "peak_brake", "log_spread", "spread_in_growth"),
    *("odds_at_first", "odds_at_par", "odds_of_errors", "spread_of_move"),
)


def auto(con, forecasts, *, versions=None, cutoff=0, floor=0):
    fitted = {name: con.con.sql(f"select _auto_{name}()").fetchone()[0] for name in FITTED}
    groups = defaultdict(list)
    for f in forecasts:
        groups[f.model, f.target, f.stratum].append(f)
    adjusted = {}
    for own in groups.values():
        model = Model(own, versions, cutoff, floor, fitted)
        adjusted |= {f.key: finished(model.issue(f), floor) for f in own}
    return adjusted


def is_near(x, others):
    return bool(others) and min(others) / 1.5 <= x <= max(others) * 1.5


def in_units(x, unit):
    return min(abs(x) / unit, 5) if unit > 0 else 1 if x == 0 else 5


class Model:
    def __init__(self, forecasts, versions, cutoff, floor, fitted):
        self.forecasts, self.versions, self.cutoff, self.c = forecasts, versions, cutoff, fitted
        self.is_signed = floor is None or floor < 0
        for name in ("published", "cleaned", "reference", "centre", "spread", "record"):
            setattr(self, name, cache(getattr(self, name)))

    def root(self, x):
        return np.array(x) if self.is_signed else np.maximum(x, 0) ** 0.25

    def centre(self, f):
        if f.levels[0] <= 0.5 <= f.levels[-1]:
            return float(np.interp(0, t4(f.levels), self.root(f.quantiles)))
        return None

    def spread(self, f):
        i = len(f.levels) // 7
        low, high = (4.91 * (t**0.14 - (1 - t) ** 0.14) for t in (f.levels[i], f.levels[-1 - i]))
        width = self.root(f.quantiles[-1 - i]) - self.root(f.quantiles[i])
        return sqrt(2 / pi) * width / (high - low) if high > low else 0

    def published(self, day):
        """Each location's roots by date, as the round of `day` knew them."""
        seen, first = defaultdict(dict), self.forecasts[0]
        values = {f.outcome_key: known(f, day, None, self.cutoff) for f in self.forecasts[::-1]}
        if self.versions:
            closing = day + timedelta(self.cutoff)
            values = {
                key: [None, *(value for as_of, value in history if as_of <= closing)][-1]
                for key, history in self.versions.items()
            }
        for (location, *keys, date), value in values.items():
            if value is not None and keys == [first.target, first.stratum]:
                seen[location][date] = float(self.root(value))
        return seen

    def cleaned(self, day):
        """Each location's last date, and its values that are no spikes by their age."""
        series = {}
        for location, by_date in self.published(day).items():
            dates = sorted((d for d in by_date if 1 <= (day - d).days <= 730), reverse=True)
            if not dates or day - dates[0] > 3 * WEEK:
                continue
            ages, x = [(dates[0] - d) // WEEK for d in dates], [by_date[d] for d in dates]
            revised = [
                value / first - 1
                for date, age, value in zip(dates, ages, x, strict=True)
                if 1 <= age <= 12
                and (first := self.published(day - age * WEEK).get(location, {}).get(date))
                and is_near(value, [first])
            ]
            x[0] *= 1 + (median(revised) * len(revised) / (len(revised) + 2) if revised else 0)
            nearest = [sorted(range(len(x)), key=lambda j: abs(i - j))[1:3] for i in range(len(x))]
            kept = [i for i, js in enumerate(nearest) if is_near(x[i], [x[j] for j in js])]
            series[location] = dates[0], {ages[i]: x[i] for i in kept}
        return series

    def growth(self, day, age):
        pairs = [
            (x[age], x[age + 1])
            for _, x in self.cleaned(day).values()
            if age in x and x.get(age + 1) and is_near(x[age], [x[age + 1]])
        ]
        new, old = np.reshape(pairs, (-1, 2)).sum(axis=0)
        return 2 * (new - old) / (new + old) * len(pairs) / (len(pairs) + 1) if pairs else 0

    def reference(self, f):
        """The kind of forecast, and if it has a reference, its median, scale and trend."""
        day, c = f.forecast_date, self.c
        last, x = self.cleaned(day).get(f.location, (None, {}))
        if f.target_end_date <= (last or day - WEEK):
            return (day - f.target_end_date) // WEEK + 1, None, None, 0
        sums = {
            location: sum(
                (0.5 ** (a / 13) * np.array([1, abs(z[a] - z[a + 1]), (z[a] + z[a + 1]) / 2])
                 for a in z if a + 1 in z),
                np.zeros(3),
            )
            for location, (_, z) in self.cleaned(day).items()
        }  # fmt: skip
        k = (f.target_end_date - last) // WEEK if last else None
        if self.is_signed or 0 not in x or k > 8 or not sums[f.location][2]:
            return 0, None, None, 0
        n, changes, sizes = sums[f.location]
        _, all_changes, all_sizes = sum(sums.values())
        change = (changes + 4 * sizes / n * all_changes / all_sizes) / (n + 4)
        low, high, peak = np.quantile(list(x.values()), [0.25, 0.75, 0.97])
        usual, trend = (low + high) / 2, (2 * self.growth(day, 0) + self.growth(day, 1)) / 3
        last_year = k * np.mean([self.growth(day, age) for age in range(51 - k, 53)])
        factor = (
            1
            + c["trend_kept"] * trend * sqrt(k)
            + c["reversion"] * k * ((usual - x[0]) / (usual + x[0]) if x[0] else 0)
            + c["season_kept"] * last_year
            - c["peak_brake"] * k * max(trend, 0) * min(x[0] / peak, 1) ** 4
        )
        return -1, x[0] * max(factor, 0), max(change, 0.005 * x[0]) * sqrt(k), trend

    def record(self, day, kind):
        """Trust, and the means of errors, misses, the reference's errors, spreads and surprises."""
        alike = [
            f for f in self.forecasts if self.centre(f) is not None and self.reference(f)[0] == kind
        ]
        rows = []
        for f in alike:
            y, age = known(f, day, self.versions, self.cutoff), (day - f.target_end_date).days
            if y is None or not (22 if kind > 0 else 1) <= age <= 364:
                continue
            _, reference, scale, _ = self.reference(f)
            unit = 2 * self.spread(f) if scale is None else scale
            error = self.root(y) - self.centre(f)
            reaches_zero = f.quantiles[len(f.levels) // 7] <= 0 and not self.is_signed
            spread = abs(error) if reaches_zero else self.spread(f)
            rows.append([
                0.5 ** ((age - 1) // 7 / 13),
                max(abs(error), self.spread(f)) > 5 * unit,
                in_units(error, unit),
                in_units(error, unit) * np.sign(error),
                in_units(self.root(y) - (reference or 0), unit),
                in_units(spread, unit),
                in_units(error, spread),
            ])  # fmt: skip
        weight, is_wild, *stats = np.reshape(rows, (-1, 7)).T
        n = sum(f.forecast_date == day for f in alike)
        if is_wild.any():
            weight = weight * np.where(is_wild, max(1 - n / (weight @ is_wild), 0), 1)
        if not weight.any():
            return 0, 1, 0, 1, 1, 1
        return weight.sum() / (weight.sum() + 2 + n / 4), *np.average(stats, 1, weight)

    def issue(self, f):
        if (centre := self.centre(f)) is None:
            return f.quantiles
        c = self.c
        kind, reference, scale, trend = self.reference(f)
        trust, errors, misses, rival, spreads, surprises = self.record(f.forecast_date, kind)
        if reference is None:
            unit, pull, t_weight = 2 * self.spread(f), 0, 0
            move = 0.3 * trust * misses * unit
        else:
            log_odds = c["odds_at_first"] + trust * (
                c["odds_at_par"] + c["odds_of_errors"] * log((errors + 0.02) / (rival + 0.02))
            )
            unit, pull = scale, 1 / (1 + exp(-log_odds))
            move = pull * (reference - centre)
            t_weight = pull * scale * exp(c["log_spread"] + c["spread_in_growth"] * trend)
        t_weight += (1 - pull) * trust * max(errors - 1.25 * spreads, 0) * unit
        narrowing = min(1.25 * max(surprises, errors / spreads if spreads else 0), 1) ** trust
        z = (
            centre + move + (1 - pull) * narrowing * (self.root(f.quantiles) - centre)
            + (t_weight + c["spread_of_move"] * abs(move)) * t4(f.levels)
        )  # fmt: skip
        return z if self.is_signed else np.maximum(z, 0) ** 4
