"""The outlook's cost as a whole command, on three years of daily versions."""

import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks.harness import Cost, isolated, measured, medians
from postfc_sql._demo.admissions import reports, waves

_DAYS, _DELAY = 3 * 365, 5


def measure(data: Path | None, workdir: Path, repeats: int) -> list[dict]:
    sizes = {n: isolated(_write, workdir / f"{n}.csv", n) for n in (50, 500)}
    costs = medians({n: partial(_outlook, workdir / f"{n}.csv") for n in sizes}, repeats)
    return [
        {
            "regions": n,
            "versions": sizes[n],
            "seconds": cost.seconds,
            "ratio": cost.seconds / costs[50].seconds,
            "peak GB": cost.peak_gb,
        }
        for n, cost in costs.items()
    ]


def _write(file: Path, n_regions: int) -> int:
    random = np.random.default_rng(1)
    expected = waves(random, np.geomspace(2, 200, n_regions).tolist(), _DAYS)
    table = reports(random, expected, [f"Region {i}" for i in range(n_regions)], _DELAY)
    table = table.filter(pc.field("as_of") <= pc.max(table["target_end_date"]))
    csv.write_csv(table, file)
    return len(table)


def _outlook(file: Path) -> Cost:
    with measured() as cost:
        from postfc_sql._cli.app import application

        arguments = ["outlook", str(file), "--out", str(file.with_suffix("")), "--threshold", "100"]
        with redirect_stdout(sys.stderr):
            application()(arguments, standalone_mode=False)
    return cost
