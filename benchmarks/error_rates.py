"""How often the tests find a false difference or a true one, and intervals miss the truth.

Run `python -m benchmarks.error_rates [SEED]`. Two equally good competitors forecast 10 locations.
Each has good and bad weeks everywhere at once, which follow an autoregression. A forecast's score
depends on every week up to its horizon, so the scores of nearby rounds overlap.
"""

import sys
import warnings

import ibis
import numpy as np
import pyarrow as pa

import postfc_sql as pf

N_TRIALS, N_LOCATIONS = 1000, 10
METHODS = np.array(["original", "other"])
# The rounds, the autocorrelation and the horizons of each row of the table.
CASES = [
    (30, 0, 1), (30, 0.5, 1), (30, 0, 4), (30, 0.5, 4),
    (12, 0.5, 1), (20, 0.5, 1), (20, 0.5, 4), (60, 0.5, 1),
]  # fmt: skip


def simulated_scores(
    n_rounds: int, persistence: float, n_horizons: int = 1, seed: int = 0
) -> ibis.Table:
    """Return scores in which each stratum is one trial."""
    rng = np.random.default_rng(seed)
    form = rng.normal(size=(2, N_TRIALS, n_rounds + n_horizons - 1, 1))
    for week in range(1, form.shape[2]):
        fresh = np.sqrt(1 - persistence**2) * form[:, :, week]
        form[:, :, week] = persistence * form[:, :, week - 1] + fresh
    weeks_ahead = np.stack([form[:, :, ahead : ahead + n_rounds] for ahead in range(n_horizons)])
    # As in a random walk, errors add up over the weeks and grow with the root of their number.
    growth = np.sqrt(np.arange(1, n_horizons + 1)).reshape(-1, 1, 1, 1, 1)
    noise = rng.normal(size=(n_horizons, 2, N_TRIALS, n_rounds, N_LOCATIONS))
    wis = growth * np.exp(0.5 * weeks_ahead.cumsum(axis=0) / growth + 0.3 * noise)
    ahead, method, trial, week, location = np.indices(wis.shape).reshape(5, -1)
    dates = np.datetime64("2021-01-04") + 7 * week
    columns = {
        "method": pa.array(METHODS).take(method),
        "stratum": trial,
        "location": location,
        "horizon": ahead + 1,
        "forecast_date": dates,
        "target_end_date": dates + 7 * ahead + 5,
        "wis": wis.ravel(),
    }
    constants = {"model": ibis.literal("model"), "target": ibis.literal("cases")}
    return ibis.memtable(pa.table(columns)).mutate(**constants)


def worsened(scores: ibis.Table, factor: float) -> ibis.Table:
    return scores.mutate(wis=(scores.method == "other").ifelse(factor * scores.wis, scores.wis))


def rejected(scores: ibis.Table, **options: object) -> float:
    pairs = pf.pairwise_comparisons(scores, compare="method", by="stratum", **options)
    pairs = pairs.filter(pairs.method < pairs.compare_against)
    return (pairs.pval <= 0.05).mean().execute()


def missed(scores: ibis.Table) -> float:
    change = pf.bootstrap_relative_change(scores, "stratum")
    return (
        ((change.relative_change_lower > 0) | (change.relative_change_upper < 0)).mean().execute()
    )


def main(seed: int = 0) -> None:
    warnings.filterwarnings("ignore", "Too few", pf.PostfcWarning)
    print(
        "| Rounds | Autocorrelation | Horizons | Wilcoxon | Blocks of 1 | Default blocks "
        "| 95% interval | Finds 1.5 times | Finds 2 times |"
    )
    print("|--:" * 9 + "|")
    for case in CASES:
        scores = simulated_scores(*case, seed)
        rates = [
            rejected(scores, test="wilcoxon"),
            rejected(scores, test="permutation", block_length=1),
            rejected(scores, test="permutation", block_length=None),
            missed(scores),
            rejected(worsened(scores, 1.5), test="permutation", block_length=None),
            rejected(worsened(scores, 2), test="permutation", block_length=None),
        ]
        print("|", " | ".join([*map(str, case), *(f"{rate:.1%}" for rate in rates)]), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
