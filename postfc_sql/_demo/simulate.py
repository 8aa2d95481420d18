"""Simulates epidemic waves, their revised reports, and models with typical faults."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pyarrow as pa

LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
HORIZONS = np.arange(1, 5)
# Weekly events per person at the height of a wave, and the weeks by which they follow cases.
TARGETS = {"inc case": (2e-3, 0), "inc death": (4e-5, 2)}
# Rounds close on the Wednesday before their Saturday, the day last week's count comes out.
CUTOFF_OFFSET_DAYS = -3

_FIRST_ROUND = np.datetime64("2024-09-07")
_WEEKS_BEFORE = 12
_REGIONS = ("North", "South", "East", "West", "Coast", "Highlands", "Lakes", "Islands")


@dataclass(frozen=True)
class _Model:
    """On the log scale: the true size of its errors, and the size that it claims."""

    error: float
    claimed: float
    bias: float = 0
    delay_weeks: int = 0
    absence: float = 0


_MODELS = {
    "baseline": _Model(error=0, claimed=0.36),
    "calibrated": _Model(error=0.13, claimed=0.14),
    "overconfident": _Model(error=0.15, claimed=0.05),
    "biased-high": _Model(error=0.12, claimed=0.11, bias=0.16),
    "lagging": _Model(error=0.07, claimed=0.1, delay_weeks=2),
    "part-time": _Model(error=0.16, claimed=0.1, absence=0.3),
}


@dataclass(frozen=True)
class Hub:
    """Tables with postfc's column names. The last version of an observation is its final value."""

    forecasts: pa.Table
    observations: pa.Table
    observation_versions: pa.Table
    locations: pa.Table


def simulate_hub(*, seed: int = 1, n_locations: int = 8, n_rounds: int = 40) -> Hub:
    random = np.random.default_rng(seed)
    codes = np.array([f"{i + 1:02d}" for i in range(n_locations)])
    populations = np.round(np.exp(random.uniform(13.5, 16, n_locations)), -3).astype(int)
    weeks = np.arange(-_WEEKS_BEFORE, n_rounds + HORIZONS[-1])
    expected = _waves(random, weeks, populations)
    final = random.poisson(expected * np.exp(random.normal(0, 0.04, expected.shape)))
    first = random.binomial(final, random.uniform(0.85, 1, final.shape))

    def reports(counts: np.ndarray, weeks_late: int) -> pa.Table:
        target, location, week = _grid(*counts.shape)
        table = pa.table(
            {
                "location": codes[location],
                "target": np.array(list(TARGETS))[target],
                "target_end_date": _saturday(weeks[week]),
                "as_of": _saturday(weeks[week] + weeks_late) + CUTOFF_OFFSET_DAYS,
                "observed": counts.ravel().astype(float),
            }
        )
        return table.filter(weeks[week] + weeks_late < n_rounds)

    versions = pa.concat_tables([reports(first, 1), reports(final, 2)])
    newest = np.where(weeks == n_rounds - 2, first, final)
    return Hub(
        forecasts=pa.concat_tables(
            _forecasts(random, name, final, first, codes, n_rounds) for name in _MODELS
        ),
        observations=reports(newest, 1).drop_columns("as_of"),
        observation_versions=versions,
        locations=pa.table(
            {
                "location": codes,
                "location_name": [_region(i) for i in range(n_locations)],
                "population": populations,
            }
        ),
    )


def _waves(random: np.random.Generator, weeks: np.ndarray, populations: np.ndarray) -> np.ndarray:
    """Return expected counts as [target, location, week]: a wave about every 19 weeks."""
    typical_peaks = np.arange(10, weeks[-1] + 19, 19)
    shape = len(populations), len(typical_peaks), 1
    peaks = typical_peaks[:, None] + random.normal(0, 1.5, shape)
    heights, widths = random.uniform(0.4, 1.2, shape), random.uniform(3, 4.5, shape)
    return np.array(
        [
            rate
            * populations[:, None]
            * (0.1 + (heights * np.exp(-(((weeks - delay - peaks) / widths) ** 2) / 2)).sum(axis=1))
            for rate, delay in TARGETS.values()
        ]
    )


def _forecasts(
    random: np.random.Generator,
    name: str,
    final: np.ndarray,
    first: np.ndarray,
    codes: np.ndarray,
    n_rounds: int,
) -> pa.Table:
    """The baseline repeats the newest report. The others blur the outcome by their faults."""
    model = _MODELS[name]
    shape = len(TARGETS), len(codes), n_rounds, len(HORIZONS)
    target, location, week, step = _grid(*shape)
    horizon = HORIZONS[step]
    if name == "baseline":
        centre = np.log1p(first[target, location, _WEEKS_BEFORE + week - 1])
    else:
        centre = np.log1p(
            final[target, location, _WEEKS_BEFORE + week + horizon - model.delay_weeks]
        )
    errors = random.normal(size=shape).cumsum(axis=3).ravel()
    centre = centre + model.bias * np.sqrt(horizon) + model.error * errors
    normal = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
    quantiles = np.expm1(centre[:, None] + model.claimed * np.sqrt(horizon)[:, None] * normal)

    skips_round = random.random(n_rounds) < model.absence
    skips_location = random.random(len(codes)) < model.absence
    skips_round[-1] = skips_location[0] = False
    sent = np.flatnonzero(~(skips_round[week] | skips_location[location]))
    each = np.repeat(sent, len(LEVELS))
    return pa.table(
        {
            "model": pa.repeat(name, len(each)),
            "location": pa.array(codes).take(location[each]),
            "target": pa.array(list(TARGETS)).take(target[each]),
            "horizon": horizon[each].astype(np.int32),
            "forecast_date": _saturday(week[each]),
            "target_end_date": _saturday(week[each] + horizon[each]),
            "quantile_level": np.tile(LEVELS, len(sent)),
            "predicted": np.maximum(quantiles[sent], 0).round(1).ravel(),
        }
    )


def _grid(*shape: int) -> np.ndarray:
    return np.indices(shape).reshape(len(shape), -1)


def _saturday(week: np.ndarray) -> np.ndarray:
    return _FIRST_ROUND + 7 * week


def _region(i: int) -> str:
    lap, name = divmod(i, len(_REGIONS))
    return f"{_REGIONS[name]} {lap + 1}" if lap else _REGIONS[name]
