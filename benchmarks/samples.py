"""Scoring 10 million draws, from a Parquet file to a table of scores, beside scoringrules."""

from functools import partial
from pathlib import Path

import duckdb
import numpy as np

from benchmarks.harness import Cost, isolated, measured, medians
from postfc_sql._database.quoting import literal

_N_DRAWS = 10_000_000
_KEYS = ["model", "location", "target", "horizon", "forecast_date", "target_end_date"]


def measure(data: Path | None, workdir: Path, repeats: int) -> list[dict]:
    found = []
    for n_samples in (100, 1_000, 10_000):
        file = isolated(_simulate, workdir / "draws.parquet", n_samples)
        jobs = {
            "score_samples, every score": partial(_ours, file),
            "pandas and scoringrules, CRPS only": partial(_theirs, file, reads_ids=True),
            "the same, without reading or checking ids": partial(_theirs, file, reads_ids=False),
        }
        costs = medians(jobs, repeats)
        ours, theirs = (np.sort(np.load(_saved(file, name))) for name in ("ours", "theirs"))
        found += [
            {
                "draws per forecast": f"{n_samples:,}",
                "by": name,
                "seconds": cost.seconds,
                "over ours": cost.seconds / next(iter(costs.values())).seconds,
                "peak GB": cost.peak_gb,
                "largest relative difference": float(np.abs(ours / theirs - 1).max()),
            }
            for name, cost in costs.items()
        ]
    return found


def _simulate(file: Path, n_samples: int) -> Path:
    """Counts with text ids, a forecast at a time, as a hub's files hold them."""
    duckdb.execute(f"""
        set enable_progress_bar = false;
        copy (
            with numbered as (select i, i // {n_samples} as task from range({_N_DRAWS}) as draws(i))
            select
                'team-' || task // 200 % 5 as model, 'original' as method,
                lpad((task // 4 % 50)::varchar, 2, '0') as location,
                'wk inc flu hosp' as target, '' as stratum, (task % 4)::integer as horizon,
                date '2024-01-06' + 7 * (task // 1000)::integer as forecast_date,
                forecast_date + 7 * horizon as target_end_date,
                's' || i % {n_samples} as sample_id,
                round(exp(4 + hash(i) % 1000 / 300)) as predicted,
                (50 + hash(location, target_end_date) % 1500)::double as observed
            from numbered
        ) to {literal(file)}
    """)
    return file


def _ours(file: Path) -> Cost:
    from postfc_sql._database.session import Session

    with Session() as session:
        session.db.execute(f"create temp view draws as from read_parquet({literal(file)})")
        with measured() as cost:
            session.db.execute("create temp table scored as from score_samples('draws')")
            scores = session.db.execute("from scored").to_arrow_table()
    np.save(_saved(file, "ours"), scores["crps"].to_numpy())
    return cost


def _theirs(file: Path, *, reads_ids: bool) -> Cost:
    """With the n log n estimator. Like ours, a pivot refuses a repeated id."""
    import pandas as pd
    import scoringrules

    def crps(observed: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return scoringrules.crps_ensemble(observed, draws, estimator="qd", backend="numba")

    crps(np.ones(2), np.ones((2, 3)))
    with measured() as cost:
        columns = [*_KEYS, "predicted", "observed", *["sample_id"] * reads_ids]
        rows = pd.read_parquet(file, columns=columns)
        if reads_ids:
            wide = rows.pivot(index=[*_KEYS, "observed"], columns="sample_id", values="predicted")
            scores = crps(wide.index.get_level_values("observed").to_numpy(), wide.to_numpy())
        else:
            forecast = rows.groupby(_KEYS, sort=False).ngroup().to_numpy()
            order = np.argsort(forecast, kind="stable").reshape(forecast.max() + 1, -1)
            observed, draws = (rows[name].to_numpy() for name in ("observed", "predicted"))
            scores = crps(observed[order[:, 0]], draws[order])
    np.save(_saved(file, "theirs"), scores)
    return cost


def _saved(file: Path, name: str) -> Path:
    return file.with_name(f"{name}.npy")
