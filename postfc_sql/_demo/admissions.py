"""Simulates a health department's daily admissions, which are reported late."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

FIRST_DAY = datetime.date(2024, 1, 1)
# From Monday on: how many are admitted, and how briskly admissions are reported.
_ADMITTED = np.array([1.2, 1.1, 1.05, 1.05, 1.05, 0.8, 0.75])
_REPORTED = np.array([1, 1, 1, 1, 1, 0.3, 0.1])
# Each region's daily admissions in an ordinary week, and the most that it can take in a day.
_REGIONS = {
    "North": (30, 75),
    "South": (18, 90),
    "East": (8, 45),
    "West": (12, 36),
    "Lakes": (3, 20),
}
_DEMO_DAYS = 381


def waves(random: np.random.Generator, sizes: Sequence[float], n_days: int) -> NDArray[np.float64]:
    """Return expected counts [place, day]: shared waves, and small ones of each place."""
    days = np.arange(n_days)

    def wave(shortest: int, longest: int) -> NDArray[np.float64]:
        return np.sin(2 * np.pi * (days / random.uniform(shortest, longest) + random.uniform()))

    shared = 0.8 * wave(120, 220)
    return np.array([size * np.exp(shared + 0.15 * wave(60, 150)) for size in sizes])


def reports(
    random: np.random.Generator, expected: NDArray[np.float64], names: Sequence[str], delay: float
) -> pa.Table:
    """Return every version of each day's count. `delay` is the mean, but for weekends."""
    days, longest = np.arange(expected.shape[1]), int(4 * delay) + 7
    final = random.poisson(expected * _ADMITTED[days % 7])
    waiting, parts = final.copy(), []
    # Delays follow a gamma distribution of shape 2.
    scaled = 2 * np.arange(longest + 2) / delay
    unreported = (1 + scaled) * np.exp(-scaled)
    for late in range(longest + 1):
        hazard = (1 - unreported[late + 1] / unreported[late]) * _REPORTED[(days + late) % 7]
        arrived = random.binomial(waiting, hazard if late < longest else 1)
        waiting -= arrived
        place, day = np.nonzero((arrived > 0) | (late == 0))
        date = np.datetime64(FIRST_DAY) + day
        columns = {"location": pa.array(names).take(place), "target_end_date": date}
        so_far = (final - waiting)[place, day]
        parts.append(pa.table(columns | {"as_of": date + late, "observed": so_far}))
    return pa.concat_tables(parts)


def write_department(folder: Path, seed: int) -> None:
    """Write admissions.csv, as it stands while a wave rises, and capacities.csv."""
    random = np.random.default_rng(seed)
    sizes, capacities = zip(*_REGIONS.values(), strict=True)
    season = np.sin(2 * np.pi * (np.arange(_DEMO_DAYS) - _DEMO_DAYS + 12) / 190)
    expected = np.outer(sizes, np.exp(0.8 * season))
    table = reports(random, expected, list(_REGIONS), delay=4)
    last_day = FIRST_DAY + datetime.timedelta(_DEMO_DAYS - 1)
    table = table.filter(pc.field("as_of") <= last_day)
    table = table.sort_by([(name, "ascending") for name in table.column_names[:3]])
    folder.mkdir(parents=True, exist_ok=True)
    names = ["Region", "Date", "Report Date", "Admissions"]
    csv.write_csv(table.rename_columns(names), folder / "admissions.csv")
    csv.write_csv(
        pa.table({"Region": list(_REGIONS), "Capacity": capacities}), folder / "capacities.csv"
    )
