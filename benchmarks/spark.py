"""What each job costs on a local cluster of two executors, from Parquet to Parquet. Linux only."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from benchmarks.hubs import large_and_small
from benchmarks.spark_cluster import two_executors


def measure(data: Path | None, workdir: Path) -> list[dict]:
    from postfc_sql import spark as pfs

    hub, _ = large_and_small(data, workdir)
    n_rows = pq.read_metadata(hub.forecasts).num_rows
    results = []
    with two_executors(workdir, {}) as spark, _cpu_clock() as cpu_clock:
        forecasts = pfs.as_forecasts(hub.forecasts, observations=hub.observations)
        targets = forecasts.select("target").distinct()
        known = {
            "versions": hub.folder / "observation_versions.parquet",
            "calendar": targets.selectExpr(
                "target", "7 as period_days", f"{hub.cutoff_offset} as cutoff_offset_days"
            ),
        }
        jobs: dict[str, Callable[[], Any]] = {
            "warm-up": lambda: pfs.score(forecasts.where("horizon = 1 and location = '01'")),
            "score": lambda: pfs.score(forecasts),
            "relative_skill": lambda: pfs.relative_skill(workdir / "score"),
            "blend": lambda: pfs.update_predictions(forecasts, "blend", **known),
            "cqr": lambda: pfs.update_predictions(forecasts, "cqr", **known),
            "simple_ensemble": lambda: pfs.simple_ensemble(forecasts),
        }
        for name, job in jobs.items():
            print(name, file=sys.stderr)
            started, cpu_started, shuffled = time.perf_counter(), cpu_clock(), _shuffled(spark)
            job().write.parquet(str(workdir / name))
            cpu_seconds = cpu_clock() - cpu_started
            results.append(
                {
                    "job": name,
                    "seconds": time.perf_counter() - started,
                    "CPU seconds": cpu_seconds,
                    "CPU seconds per million rows": cpu_seconds / n_rows * 1e6,
                    "shuffled GB": (_shuffled(spark) - shuffled) / 1e9,
                    "cached GB": _cached(spark) / 1e9,
                    "worker peak GB": _worker_peak() / 1e9,
                }
            )
            spark.catalog.clearCache()
    return results[1:]


def _shuffled(spark: Any) -> int:
    executors = spark._jsc.sc().statusStore().executorList(True)
    return sum(executors.apply(i).totalShuffleWrite() for i in range(executors.size()))


def _cached(spark: Any) -> int:
    return sum(rdd.diskSize() for rdd in spark._jsc.sc().getRDDStorageInfo())


@contextmanager
def _cpu_clock() -> Iterator[Callable[[], float]]:
    """Lend a clock of the driver, JVMs and workers. It polls, because Spark ends idle workers."""
    ticks: dict[Path, int] = {}
    stop = threading.Event()

    def read() -> float:
        ticks.update({path: int(stat[11]) + int(stat[12]) for path, stat in _family(os.getpid())})
        return sum(ticks.copy().values()) / os.sysconf("SC_CLK_TCK")

    def poll() -> None:
        while not stop.wait(2):
            read()

    threading.Thread(target=poll, daemon=True).start()
    try:
        yield read
    finally:
        stop.set()


def _worker_peak() -> int:
    """Return the most memory that a Python worker has held since the last call."""
    peaks = [0]
    for process, _ in _family(os.getpid()):
        with suppress(OSError):
            if b"pyspark.daemon" in (process / "cmdline").read_bytes():
                status = (process / "status").read_text()
                peaks.append(int(status.split("VmHWM:")[1].split()[0]) * 1024)
                (process / "clear_refs").write_text("5")
    return max(peaks)


def _family(root: int) -> Iterator[tuple[Path, list[str]]]:
    """Yield the process and its descendants, each with the fields of `stat` after its name."""
    stats = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            stats[int(process.name)] = (process / "stat").read_text().rpartition(")")[2].split()
    waiting = [root]
    while waiting:
        parent = waiting.pop()
        yield Path("/proc", str(parent)), stats[parent]
        waiting += [child for child, stat in stats.items() if int(stat[1]) == parent]
