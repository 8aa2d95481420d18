"""Runs each job in a process of its own, so that its peak memory is its own."""

import inspect
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass
class Cost:
    seconds: float = 0
    cpu_seconds: float = 0
    peak_gb: float = 0


@contextmanager
def measured() -> Iterator[Cost]:
    cost = Cost()
    started, cpu_started = time.perf_counter(), time.process_time()
    yield cost
    cost.seconds = time.perf_counter() - started
    cost.cpu_seconds = time.process_time() - cpu_started
    cost.peak_gb = gigabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def gigabytes(max_rss: int) -> float:
    return max_rss * (1 if sys.platform == "darwin" else 1024) / 1e9


def isolated(job: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, get_context("spawn"), warnings.simplefilter, ("ignore",)) as pool:
        return pool.submit(job, *arguments).result()


def run_suite(suite: str, data: Path | None, workdir: str, repeats: int) -> list[dict]:
    measure = import_module(f"benchmarks.{suite}").measure
    more = {"repeats": repeats} if "repeats" in inspect.signature(measure).parameters else {}
    return measure(data, Path(workdir), **more)


def medians(jobs: Mapping[T, Callable[[], Cost]], repeats: int) -> dict[T, Cost]:
    """Return each job's median times and greatest memory. Jobs take turns, to share any noise."""
    runs: dict[T, list[Cost]] = {name: [] for name in jobs}
    for repeat in range(repeats):
        for name, job in jobs.items():
            print(f"run {repeat + 1} of {repeats}: {name}", file=sys.stderr)
            runs[name].append(isolated(job))
    return {
        name: Cost(
            seconds=median(cost.seconds for cost in costs),
            cpu_seconds=median(cost.cpu_seconds for cost in costs),
            peak_gb=max(cost.peak_gb for cost in costs),
        )
        for name, costs in runs.items()
    }


def markdown(rows: list[dict]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([_cell(row.get(n)) for n in names] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3g}" if value < 100 else f"{value:,.0f}"
    return "" if value is None else str(value)
