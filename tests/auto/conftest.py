from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from tests.auto.hubs import SUMMER_GAP, simulate

# Each kind of data is a model of its own, so one call checks them all, and that none leaks.
KINDS = {
    "ordinary": {},
    "one location": {"n_locations": 1},
    "no median": {"levels": (0.1, 0.3, 0.9)},
    "median alone": {"levels": (0.5,)},
    "one side": {"levels": (0.6, 0.9)},
    "small counts": {"to_units": lambda x: np.floor(np.exp(x - 0.5))},
    "all zeros": {"to_units": lambda x: 0 * x},
    "proportions": {"to_units": lambda x: expit(x - 3)},
    "signed": {"to_units": lambda x: 10 * x},
    "daily": {"period": 1, "rounds": range(30), "horizons": (1, 9), "n_locations": 2},
    "monthly": {"period": 30},
    "nowcasts": {"horizons": (-1, 0, 1)},
    "one round": {"rounds": [0]},
    "summer gap": {"rounds": SUMMER_GAP},
    "years apart": {"rounds": [*range(5), *range(54, 60), *range(130, 133)]},
}


@pytest.fixture(scope="session")
def hub():
    forecasts = [f for kind, how in KINDS.items() for f in simulate(model=kind, target=kind, **how)]
    forecasts += simulate(model="other", target="ordinary", confidence=0.5)
    forecasts += simulate(model="ordinary", target="ordinary", stratum="65+", seed=1)
    ends = simulate(model="ends", target="ends", n_locations=1, levels=(0.01, 0.5, 0.99))
    forecasts += [replace(f, levels=(0.0, 0.5, 1.0)) for f in ends]
    ragged = simulate(model="ragged", target="ragged")
    return forecasts + [
        replace(f, levels=f.levels[i % 2 :], quantiles=f.quantiles[i % 2 :])
        for i, f in enumerate(ragged)
        if i % 5
    ]
