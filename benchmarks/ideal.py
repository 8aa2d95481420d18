"""Simulated epidemics, with a forecaster that knows each outcome's true distribution."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pyarrow as pa
from scipy.stats import nbinom, norm

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
# Noise around a known wave, as counts or as rates, and a random walk with or without waves.
KINDS = ("counts", "small counts", "rates", "walk", "walk with waves")
_FIRST_SATURDAY = np.datetime64("2030-01-05")
_N_HORIZONS = 4


@dataclass(frozen=True)
class Epidemic:
    kind: str
    n_locations: int
    n_rounds: int
    # The weeks observed before the first round.
    n_earlier: int
    seed: int

    @property
    def target(self) -> str:
        return f"{self.kind}, {self.n_locations} places, {self.n_earlier} weeks, seed {self.seed}"

    def tables(self) -> tuple[pa.Table, pa.Table]:
        """Return the forecasts and the observations. A round knows the weeks before it."""
        shape = self.n_locations, self.n_rounds, _N_HORIZONS
        place, round_, horizon = np.indices(shape).reshape(3, -1)
        last = self.n_earlier + round_ - 1
        observed, quantiles = self._simulated(place, last, last + 1 + horizon)
        forecasts = {
            "model": np.full(len(place), "ideal"),
            "location": place.astype(str),
            "forecast_date": _saturday(last + 1),
            "target_end_date": _saturday(last + 1 + horizon),
        }
        long = {name: np.repeat(column, len(LEVELS)) for name, column in forecasts.items()}
        long |= {"quantile_level": np.tile(LEVELS, len(place)), "predicted": quantiles.ravel()}
        place, week = np.indices(observed.shape).reshape(2, -1)
        outcomes = {"location": place.astype(str), "target_end_date": _saturday(week)}
        return self._table(long), self._table(outcomes | {"observed": observed.ravel()})

    def _simulated(
        self, place: np.ndarray, last: np.ndarray, week: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(self.seed)
        weeks = np.arange(self.n_earlier + self.n_rounds + _N_HORIZONS)
        size = np.exp(rng.normal(2 if self.kind == "small counts" else 5, 1, (self.n_locations, 1)))
        # Waves of different heights come every 45 weeks, so last year is a poor guide.
        peak = self.n_earlier + rng.uniform(2, 16) + rng.normal(0, 2, (self.n_locations, 1))
        number, offset = np.divmod(weeks - peak + 22, 45)
        heights = np.exp(rng.normal(0, 0.4, (self.n_locations, 8)))
        wave = np.exp(-0.5 * ((offset - 22) / 4.5) ** 2)
        mean = size * (0.05 + np.take_along_axis(heights, number.astype(int) % 8, 1) * wave)
        if self.kind.endswith("counts"):
            chance = 50 / (50 + mean)
            quantiles = nbinom.ppf(LEVELS, 50, chance[place, week, None])
            return rng.negative_binomial(50, chance).astype(float), quantiles
        if self.kind == "rates":
            quantiles = mean[place, week, None] * np.exp(0.2 * norm.ppf(LEVELS))
            return mean * np.exp(rng.normal(0, 0.2, mean.shape)), quantiles
        drift = np.log(size) + wave * (2.5 if self.kind == "walk with waves" else 0)
        walk = np.cumsum(rng.normal(0, 0.12, mean.shape), axis=1)
        spread = 0.12 * np.sqrt(week - last)[:, None] * norm.ppf(LEVELS)
        return np.exp(drift + walk), np.exp(
            (drift[place, week] + walk[place, last])[:, None] + spread
        )

    def _table(self, columns: dict[str, np.ndarray]) -> pa.Table:
        table = pa.table(columns)
        return table.append_column("target", pa.repeat(self.target, len(table)))


def epidemics(first_seed: int) -> list[Epidemic]:
    """Return each kind with few and many locations, and with a short and a long past."""
    sizes = (3, 52, 4), (5, 40, 2), (8, 30, 60), (10, 40, 1), (20, 26, 1), (30, 30, 110)
    return [
        Epidemic(kind, *size, first_seed + i)
        for i, (kind, size) in enumerate(product(KINDS, sizes))
    ]


def _saturday(week: np.ndarray) -> np.ndarray:
    return _FIRST_SATURDAY + 7 * week.astype("timedelta64[D]")
