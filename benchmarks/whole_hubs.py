"""Each job on a whole hub, as a multiple of the floor."""

from functools import partial
from pathlib import Path

from benchmarks import jobs, peers
from benchmarks.harness import isolated, medians
from benchmarks.hubs import large_and_small


def measure(data: Path | None, workdir: Path, repeats: int) -> list[dict]:
    large, small = isolated(large_and_small, data, workdir)
    files = {hub: workdir / f"{hub.name}.duckdb" for hub in (large, small)}
    isolated(jobs.load, small, files[small])
    five = partial(jobs.adjust, files[small], methods=jobs.PAPER_METHODS, cv_init_training=0.5)
    # Each row: the job, its hub, its goal in floors, and how to run it.
    table = [
        ("Floor", large, None, partial(jobs.floor, large)),
        ("Load, check, score and store", large, 12, partial(jobs.load, large, files[large])),
        ("All scores and relative skill", large, 4, partial(jobs.score, files[large])),
        ("auto", large, 20, partial(jobs.adjust, files[large])),
        ("auto, newest round", large, 3, partial(jobs.adjust, files[large], round="latest")),
        ("The median ensemble", large, 5, partial(jobs.ensemble, files[large])),
        (
            "A season of the forecaster auto",
            large,
            30,
            partial(jobs.backtest, files[large], "auto"),
        ),
        (
            "A season of smooth_quantile_regression",
            large,
            None,
            partial(jobs.backtest, files[large], "smooth_quantile_regression"),
        ),
        ("pandas and scoringrules, WIS only", large, None, partial(peers.wis_in_pandas, large)),
        ("Floor", small, None, partial(jobs.floor, small)),
        ("Five methods and ensemble, paper", small, 100, partial(five, protocol="paper")),
        ("Five methods and ensemble, realtime", small, 300, five),
        ("pandas and scoringrules, WIS only", small, None, partial(peers.wis_in_pandas, small)),
    ]
    costs = medians({(name, hub.name): job for name, hub, _, job in table}, repeats)
    return [
        {
            "job": name,
            "data": hub.name,
            "seconds": cost.seconds,
            "floors": cost.seconds / costs["Floor", hub.name].seconds,
            "goal": goal,
            "busy cores": cost.cpu_seconds / cost.seconds,
            "peak GB": cost.peak_gb,
        }
        for (name, hub, goal, _), cost in zip(table, costs.values(), strict=True)
    ]
