"""Simulated forecasts as one record each, and the methods' results in the same form."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
from scipy.stats import norm

from postfc_sql._database.quoting import macro_call
from tests.builders import FIRST_MONDAY, SCHEMA, arrow_table

SUMMER_GAP = [*range(8), *range(37, 43)]
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
VERSIONS = pa.schema(
    dict.fromkeys(["location", "target", "stratum"], pa.string())
    | {"target_end_date": pa.date32(), "as_of": pa.date32(), "observed": pa.float64()}
)
KEYS = ("model", "location", "target", "stratum", "horizon", "forecast_date", "target_end_date")


@dataclass(frozen=True)
class Forecast:
    model: str
    location: str
    target: str
    stratum: str
    horizon: int
    forecast_date: date
    target_end_date: date
    levels: tuple
    quantiles: tuple
    observed: float | None

    @property
    def key(self):
        return tuple(getattr(self, name) for name in KEYS)

    @property
    def outcome_key(self):
        return self.location, self.target, self.stratum, self.target_end_date


def simulate(
    *,
    n_locations=3,
    rounds=range(14),
    horizons=(1, 3),
    levels=LEVELS,
    period=7,
    to_units=lambda x: 100 * np.exp(x),
    confidence=3.0,
    seed=0,
    **keys,
):
    """Forecasts of waves, with intervals `confidence` times too narrow."""
    rng = np.random.default_rng(seed)
    keys = {"model": "a", "target": "cases", "stratum": ""} | keys
    forecasts = []
    for location in range(n_locations):
        times = np.arange(max(rounds) + max(horizons) + 3)
        wave = np.sin(times * period / 40 + rng.normal(0, 0.5))
        truth = rng.normal() + wave + rng.normal(0, 0.1, len(times))
        for week in rounds:
            made = FIRST_MONDAY + timedelta(days=week * period)
            for horizon in horizons:
                error = 0.15 * max(horizon, 1) ** 0.5
                latent = truth[week + horizon + 2]
                quantiles = latent + error * (rng.normal() + norm.ppf(levels) / confidence)
                forecasts.append(
                    Forecast(
                        **keys,
                        location=f"{location:03}",
                        horizon=horizon,
                        forecast_date=made,
                        target_end_date=made + timedelta(horizon * period - 2 * (period == 7)),
                        levels=tuple(levels),
                        quantiles=tuple(map(float, to_units(quantiles))),
                        observed=float(to_units(latent)),
                    )
                )
    return forecasts


def mapped(forecasts, function):
    """The same forecasts and observations in other units."""
    return [
        replace(f, quantiles=tuple(map(function, f.quantiles)), observed=function(f.observed))
        for f in forecasts
    ]


def revisions(forecasts, seed=0):
    """Versions that come up to three weeks late, are revised, and are sometimes withdrawn."""
    rng = np.random.default_rng(seed)
    versions = {}
    for key, final in {f.outcome_key: f.observed for f in forecasts}.items():
        delays = np.cumsum([rng.choice([2, 2, 2, 4, 20]), *rng.integers(1, 15, 2)])
        values = [0.7 * final, None if rng.random() < 0.2 else 0.9 * final, final]
        versions[key] = [
            (key[-1] + timedelta(int(delay)), value)
            for delay, value in zip(delays, values, strict=True)
        ]
    return versions


def long_table(con, forecasts, order=None):
    rows = [
        dict(zip(KEYS, f.key, strict=True))
        | {"method": "original", "observed": f.observed, "quantile_level": t, "predicted": q}
        for f in forecasts
        for t, q in zip(f.levels, f.quantiles, strict=True)
    ]
    data = pa.Table.from_pylist(rows, schema=SCHEMA)
    return arrow_table(con, data if order is None else data.take(order(len(rows)))).get_name()


def _context(con, forecasts, versions, cutoff):
    calendar = [
        {"target": target, "period_days": 7, "cutoff_offset_days": cutoff}
        for target in {f.target for f in forecasts}
    ]
    names = {"versions": None, "calendar": None}
    if cutoff:
        names["calendar"] = arrow_table(con, pa.Table.from_pylist(calendar)).get_name()
    if versions:
        rows = [
            dict(zip(VERSIONS.names, (*key, *version), strict=True))
            for key, history in versions.items()
            for version in history
        ]
        names["versions"] = arrow_table(con, pa.Table.from_pylist(rows, VERSIONS)).get_name()
    return names


def adjust(con, method, forecasts, *, versions=None, cutoff=0, order=None, **options):
    """Each forecast's quantiles after the public macro, by key."""
    context = _context(con, forecasts, versions, cutoff)
    call = macro_call(method, long_table(con, forecasts, order), **context, **options)
    found = con.con.sql(
        f"select {', '.join(KEYS)}, list(predicted order by quantile_level) "
        f"from {call} where method = '{method}' group by all"
    )
    return {row[:-1]: row[-1] for row in found.fetchall()}


def details(con, method, forecasts, *, wanted="true", versions=None, step=None, share=1):
    """The packed row that is stored for each forecast where `wanted` holds, by key."""
    names = _context(con, forecasts, versions, 0).values()
    call = (
        macro_call(f"_{method}", "given", method, None, *names, *[share] * (method == "auto"), 0)
        if method in ("auto", "blend")
        else macro_call("_tracking", "given", method, None, step, *names)
    )
    found = con.con.sql(f"""
        with given as (
            select * replace ({wanted} as is_wanted)
            from _prepared('{long_table(con, forecasts)}', 'realtime', null)
        )
        select * replace (list_select(_status_names(), statuses) as statuses) from {call}
    """)
    rows = [dict(zip(found.columns, row, strict=True)) for row in found.fetchall()]
    return {tuple(row[name] for name in KEYS): row for row in rows}


def assert_same(actual, expected):
    assert actual.keys() == expected.keys()
    assert actual
    np.testing.assert_allclose(
        np.concatenate([actual[key] for key in expected]),
        np.concatenate(list(expected.values())),
        rtol=1e-8,
        atol=1e-12,
    )


def wis_ratio(forecasts, adjusted):
    def loss(forecast, quantiles):
        errors, levels = forecast.observed - np.array(quantiles), np.array(forecast.levels)
        return np.maximum(levels * errors, (levels - 1) * errors).mean()

    return sum(loss(f, adjusted[f.key]) for f in forecasts) / sum(
        loss(f, f.quantiles) for f in forecasts
    )


def coverage(forecasts, adjusted):
    """How often the widest interval held the observation."""
    return np.mean([adjusted[f.key][0] <= f.observed <= adjusted[f.key][-1] for f in forecasts])
