"""Small random hubs with gaps, late starts, ties, other level sets and revised observations."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from tests.builders import arrow_table, forecast, table

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
KEYS = ("model", "location", "target", "horizon", "forecast_date")
VERSIONS = pa.schema(
    dict.fromkeys(["location", "target", "stratum"], pa.string())
    | {"target_end_date": pa.date32(), "as_of": pa.date32(), "observed": pa.float64()}
)


@dataclass(frozen=True)
class Hub:
    """`forecasts` holds a list of rows for each forecast."""

    forecasts: list
    versions: list
    cutoff_offset_days: int = 0

    def cutoff(self, forecast_date):
        return forecast_date + datetime.timedelta(self.cutoff_offset_days)

    def table(self, con):
        return table(con, *self.forecasts)

    def known(self, con):
        """The keyword arguments that tell a function what was known when."""
        calendar = {
            "target": ["cases"],
            "period_days": [7],
            "cutoff_offset_days": [self.cutoff_offset_days],
        }
        return {
            "versions": arrow_table(con, pa.Table.from_pylist(self.versions, schema=VERSIONS)),
            "calendar": arrow_table(con, pa.table(calendar)),
        }

    def without_versions(self):
        return replace(self, versions=[], cutoff_offset_days=0)


def random_hub(seed, *, n_weeks=12, horizons=(-1, 0, 1, 3), models="ab"):
    """Location X has versions of its observations, and Y has only final ones."""
    random = np.random.default_rng(seed)
    truth, versions, forecasts = {}, [], []

    def observed(location, day):
        if (location, day) not in truth:
            truth[location, day] = None if random.random() < 0.08 else float(random.integers(0, 60))
            key = {"location": location, "target": "cases", "stratum": "", "target_end_date": day}
            delays = sorted({int(random.integers(1, 6)), int(random.integers(1, 25))})
            for delay in delays if location == "X" and truth[location, day] is not None else ():
                value = truth[location, day] + (delay < delays[-1]) * float(random.integers(1, 15))
                versions.append(key | {"as_of": day + datetime.timedelta(delay), "observed": value})
        return truth[location, day]

    for model, location, horizon in ((m, p, h) for m in models for p in "XY" for h in horizons):
        for week in range(random.integers(0, 3), n_weeks):
            if random.random() < 0.1:
                continue
            levels = LEVELS if random.random() < 0.85 else (0.1, 0.25, 0.5, 0.75, 0.9)
            values = np.sort(random.integers(15, 45, len(levels))).astype(float)
            quantiles = dict(zip(levels, values.tolist(), strict=True))
            rows = forecast(quantiles, week=week, horizon=horizon, model=model, location=location)
            outcome = observed(location, rows[0]["target_end_date"])
            forecasts.append([row | {"observed": outcome} for row in rows])
    return Hub(forecasts, versions, int(random.choice([0, -3])))


def by_forecast(result):
    """{method: {forecast's keys: {level: value}}} from an Ibis forecast relation."""
    found = {}
    for row in result.to_pyarrow().to_pylist():
        values = found.setdefault(row["method"], {}).setdefault(key_of(row), {})
        assert row["quantile_level"] not in values
        values[row["quantile_level"]] = row["predicted"]
    return found


def key_of(row):
    return tuple(row[key] for key in KEYS)
