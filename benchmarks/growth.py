"""How cost grows: with ten times the locations under a memory limit, and with a longer history."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import jobs
from benchmarks.harness import Cost, isolated, medians
from benchmarks.hubs import Hub, large_and_small, simulated, with_more_locations

_MEMORY_LIMIT = "4GB"


def measure(data: Path | None, workdir: Path, repeats: int) -> list[dict]:
    hub, _ = isolated(large_and_small, data, workdir)
    wider = isolated(with_more_locations, hub, 10, workdir)
    short, long = (isolated(simulated, workdir, 16, n_rounds) for n_rounds in (100, 400))
    return [
        *_compared("10 x the locations", hub, wider, _whole_jobs, workdir, repeats),
        *_compared("4 x the history", short, long, _windowed_jobs, workdir, repeats),
    ]


def _whole_jobs(hub: Hub, file: Path) -> dict[str, Callable[[], Cost]]:
    return {
        "load": partial(jobs.load, hub, file, _MEMORY_LIMIT),
        "scoring": partial(jobs.score, file, _MEMORY_LIMIT),
        "auto": partial(jobs.adjust, file, _MEMORY_LIMIT),
        "qsa_uniform": partial(jobs.adjust, file, _MEMORY_LIMIT, methods="qsa_uniform"),
    }


def _windowed_jobs(hub: Hub, file: Path) -> dict[str, Callable[[], Cost]]:
    isolated(jobs.load, hub, file)
    return {
        f"{method}, window 26": partial(jobs.adjust, file, _MEMORY_LIMIT, methods=method, window=26)
        for method in ("cqr", "qsa_uniform")
    }


def _compared(
    growth: str,
    small: Hub,
    large: Hub,
    jobs_of: Callable[[Hub, Path], dict[str, Callable[[], Cost]]],
    workdir: Path,
    repeats: int,
) -> list[dict]:
    both = {hub.name: jobs_of(hub, workdir / f"{hub.name}.duckdb") for hub in (small, large)}
    names = list(both[small.name])
    costs = medians({(name, hub): both[hub][name] for name in names for hub in both}, repeats)
    return [
        {
            "job": name,
            "growth": growth,
            "from": small.name,
            "seconds before": costs[name, small.name].seconds,
            "seconds after": costs[name, large.name].seconds,
            "ratio": costs[name, large.name].seconds / costs[name, small.name].seconds,
            "peak GB": costs[name, large.name].peak_gb,
        }
        for name in names
    ]
