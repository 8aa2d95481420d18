"""docs/auto.md as plain loops, for weekly data whose series all have versions or all have none."""

from collections import defaultdict
from datetime import timedelta
from functools import cache
from math import exp, log, pi, sqrt
from types import SimpleNamespace

import numpy as np

from tests.auto import reference_oracle
from tests.auto.oracles import WEEK, finished, known, t4

FITTED = (
    *("odds_at_first", "odds_of_steps", "odds_at_par", "odds_of_errors", "odds_of_lead"),
    *("spread_of_move", "own_spread_power"),
)


def auto(con, forecasts, *, versions=None, cutoff=0, floor=0):
    fitted = {name: con.con.sql(f"select _auto_{name}()").fetchone()[0] for name in FITTED}
    fitted["reference"] = reference_oracle.fitted(con)
    groups = defaultdict(list)
    for f in forecasts:
        groups[f.model, f.target, f.stratum].append(f)
    adjusted = {}
    for own in groups.values():
        model = Model(own, versions, cutoff, floor, fitted)
        adjusted |= {f.key: finished(model.issue(f), floor) for f in own}
    return adjusted


def in_units(x, unit):
    return min(abs(x) / unit, 5) if unit > 0 else 1 if x == 0 else 5


def normal(level):
    return 4.91 * (level**0.14 - (1 - level) ** 0.14)


def with_counting_noise(quantiles, levels, median):
    z = normal(np.array(levels))
    poisson = np.floor(median + z * sqrt(median) + (z**2 - 1) / 6 + 0.5).clip(0)
    return np.select(
        [z > 0, z < 0], [np.maximum(quantiles, poisson), np.minimum(quantiles, poisson)], quantiles
    )


class Model:
    def __init__(self, forecasts, versions, cutoff, floor, fitted):
        self.forecasts, self.versions, self.cutoff, self.c = forecasts, versions, cutoff, fitted
        self.is_signed = floor is None or floor < 0
        for name in ("published", "round", "reference", "centre", "spread", "record"):
            setattr(self, name, cache(getattr(self, name)))

    def root(self, x, lift=0):
        return np.array(x) if self.is_signed else np.maximum(np.add(x, lift), 0) ** 0.25

    def unrooted(self, z, lift=0):
        return z if self.is_signed else np.maximum(np.maximum(z, 0) ** 4 - lift, 0)

    def centre(self, f):
        if not f.levels[0] <= 0.5 <= f.levels[-1]:
            return None
        median = self.unrooted(np.interp(0, t4(f.levels), self.root(f.quantiles)))
        if 0.5 in f.levels:
            median = f.quantiles[f.levels.index(0.5)]
        return float(self.root(median, self.reference(f).lift))

    def spread(self, f):
        i, roots = len(f.levels) // 7, self.root(f.quantiles, self.reference(f).lift)
        width = normal(f.levels[-1 - i]) - normal(f.levels[i])
        return sqrt(2 / pi) * (roots[-1 - i] - roots[i]) / width if width > 0 else 0

    def unit(self, f):
        return self.reference(f).scale or 2 * self.spread(f) or self.reference(f).variation

    def published(self, day):
        """Each location's values by date, as the round of `day` knew them."""
        seen, first = defaultdict(dict), self.forecasts[0]
        values = {f.outcome_key: known(f, day, None, self.cutoff) for f in self.forecasts[::-1]}
        if self.versions:
            closing = day + timedelta(self.cutoff)
            values = {
                key: [None, *(value for as_of, value in history if as_of <= closing)][-1]
                for key, history in self.versions.items()
                if key[1] == first.target
            }
        for (location, *keys, date), value in values.items():
            if value is not None and keys == [first.target, first.stratum]:
                seen[location][date] = value
        return seen

    def round(self, day):
        return reference_oracle.Round(self.c["reference"], day, self.published)

    def reference(self, f):
        day, own = f.forecast_date, self.published(f.forecast_date).get(f.location, {})
        lately = {date: x for date, x in own.items() if 1 <= (day - date).days <= 91}
        last = max((date for date in lately if day - date <= 3 * WEEK), default=None)
        variation = np.std(self.root(list(lately.values()))) if last else 0
        none = {"median": None, "scale": None, "lift": 0, "is_count": False, "variation": variation}
        if f.target_end_date <= (last or day - WEEK):
            none["variation"] = 0
            return SimpleNamespace(kind=(day - f.target_end_date) // WEEK + 1, **none)
        if last and not self.is_signed and (k := (f.target_end_date - last) // WEEK) <= 8:
            s = self.round(day).series[f.location]
            if s.n_known > 1 and s.start == last and s.top:
                median, scale = self.round(day).projection(f.location, k)
                return SimpleNamespace(kind=-1, median=median, scale=scale, steps=k, **vars(s))
        return SimpleNamespace(kind=0, **none)

    def record(self, day, kind):
        """The round's size, weight, and the mean error, miss, rival error, spread and surprise."""
        alike = [
            f
            for f in self.forecasts
            if self.reference(f).kind == kind and self.centre(f) is not None
        ]
        rows = []
        for f in alike:
            y, age = known(f, day, self.versions, self.cutoff), (day - f.target_end_date).days
            if y is None or not (22 if kind > 0 else 1) <= age <= 364:
                continue
            reference, unit, i = self.reference(f), self.unit(f), len(f.levels) // 7
            outcome = self.root(y, reference.lift)
            error, is_plain = outcome - self.centre(f), not (reference.lift or self.is_signed)
            reaches_zero = f.quantiles[i] <= 0 < f.quantiles[-1 - i] and is_plain
            spread = abs(error) if reaches_zero else self.spread(f)
            rows.append([
                0.5 ** ((age - 1) // 7 / 13),
                max(abs(error), self.spread(f)) > 5 * unit,
                in_units(error, unit),
                in_units(error, unit) * np.sign(error),
                in_units(outcome - (reference.median or 0), unit),
                in_units(spread, unit),
                in_units(error, spread),
            ])  # fmt: skip
        weight, is_wild, *stats = np.reshape(rows, (-1, 7)).T
        n = sum(f.forecast_date == day for f in alike)
        if is_wild.any():
            weight = weight * np.where(is_wild, max(1 - n / (weight @ is_wild), 0), 1)
        if not weight.any():
            return n, 0, 1, 0, 1, 1, 1
        return n, weight.sum(), *np.average(stats, 1, weight)

    def issue(self, f):
        if (centre := self.centre(f)) is None:
            return f.quantiles
        c, reference, unit = self.c, self.reference(f), self.unit(f)
        n, weight, errors, misses, rival, spreads, surprises = self.record(
            f.forecast_date, reference.kind
        )
        trust = weight / (weight + 32 + 2 * n)
        width_trust = weight / (weight + 2 + (2 * n if reference.kind == -1 else n / 4))
        if reference.median is None:
            pull, t_weight, move = 0, 0, 0.3 * width_trust * misses * unit
        else:
            ratio = log((errors + 0.02) / (rival + 0.02))
            log_odds = c["odds_at_first"] + c["odds_of_steps"] * log(reference.steps / 2)
            log_odds -= 3 / reference.n_known + (weight == 0)
            log_odds += trust * (c["odds_at_par"] + c["odds_of_errors"] * ratio)
            log_odds += trust * c["odds_of_lead"] * min(ratio + 0.05, 0)
            pull = 1 / (1 + exp(-log_odds))
            move = pull * (reference.median - centre)
            doubt = c["spread_of_move"] * abs(move) + unit / max(n, 4)
            t_weight = pull * unit + (1 - trust) * doubt
        t_weight += (1 - pull) * width_trust * max(errors - 1.25 * spreads, 0) * unit
        if reference.median is not None:
            t_weight = min(t_weight, max(2 * self.spread(f), unit * reference.n_known / 26))
        narrowing = min(1.25 * max(surprises, errors / spreads if spreads else 0), 1) ** width_trust
        own = (self.root(f.quantiles, reference.lift) - centre) * narrowing
        z = centre + move + (1 - pull) ** c["own_spread_power"] * own + t_weight * t4(f.levels)
        quantiles, median = (self.unrooted(x, reference.lift) for x in (z, centre + move))
        return with_counting_noise(quantiles, f.levels, median) if reference.is_count else quantiles
