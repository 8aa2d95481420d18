"""A hub of thousands of CSV files: loading it whole, and adding its last round."""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb

from benchmarks import jobs
from benchmarks.harness import Cost, isolated, measured, medians
from benchmarks.hubs import large_and_small
from postfc_sql._database.quoting import literal


def measure(data: Path | None, workdir: Path, repeats: int = 3) -> list[dict]:
    tables, _ = isolated(large_and_small, data, workdir)
    original, hub = workdir / "original.duckdb", workdir / "hub"
    isolated(jobs.load, tables, original)
    isolated(export, original, hub)
    earlier, whole = workdir / "earlier.duckdb", workdir / "whole.duckdb"
    isolated(_load_without_last_round, hub, earlier)
    timed: dict[str, Callable[[], Cost]] = {
        "read_csv(files, union_by_name = true)": partial(_read_plainly, hub),
        "load, check, score and store": partial(_load, hub, whole),
        "the same, adding one round": partial(_load, hub, workdir / "weekly.duckdb", earlier),
    }
    costs = medians(timed, repeats)
    plain, full, _ = costs.values()
    same = [None, *(_same(original, file) for file in (whole, workdir / "weekly.duckdb"))]
    return [
        {
            "job": name,
            "files": len(submissions(hub)),
            "seconds": cost.seconds,
            "CPU seconds": cost.cpu_seconds,
            "x read_csv": cost.seconds / plain.seconds,
            "x full load": cost.seconds / full.seconds,
            "peak GB": cost.peak_gb,
            "same as the source": is_same,
        }
        for (name, cost), is_same in zip(costs.items(), same, strict=True)
    ]


def submissions(hub: Path) -> list[Path]:
    return sorted(hub.glob("model-output/*/*.csv"))


def export(file: Path, hub: Path) -> None:
    from postfc_sql._database.session import Session
    from postfc_sql._export.write import write_submissions

    with Session(file, read_only=True) as session:
        write_submissions(session.db, hub, as_hub=True)


def _read_plainly(hub: Path) -> Cost:
    db = duckdb.connect()
    db.execute("set enable_progress_bar = false")
    files = literal(submissions(hub))
    with measured() as cost:
        db.execute(f"create table rows as from read_csv({files}, union_by_name = true)")
    return cost


def _load(hub: Path, file: Path, start_from: Path | None = None) -> Cost:
    """Time what `postfc load` does once it has started, the copy of the file included."""
    import pandas  # noqa: F401  # Arrow imports it on first use, and imports are not measured.

    from postfc_sql._database.updating import updating
    from postfc_sql._load.store import store_sources

    file.unlink(missing_ok=True)
    if start_from:
        shutil.copy(start_from, file)
    with measured() as cost, updating(file, create=True) as db:
        store_sources(db, hub)
    return cost


def _load_without_last_round(hub: Path, file: Path) -> None:
    last = max(path.name[:10] for path in submissions(hub))
    hidden = {p: p.with_name(f".{p.name}") for p in submissions(hub) if p.name.startswith(last)}
    for path, elsewhere in hidden.items():
        path.rename(elsewhere)
    _load(hub, file)
    for path, elsewhere in hidden.items():
        elsewhere.rename(path)


def _same(*files: Path) -> bool:
    digests = []
    for file in files:
        with duckdb.connect(file, read_only=True) as db:
            digests.append(
                [
                    db.execute(f"select count(*), sum(hash(t)) from {name} as t").fetchall()
                    for name in ("forecasts", "observations", "observation_versions", "targets")
                ]
            )
    return digests[0] == digests[1]
