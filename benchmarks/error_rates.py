"""How often the tests reject a true null, and how often bootstrap intervals hold the truth.

Run `python -m benchmarks.error_rates`. Two equally good competitors forecast 10 locations. Each has
good and bad rounds everywhere at once, which follow an autoregression from round to round.
"""

import ibis
import numpy as np
import pyarrow as pa

import postfc_sql as pf

N_TRIALS, N_LOCATIONS = 1000, 10
METHODS = np.array(["original", "other"])


def simulated_scores(n_rounds: int, persistence: float) -> ibis.Table:
    """Return scores in which each stratum is one trial."""
    rng = np.random.default_rng(0)
    form = rng.normal(size=(2, N_TRIALS, n_rounds, 1))
    for week in range(1, n_rounds):
        fresh = np.sqrt(1 - persistence**2) * form[:, :, week]
        form[:, :, week] = persistence * form[:, :, week - 1] + fresh
    wis = np.exp(0.5 * form + 0.3 * rng.normal(size=(2, N_TRIALS, n_rounds, N_LOCATIONS)))
    method, trial, week, location = np.indices(wis.shape).reshape(4, -1)
    dates = np.datetime64("2021-01-04") + 7 * week
    columns = {
        "method": METHODS[method],
        "stratum": trial,
        "location": location,
        "forecast_date": dates,
        "target_end_date": dates + 5,
        "wis": wis.ravel(),
    }
    constants = {"model": ibis.literal("model"), "target": ibis.literal("cases"), "horizon": 1}
    return ibis.memtable(pa.table(columns)).mutate(**constants)


def rejected(scores: ibis.Table, **options: object) -> float:
    pairs = pf.pairwise_comparisons(scores, compare="method", by="stratum", **options)
    pairs = pairs.filter(pairs.method < pairs.compare_against)
    return (pairs.pval <= 0.05).mean().execute()


def missed(scores: ibis.Table) -> float:
    change = pf.bootstrap_relative_change(scores, "stratum")
    return (
        ((change.relative_change_lower > 0) | (change.relative_change_upper < 0)).mean().execute()
    )


def main() -> None:
    print("| Rounds | Autocorrelation | Wilcoxon | Permutation | In blocks of 4 | 95% interval |")
    print("|---|---|---|---|---|---|")
    for persistence in (0, 0.5):
        for n_rounds in (12, 30, 60):
            scores = simulated_scores(n_rounds, persistence)
            rates = [
                rejected(scores, test="wilcoxon"),
                rejected(scores, test="permutation"),
                rejected(scores, test="permutation", block_length=4),
                missed(scores),
            ]
            print(f"| {n_rounds} | {persistence} | {' | '.join(f'{r:.1%}' for r in rates)} |")


if __name__ == "__main__":
    main()
