"""How long a plain read-only client waits for each view of a whole hub, with `auto` stored."""

from functools import partial
from pathlib import Path

import duckdb

from benchmarks import jobs
from benchmarks.harness import Cost, isolated, measured, medians
from benchmarks.hubs import large_and_small
from postfc_sql._adjust.store import store_adjustments
from postfc_sql._database.quoting import literal
from postfc_sql._database.session import Session

_ONE_SERIES = "model = {} and location = {}"
_QUERIES = {
    **{
        view: f"from {view}"
        for view in ("leaderboard", "pairwise", "coverage", "method_comparison")
    },
    "scores, mean by horizon": "select model, method, horizon, avg(wis) from scores group by all",
    **{
        f"{view}, one model and location": f"from {view} where {_ONE_SERIES}"
        for view in ("predictions", "adjustments", "cv_folds")
    },
}


def measure(data: Path | None, workdir: Path, repeats: int) -> list[dict]:
    hub, _ = isolated(large_and_small, data, workdir)
    file = workdir / "views.duckdb"
    isolated(jobs.load, hub, file)
    isolated(_store_auto, file)
    costs = medians({name: partial(_read, file, sql) for name, sql in _QUERIES.items()}, repeats)
    return [
        {"query": name, "seconds": cost.seconds, "CPU seconds": cost.cpu_seconds}
        for name, cost in costs.items()
    ]


def _store_auto(file: Path) -> None:
    with Session(file) as session:
        store_adjustments(session.db)


def _read(file: Path, sql: str) -> Cost:
    with duckdb.connect(file, read_only=True) as db:
        [busiest] = db.execute(
            "select model, location from scores group by all order by count(*) desc, 1, 2 limit 1"
        ).fetchall()
    sql = sql.format(*map(literal, busiest))
    with measured() as cost, duckdb.connect(file, read_only=True) as db:
        db.execute(sql).to_arrow_table()
    return cost
