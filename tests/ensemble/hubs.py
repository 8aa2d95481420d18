"""A small, awkward hub: gaps, two level sets, negative horizons, revisions and an early cut-off."""

import datetime
from dataclasses import dataclass
from itertools import product
from statistics import NormalDist

import numpy as np
import pyarrow as pa
import pytest

import postfc_sql as pf
from postfc_sql._scores.store import refresh_scores
from tests.builders import FIRST_MONDAY, arrow_table, forecast, rows, table

LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)
CUTOFF_OFFSETS = {"cases": -3, "deaths": 0}
KEYS = ("target", "forecast_date", "location", "horizon", "quantile_level")
# Each method of the registry, as a function of the forecasts and of what was known when.
ENSEMBLES = {
    "median": lambda t, **known: pf.simple_ensemble(t),
    "mean": lambda t, **known: pf.simple_ensemble(t, "mean"),
    "linear_pool": lambda t, **known: pf.linear_pool(t),
    "top_skill": lambda t, **known: pf.top_skill_ensemble(t, **known),
    "stacking": lambda t, **known: pf.stacking_ensemble(t, **known),
    "auto": lambda t, **known: pf.auto_ensemble(t, **known),
}
INCOMPLETE_ON_PURPOSE = pytest.mark.filterwarnings("ignore:.*want of a quantile level")


def monday(week):
    return FIRST_MONDAY + datetime.timedelta(weeks=week)


@dataclass
class Hub:
    forecasts: list[dict]
    versions: list[dict]

    def tables(self, con):
        """The forecasts, and the keywords that say what was known when."""
        calendar = [
            {"target": target, "period_days": 7, "cutoff_offset_days": offset}
            for target, offset in CUTOFF_OFFSETS.items()
        ]
        return table(con, self.forecasts), {
            "versions": arrow_table(con, pa.Table.from_pylist(self.versions)),
            "calendar": arrow_table(con, pa.Table.from_pylist(calendar)),
        }

    def store(self, con):
        forecasts, known = self.tables(con)
        name, versions, calendar = (t.op().name for t in (forecasts, *known.values()))
        con.con.execute(f"""
            insert into observation_versions by name from {versions};
            insert into targets by name from {calendar};
            insert into _postfc.forecasts by name
            select * exclude (method, protocol, split, observed) from _pack('{name}');
            insert into observations by name
            select distinct location, target, stratum, target_end_date, observed from {name}
        """)
        refresh_scores(con.con)

    def known_outcome(self, row, day):
        """The observation for a forecast's row, as the round `day` knew it, or None."""
        cutoff = day + datetime.timedelta(days=CUTOFF_OFFSETS[row["target"]])
        if row["forecast_date"] >= day:
            return None
        if row["location"] == "unversioned":
            return row["observed"] if row["target_end_date"] < cutoff else None
        known = [
            (version["as_of"], version["observed"])
            for version in self.versions
            if version["as_of"] <= cutoff
            and all(version[key] == row[key] for key in ("location", "target", "target_end_date"))
        ]
        return max(known)[1] if known else None


def random_hub(seed, n_weeks=8, targets=tuple(CUTOFF_OFFSETS)):
    random = np.random.default_rng(seed)
    hub = Hub([], [])
    for target, location in product(targets, ["versioned", "unversioned"]):
        final = dict(zip(range(-2, n_weeks + 1), random.uniform(50, 150, n_weeks + 3), strict=True))
        place = {"location": location, "target": target, "stratum": ""}
        for week, delay in product(final if location == "versioned" else [], [1, 5, 13]):
            end = monday(week) + datetime.timedelta(days=5)
            as_of = end + datetime.timedelta(days=delay + int(random.integers(3)))
            value = final[week] * random.uniform(0.5, 1.1)
            hub.versions.append(place | {"target_end_date": end, "as_of": as_of, "observed": value})
        for (i, model), week, horizon in product(enumerate("abcde"), range(n_weeks), [-1, 0, 1, 2]):
            if random.random() < 0.2 or (model == "e" and week < 3):
                continue
            observed = final[week + horizon - 1]
            centre = observed + random.normal(4 * i - 8, 12 + 3 * i)
            levels = LEVELS[1:-1] if model == "d" and week % 3 == 0 else LEVELS
            spread = NormalDist(centre, random.uniform(3, 25))
            hub.forecasts += forecast(
                {t: spread.inv_cdf(t) for t in levels},
                observed,
                week=week,
                horizon=horizon,
                model=model,
                **place,
            )
    return hub


def values(result):
    return {tuple(row[key] for key in KEYS): row["predicted"] for row in rows(result)}
