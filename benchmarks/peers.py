"""The same work done the usual way in Python: pandas, scoringrules and one scipy call per fit."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Cost, measured
from benchmarks.hubs import Hub, large_and_small

_SERIES = ["model", "location", "target", "horizon"]
_N_SAMPLED_SERIES = 20
_N_TRAINING = 16


def wis_in_pandas(hub: Hub) -> Cost:
    """WIS of the forecasts that have all 23 levels, the only ones that fit one array."""
    import scoringrules

    def wis(observed: np.ndarray, quantiles: np.ndarray, levels: np.ndarray) -> Any:
        lower, median, upper = quantiles[:, :11], quantiles[:, 11], quantiles[:, :11:-1]
        return scoringrules.weighted_interval_score(
            observed, median, lower, upper, 2 * levels[:11], backend="numba"
        )

    wis(np.ones(2), np.ones((2, 23)), np.linspace(0.01, 0.99, 23))
    with measured() as cost:
        wide = _wide(hub)
        observed = wide.index.get_level_values("observed").to_numpy(float)
        wis(observed, wide.to_numpy(), wide.columns.to_numpy())
    return cost


def measure(data: Path | None, workdir: Path, repeats: int) -> list[dict]:
    """Time one scipy call per fit on a sample of series, and postfc_sql on all of them."""
    import postfc_sql as pf

    _, hub = large_and_small(data, workdir)
    con = pf.connect()
    pf.load(con, hub.forecasts, observations=hub.observations)
    original = con.table("predictions")
    design: dict[str, Any] = {"protocol": "paper", "cv_init_training": _N_TRAINING}
    qsa = pf.update_predictions(original, "qsa_uniform", **design)
    members = pf.update_predictions(original, ["cqr", "cqr_asymmetric", "qsa_uniform"], **design)
    members = con.create_table("members", members, temp=True)

    series = [rows for _, rows in _wide(hub).groupby(_SERIES)]
    chosen = np.random.default_rng(0).choice(len(series), _N_SAMPLED_SERIES, replace=False)
    sample = [series[i] for i in chosen]
    stacks = list(_member_stacks(members, sample))
    contests = {
        "qsa_uniform (minimize_scalar)": (qsa, lambda: [_qsa_by_scipy(rows) for rows in sample]),
        "ensemble of 3 (linprog)": (
            pf.ensemble_weights(members),
            lambda: [_ensemble_by_scipy(*stack) for stack in stacks],
        ),
    }
    found = []
    for name, (ours, theirs) in contests.items():
        times = []
        for _ in range(repeats):
            with measured() as by_us:
                ours.to_pyarrow()
            with measured() as by_scipy:
                theirs()
            times.append([by_us.seconds, by_scipy.seconds])
        our_seconds, sample_seconds = np.median(times, axis=0)
        scaled = sample_seconds * len(series) / len(sample)
        found.append(
            {
                "fit, under paper": name,
                "data": hub.name,
                "ours, seconds": our_seconds,
                "sample": f"{len(sample)} of {len(series):,} series",
                "scipy on the sample, seconds": sample_seconds,
                "scipy scaled to all, over ours": scaled / our_seconds,
            }
        )
    return found


def _wide(hub: Hub) -> Any:
    import pandas as pd

    rows = pd.read_parquet(hub.forecasts).merge(pd.read_parquet(hub.observations))
    keys = [*_SERIES, "target_end_date", "observed"]
    wide = rows.dropna().pivot(index=keys, columns="quantile_level", values="predicted")
    return wide.loc[:, wide.count() > len(wide) / 2].dropna()


def _qsa_by_scipy(series: Any) -> None:
    from scipy.optimize import minimize_scalar

    quantiles, levels = series.to_numpy(), series.columns.to_numpy()
    errors = series.index.get_level_values("observed").to_numpy(float) - quantiles[:, 11]
    spreads = quantiles - quantiles[:, [11]]

    def loss(factor: float, n: int) -> float:
        miss = factor * spreads[:n] - errors[:n, None]
        return float((((miss >= 0) - levels) * miss).mean())

    for n in range(_N_TRAINING, max(len(series), _N_TRAINING + 1)):
        minimize_scalar(loss, bounds=(0, 5), args=(n,))


def _member_stacks(members: Any, sample: list[Any]) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield each series' training quantiles as [forecast, level, member], outcomes and levels."""
    for series in sample:
        keys = dict(zip(_SERIES, series.index[0], strict=False))
        rows = members.filter(
            members.method != "original", *(members[k] == v for k, v in keys.items())
        )
        wide = rows.to_pandas().pivot(
            index=["target_end_date", "observed"],
            columns=["quantile_level", "method"],
            values="predicted",
        )
        wide = wide.sort_index(axis=1)[series.columns].dropna()[:_N_TRAINING]
        observed = wide.index.get_level_values("observed").to_numpy(float)
        yield wide.to_numpy().reshape(len(wide), 23, -1), observed, series.columns.to_numpy()


def _ensemble_by_scipy(quantiles: np.ndarray, observed: np.ndarray, levels: np.ndarray) -> None:
    from scipy.optimize import linprog

    n, k = 2 * len(observed), quantiles.shape[2]
    for pair in ([i, -1 - i] for i in range(11)):
        misses = np.hstack([quantiles[:, pair].reshape(n, k), np.eye(n), -np.eye(n)])
        level = np.tile(levels[pair], len(observed))
        linprog(
            np.r_[np.zeros(k), level, 1 - level],
            A_eq=np.vstack([misses, np.r_[np.ones(k), np.zeros(2 * n)]]),
            b_eq=np.r_[np.repeat(observed, 2), 1],
        )
