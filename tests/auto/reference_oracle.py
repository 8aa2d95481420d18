"""docs/auto-reference.md as plain loops, for weekly data.

A signal is a function from a day to what was known before it: {location: {date: value}}.
"""

from collections import defaultdict
from datetime import date
from functools import cache
from math import exp, log, sqrt
from statistics import fmean
from types import SimpleNamespace

import numpy as np

from tests.auto.nowcast_oracle import WEEK, clip, nowcasts, within

GROWTH_TERMS = (
    *("trend", "trend_before", "lasting_trend", "own_trend", "rise"),
    *("rise_near_peak", "above_usual", "season", "christmas", "after_christmas"),
    *("companion_trend", "companion_gap"),
)
SPREAD_TERMS = (
    *("base", "steps", "recent_change", "usual_change", "height", "trend", "counting_noise"),
    *("companion", "short_history", "spike"),
)


def fitted(con):
    """Each term's constant at one and two steps and in the spread, read by setting it to 1."""

    def read(call, names):
        units = ({other: float(other == name) for other in names} for name in names)
        return np.array(
            [con.con.sql(f"select {call % unit}").fetchone()[0] for unit in units], float
        )

    first, second = (read(f"_auto_fitted_growth(%s, {k})", GROWTH_TERMS) for k in (1, 2))
    return first, second, read("_auto_fitted_log_spread(%s)", SPREAD_TERMS)


def without_spikes(values, grain):
    x = list(values.values())
    roots = [(value + 5 * grain) ** 0.25 for value in x]

    def is_steady(i):
        near = [roots[j] for j in sorted(range(len(x)), key=lambda j: abs(i - j))[1:3]]
        is_first_positive = i == len(x) - 1 and x[i] > 0 and not any(x[:i])
        return (
            (len(x) < 3 and i == 0)
            or is_first_positive
            or min(near) / 1.5 <= roots[i] <= max(near) * 1.5
        )

    return {period: value for i, (period, value) in enumerate(values.items()) if is_steady(i)}


def prepared(signal, day):
    known, recent, series = within(signal, day, 1130), nowcasts(signal, day), {}
    every = [x for values in known.values() for x in values.values()]
    is_count = all(x % 1 == 0 for x in every) and any(every)
    for place, values in known.items():
        positive = [x for x in values.values() if x > 0]
        zeros = 10 * max(len(values) - len(positive) - 1, 0) / len(values)
        grain = 1 if is_count else min(positive, default=0) * min(zeros, 1)
        revised = values | {d: value for d, (value, _) in recent.get(place, {}).items()}
        steady = without_spikes(revised, grain)
        peak = np.quantile(list(steady.values()), 0.97)
        lift = 0.01 * peak + 0.5 * grain
        root = {d: (x + lift) ** 0.25 for d, x in steady.items()}
        top, start = (peak + lift) ** 0.25, max(steady)
        series[place] = SimpleNamespace(
            last=max(values), start=start, n_known=len(values), is_count=is_count, grain=grain,
            lift=lift, top=top, root=root,
            height={d: z / top if top else 1 for d, z in root.items() if (start - d).days <= 392},
            growth={
                d: clip(2 * (z - root[d - WEEK]) / (z + root[d - WEEK] or 1), -0.3, 0.3)
                for d, z in root.items()
                if d - WEEK in root
            },
        )  # fmt: skip
    return series


def slope(triples, prior, strength):
    """Of (y, x, weight)."""
    y, x, weight = np.reshape(triples, (-1, 3)).T
    return (weight @ (x * y) + prior * strength) / (weight @ x**2 + strength)


def persistence(triples, strength):
    now, before, weight = np.reshape(triples, (-1, 3)).T
    return weight @ (now * before) / (weight @ (now**2 + before**2) / 2 + strength)


def bell(weeks, middle):
    return exp(-(((weeks - middle) / 1.2) ** 2) / 2)


class Round:
    def __init__(self, constants, day, signal, companion=None, *, lead=0.5, christmas=False):
        self.constants, self.series = constants, prepared(cache(signal), day)
        others = prepared(cache(companion), day) if companion else {}
        for place, s in self.series.items():
            s.other = others[place].growth if place in others else {}
            s.gap = {d: s.other[d] - g for d, g in s.growth.items() if d in s.other}
            s.age = {d: (s.start - d) // WEEK for d in s.height}
        self.shared, self.gap = self.mean_of("growth"), self.mean_of("gap")
        g = self.shared
        ages = {d: min(s.age[d] for s in self.series.values() if d in s.age) for d in g}
        self.persistence = persistence(
            [(g[d], g[d - WEEK], 0.5 ** (ages[d] / 26)) for d in g if d - WEEK in g], 0.003
        )
        changes = [(g[d + WEEK] - g[d], gap, 1) for d, gap in self.gap.items() if d + WEEK in g]
        self.lead = clip(slope(changes, lead, 0.02), -0.25, 1)
        summer, winter = self.mean_height(6, 7, 8), self.mean_height(12, 1, 2)
        self.christmas = christmas and not (summer and winter and summer > winter)

    def mean_of(self, name):
        found = defaultdict(list)
        for s in self.series.values():
            for d in s.height.keys() & getattr(s, name):
                size = (s.root[d] if s.is_count else s.height[d]) ** 2 if s.root[d] else 1e-9
                found[d].append((getattr(s, name)[d], size))
        return {d: fmean(*zip(*pairs, strict=True)) for d, pairs in found.items()}

    def mean_height(self, *months):
        every = self.series.values()
        dates = {d for s in every for d in s.height if d.month in months}
        means = [fmean(s.height[d] for s in every if d in s.height) for d in dates]
        return fmean(means) if means else None

    def changes(self, s):
        """The weight of its recent changes, and their weighted sum."""
        pairs = [(0.5 ** (age / 3), abs(s.growth[d])) for d, age in s.age.items() if d in s.growth]
        return np.array([sum(w for w, _ in pairs), sum(w * x for w, x in pairs)])

    def season(self, s, k):
        past = s.other | s.growth
        weeks = [
            [past[d] for year in (1, 2, 3, 4) if (d := s.start - WEEK * (52 * year - j)) in past]
            for j in range(k + 2)
        ]
        return k * fmean(map(fmean, filter(None, weeks))) if max(map(len, weeks)) >= 2 else 0

    def terms(self, s, k):
        g, shared, now, before = s.growth, self.shared, s.start, s.start - WEEK
        pairs = [d for d in s.age if d in g and d - WEEK in g]
        weight = {d: 0.5 ** (s.age[d] / 26) * s.height[d] ** 2 for d in pairs}
        following = [
            (g[d] + g[d - WEEK], shared[d] + shared[d - WEEK], weight[d])
            for d in pairs
            if d - WEEK in shared
        ]
        following = clip(slope(following, 1, 0.04), 0, 1.5)
        own = g.get(now, 0), g.get(before, 0) * (now in g)
        common = shared.get(now, 0), shared.get(before, 0) * (now in shared)
        n = sum(now in other.growth and now in other.age for other in self.series.values())
        trend, trend_before = (following * n / (n + 1) * x for x in common)
        rise, height = max(trend + trend_before, 0) / 2, s.height[now]
        weeks = min(((now - date(now.year - back, 12, 25)).days / 7 for back in (0, 1)), key=abs)
        gap = sum(s.gap.get(now - age * WEEK, 0) * (1 - age / 4) for age in range(4))
        growth = [
            trend,
            trend_before,
            self.persistence * (trend + trend_before / 2),
            persistence([(g[d], g[d - WEEK], weight[d]) for d in pairs], 0.01)
            * (own[0] - trend + (own[1] - trend_before) / 2),
            rise,
            rise * min(height, 1.3) ** 4,
            height - np.mean(np.quantile(list(s.height.values()), [0.25, 0.75])),
            self.season(s, k),
            self.christmas * following * (bell(weeks + k, 0.5) - bell(weeks, 0.5)),
            self.christmas * following * bell(weeks, 2),
            self.lead * self.gap.get(now, 0),
            self.lead * clip(gap, -0.3, 0.3) * (now in s.gap),
        ]
        (n, total), (all_n, all_total) = (
            self.changes(s),
            sum(map(self.changes, self.series.values())),
        )
        recent = (total + (all_total / all_n if all_n else 0.15)) / (n + 1)
        usual = [(abs(g[d]), 0.5 ** (age / 26)) for d, age in s.age.items() if d in g]
        usual = fmean(*zip(*usual, strict=True)) if usual else recent
        spread = [
            1,
            log(k),
            log(recent + 0.005),
            log(usual + 0.005),
            log(height),
            fmean(common),
            s.grain and sqrt(s.grain / (s.root[now] ** 4 + s.grain)),
            max(self.lead, 0) * (now in s.gap),
            1 / s.n_known,
            (s.start < s.last) / k,
        ]
        return np.array(growth), np.array(spread), max(recent, usual)

    def projection(self, place, k):
        """The median and the spread on lifted roots, k weeks after the location's start."""
        s, (first, second, of_spread) = self.series[place], self.constants
        growth, spread, change = self.terms(s, k)
        start = s.root[s.start]
        centre = start * (1 + growth @ (first + (second - first) * (k - 1)))
        spread = start * exp(spread @ of_spread) * sqrt(clip(change / 0.01, 0.1, 1))
        return clip(centre, s.lift**0.25, 1.5 * max(start, s.top)), spread
