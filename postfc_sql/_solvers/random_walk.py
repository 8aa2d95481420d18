"""The CDC's baseline: a random walk whose steps are a location's own past changes."""

from functools import lru_cache

import numpy as np

from postfc_sql._solvers.training import (
    Coefficients,
    Floats,
    Integers,
    Query,
    Rows,
    ascending_residuals,
    sample_quantiles,
)


class RandomWalk:
    """Rows hold a value, and as their outcome the value `step_days` later."""

    coefficients: Coefficients = ()

    def __init__(
        self,
        rows: Rows,
        levels: Floats,
        *,
        step_days: int,
        n_samples: int,
        symmetrise: bool,
        seed: int,
    ) -> None:
        self._changes, self._place = rows.outcome - rows.features[:, 0], rows.place
        self._levels, self._step_days, self._n_samples = levels, step_days, n_samples
        self._symmetrise, self._seed = symmetrise, seed

    def predict(self, query: Query) -> Floats:
        n_steps = max(1, -(-query.lead_days // self._step_days))
        predicted = np.full((len(query.place), len(self._levels) + 1), np.nan)
        for row, place, last in zip(predicted, query.place, query.features[:, 0], strict=True):
            changes = self._changes[self._place == place]
            if len(changes):
                row[0], row[1:] = last, self._quantiles(last, changes, n_steps)
        return predicted

    def _quantiles(self, last: float, changes: Floats, n_steps: int) -> Floats:
        ascending = ascending_residuals(changes, symmetrise=self._symmetrise)
        grid = np.linspace(0, len(ascending) - 1, self._n_samples)
        steps = np.interp(grid, np.arange(len(ascending)), ascending)
        paths = np.maximum(last + steps, 0)
        if n_steps > 1:
            for step in range(1, n_steps):
                paths += steps[_shuffle(self._n_samples, self._seed, step)]
            paths.sort()
            if self._symmetrise:
                paths += last - sample_quantiles(paths, np.array([0.5]))
        return sample_quantiles(np.maximum(paths, 0), self._levels)


@lru_cache(maxsize=32)
def _shuffle(n: int, seed: int, step: int) -> Integers:
    """Every place shares a step's order, so that no forecast depends on which others are made."""
    return np.random.default_rng([seed, step]).permutation(n)
