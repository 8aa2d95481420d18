"""Chooses the constants of the ensemble `auto`, leaving out each hub in turn and then none."""

import tempfile
from itertools import product
from math import log
from pathlib import Path

from benchmarks.skill import Figures, measure_ensemble, overall
from benchmarks.skill_tables import trial_table
from benchmarks.trials import DATA_SETS, opened, reference_data, set_constants

_GRID = {"_auto_member_reach": (0.5, 1), "_auto_member_power": (6, 12)}


def main() -> None:
    data = reference_data()
    results: dict[tuple, Figures] = {values: {} for values in product(*_GRID.values())}
    with tempfile.TemporaryDirectory() as scratch:
        for data_set, values in product(DATA_SETS, results):
            with opened(data_set, data, Path(scratch)) as db:
                set_constants(db, dict(zip(_GRID, values, strict=True)))
                results[values] |= measure_ensemble(db, data_set, "auto", {})

    left_out: Figures = {}
    for hub in [*dict.fromkeys(each.hub for each in DATA_SETS), ""]:
        own = {title for each in DATA_SETS if each.hub == hub for title in each.trials.values()}
        losses = {values: _loss(figures, own) for values, figures in results.items()}
        best = min(losses, key=losses.__getitem__)
        print(f"Without {hub}:" if hub else "On all trials:", dict(zip(_GRID, best, strict=True)))
        left_out |= {title: row for title, row in results[best].items() if title in own}
    print(f"\n{trial_table(left_out)}")


def _loss(figures: Figures, left_out: set[str]) -> float:
    """The worst trial counts as much as the mean of all."""
    summary = overall({title: row for title, row in figures.items() if title not in left_out})
    return log(summary["ratio"]) + log(summary["worst"])


if __name__ == "__main__":
    main()
