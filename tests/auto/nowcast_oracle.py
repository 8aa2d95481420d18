"""docs/nowcast.md as plain loops, for daily or weekly data.

A signal is a function from a day to what was known before it: {location: {date: value}}.
"""

from collections import defaultdict
from datetime import timedelta
from math import ceil, exp, prod, sqrt
from statistics import fmean, median
from types import SimpleNamespace

import numpy as np

WEEK = timedelta(7)


def clip(x, low, high):
    return min(max(x, low), high)


def within(signal, day, n_days):
    known = {
        place: {d: max(x, 0) for d, x in sorted(values.items()) if 1 <= (day - d).days <= n_days}
        for place, values in signal(day).items()
    }
    return {place: values for place, values in known.items() if values}


def step_of(pairs):
    """Of (report, the one a week later, weeks since)."""
    ratios = [old / new for old, new, _ in pairs if new]
    usual = clip(median(ratios) if ratios else 0, 0.5 * (len(pairs) == 1), 2)
    old, new, back = np.transpose(pairs)
    grain = (old % 1 == 0) & (new % 1 == 0)
    is_kept = (old > 0) | (grain * usual * new < 10)
    old, new, back, grain = old[is_kept], new[is_kept], back[is_kept], grain[is_kept]
    if not new.any():
        return None
    size, residual, n = np.maximum(old, new), old - usual * new, len(old)
    weight = 0.5 ** (back / 6) / (grain + size / 25)
    noise = 0.8 * np.sqrt(grain * size * usual * abs(1 - usual))
    n_uncut = clip(ceil(0.8 * n - 1e-9), 1, max(n - 1, 1))
    limit = 2 * grain + 2.5 * noise + size * sorted(abs(residual) / size)[n_uncut - 1]
    ordinary, evidence = residual.clip(-limit, limit), weight @ new
    share = usual + weight @ ordinary / evidence
    beyond = (weight @ abs(ordinary) * (1 + 1 / n)) ** 2 - (weight @ noise) ** 2
    scatter = sqrt(max(beyond, 0)) / evidence / max(share, 0.01)
    own = evidence / (evidence * (1 + 2 / n) + 2)
    return SimpleNamespace(
        both=np.array([share, scatter]), evidence=evidence, own=own, has_fallen=(old > new).any()
    )


def steps(signal, day):
    """By age in days and location: what a report of that age has lately been of the next."""
    found = defaultdict(lambda: defaultdict(list))
    for back in range(13):
        then = day - WEEK * (back + 1)
        for place, values in within(signal, then, 56).items():
            for date, old in values.items():
                new = signal(then + WEEK).get(place, {}).get(date)
                if new is not None and old + max(new, 0) > 0:
                    found[(then - date).days][place].append((old, max(new, 0), back))
    return {
        age: {place: step for place, pairs in own.items() if (step := step_of(pairs))}
        for age, own in found.items()
    }


def periods(signal, day):
    known, by_age = within(signal, day, 91), steps(signal, day)
    grain = all(x % 1 == 0 for values in known.values() for x in values.values())
    found = defaultdict(list)
    for place, values in known.items():
        for date, reported in values.items():
            chain, can_fall = [], False
            for older in (d for d in values if d <= date and (date - d).days % 7 == 0):
                if every := by_age.get((day - older).days):
                    evidence = [step.evidence for step in every.values()]
                    panel = np.average([step.both for step in every.values()], 0, evidence)
                    step = every.get(place)
                    chain.append(panel + step.own * (step.both - panel) if step else panel)
                    can_fall |= any(step.has_fallen for step in every.values())
            found[place].append(
                SimpleNamespace(
                    date=date, age=(day - date).days / 7, reported=reported, can_fall=can_fall,
                    share=prod(max(x, 0.001) for x, _ in chain), scatter=sum(x for _, x in chain),
                )
            )  # fmt: skip
        late = []
        for p in found[place]:
            before = [q for q in found[place] if (p.date - q.date).days in (7, 14, 21, 28)]
            due = p.share * fmean(q.reported / q.share for q in before) if before else 0
            late += [p] * bool(
                p.age <= 3 and p.scatter > 0 and not p.reported and grain * due >= 10
            )
        for p in late:
            p.share = 0
    return found, grain


def add_weekdays(found, grain):
    sums = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    for place, own in found.items():
        for p in own:
            week = [q for q in own if abs((q.date - p.date).days) <= 3]
            if len(week) >= 5 and all(q.share > 0.5 for q in week):
                even = p.share * sum(q.reported for q in week) / sum(q.share for q in week)
                if even:
                    sums[p.date.weekday()][place] += np.array([p.reported, even]) / (
                        grain + even / 25
                    )
    for place, own in found.items():
        for p in own:
            p.weekday, every = 1, sums[p.date.weekday()]
            if every:
                p.weekday = np.divide(*(sum(every.values()) + 5 * grain))
            if place in every:
                p.weekday = np.divide(*(every[place] + 25 * grain * np.array([p.weekday, 1])))


def growths(found, grain):
    """By location: its growth and that estimate's variance."""
    own = {}
    for place, rows in found.items():
        age, value, even = np.transpose([(p.age, p.reported, p.share * p.weekday) for p in rows])
        weights = np.exp(-age) * [value, even]
        if weights.any(axis=1).all():
            means = [np.average(age, weights=w) for w in weights]
            spread = (
                sqrt(prod(np.cov(age, aweights=w, bias=True) for w in weights))
                if len(age) > 1
                else 0
            )
            own[place] = 0, 0
            if spread > 0.01:
                noise = grain * weights[0] @ np.exp(-age) / weights[0].sum() ** 2 / spread / 2
                own[place] = (
                    clip((means[1] - means[0]) / spread, -1, 1),
                    1 / (noise + 0.05**2 + 0.15**2),
                )
    variance = 1 / (sum(weight for _, weight in own.values()) + 1 / 0.3**2)
    panel = sum(growth * weight for growth, weight in own.values()) * variance
    return {
        place: (panel + (1 - rest) * (growth - panel), rest * 0.15**2 + rest**2 * variance)
        for place, (growth, weight) in own.items()
        for rest in [1 - weight * 0.15**2]
    }


def add_levels(own, grain, growth, variance):
    def sums(p, reach):
        around = [q for q in own if q is not p and abs(q.age - p.age) <= reach]
        exposures = [q.share * q.weekday * exp(-growth * q.age) for q in around]
        ages = sum(x * q.age for x, q in zip(exposures, around, strict=True))
        return np.array([sum(q.reported for q in around), sum(exposures), ages])

    for p in own:
        near, wide = sums(p, 1.01), sums(p, 4.01)
        count, exposure, ages = near + max(grain * 25 / (wide[0] + 25), 0.001) * wide
        p.expected = p.weekday * exp(-growth * p.age) * count / exposure if wide[1] else None
        p.doubt = wide[1] and grain / (count + 1) + (ages / exposure - p.age) ** 2 * (
            variance + 0.01
        )


def nowcasts(signal, day):
    """By location and date: the value that it will come to, and the variance."""
    found, grain = periods(signal, day)
    add_weekdays(found, grain)
    trends = growths(found, grain)
    for place, own in found.items():
        add_levels(own, grain, *trends.get(place, (0, 0)))
    strayed = [
        (
            min((p.reported / p.share / p.expected - 1) ** 2, 0.25 + 9 * grain / p.expected)
            - grain * (1 / p.expected / p.share + p.doubt),
            (p.expected / (p.expected + 25 * grain)) ** 2,
        )
        for own in found.values()
        for p in own
        if p.share > 0.5 and p.expected
    ]
    straying = max(fmean(*zip(*strayed, strict=True)) if strayed else 0, 0.05**2)

    def weighed(p):
        def of_level(size):
            return grain * size + size**2 * (straying + p.doubt)

        def of_report(size):
            return abs(1 - p.share) * (grain * size / p.share + 2 * (p.scatter * size) ** 2)

        if not p.share:
            return p.expected, of_level(p.expected)
        value = p.reported / p.share
        size, trust = p.expected or value, 1
        if p.expected is not None and of_report(size):
            trust = of_level(size) / (of_level(size) + of_report(size))
            limit = 3 * sqrt(of_report((p.reported + 3 * grain) / p.share))
            value += clip((1 - trust) * (p.expected - value), -limit, limit)
        value = max(value, 0 if p.can_fall else p.reported)
        own = grain * value * abs(1 - p.share) / p.share + 2 * (p.scatter * value) ** 2
        return value, (1 - trust) ** 2 * of_level(value) + trust**2 * own

    return {place: {p.date: weighed(p) for p in own} for place, own in found.items()}
