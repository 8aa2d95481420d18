"""Whole commands, imports and all: a weekly update, and scoring one large CSV file."""

import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import duckdb

from benchmarks import hub_load, jobs
from benchmarks.harness import Cost, isolated, measured, medians
from benchmarks.hubs import Hub, large_and_small
from postfc_sql._database.quoting import literal

_BUILD = (["adjust"], ["ensemble", "--method", "median"])
_ORDERS = {
    "in order": "model, location, target, forecast_date, horizon, quantile_level",
    "scattered": "hash(model, location, target, forecast_date, horizon, quantile_level)",
}


def measure(data: Path | None, workdir: Path, repeats: int) -> list[dict]:
    large, small = isolated(large_and_small, data, workdir)
    hub, last_week, file = workdir / "hub", workdir / "last-week.duckdb", workdir / "x.duckdb"
    isolated(_build_last_week, large, hub, last_week)
    # Each row: the job and how to run it, its goal, and the same of its yardstick.
    table = [
        (
            (
                "Load one round and its revisions, and refresh",
                partial(_update, last_week, file, hub),
            ),
            0.25,
            ("A fresh build", partial(_commands, file, ["load", hub], *_BUILD)),
        )
    ]
    for (name, order), goal in zip(_ORDERS.items(), (5, 7), strict=True):
        csv = isolated(_write_csv, small, workdir / f"{name}.csv", order)
        job = (
            f"Load and score one CSV file, {name}",
            partial(_commands, file, ["load", csv], ["score"]),
        )
        table.append((job, goal, (f"A bare WIS query, {name}", partial(_bare_wis, csv))))
    costs = medians(dict(each for job, _, bare in table for each in (job, bare)), repeats)
    return [
        {
            "job": job,
            "seconds": costs[job].seconds,
            "against": bare,
            "its seconds": costs[bare].seconds,
            "ratio": costs[job].seconds / costs[bare].seconds,
            "goal": goal,
        }
        for (job, _), goal, (bare, _) in table
    ]


def _commands(file: Path, *commands: list, start_from: Path | None = None) -> Cost:
    file.unlink(missing_ok=True)
    if start_from:
        shutil.copy(start_from, file)
    with measured() as cost:
        for command in commands:
            _python("-m", "postfc_sql", *command, "--db", file)
    return cost


def _update(last_week: Path, file: Path, hub: Path) -> Cost:
    return _commands(file, ["load", hub], ["refresh"], start_from=last_week)


def _build_last_week(tables: Hub, hub: Path, file: Path) -> None:
    """Store the hub as it stood a round ago, and leave its folder as at its last round."""
    jobs.load(tables, file)
    hub_load.export(file, hub)
    (hub / "target-data" / "oracle-output.csv").unlink()
    truth, db = hub / "target-data" / "time-series.csv", duckdb.connect()
    db.execute(f"create table truth as from read_csv({literal(truth)}, all_varchar = true)")
    submissions = hub_load.submissions(hub)
    *_, previous, last = sorted({path.name[:10] for path in submissions})
    hidden = {path: path.with_name(f".{path.name}") for path in submissions if last in path.name}

    def publish(round_: str) -> None:
        known = f"as_of::date <= date '{round_}' + {tables.cutoff_offset}"
        db.execute(f"copy (from truth where {known}) to {literal(truth)}")

    for path, elsewhere in hidden.items():
        path.rename(elsewhere)
    publish(previous)
    _commands(file, ["load", hub], *_BUILD)
    for path, elsewhere in hidden.items():
        elsewhere.rename(path)
    publish(last)


def _write_csv(hub: Hub, file: Path, order: str) -> Path:
    duckdb.execute(f"""
        set enable_progress_bar = false;
        copy (
            from read_parquet({literal(hub.forecasts)}) as forecasts
            left join read_parquet({literal(hub.observations)}) as observations
                using (location, target, target_end_date)
            order by {order}
        ) to {literal(file)}
    """)
    return file


def _bare_wis(file: Path) -> Cost:
    query = f"create table wis as select {jobs.WIS} from read_csv({literal(file)}) group by all"
    with measured() as cost:
        _python("-c", f"import duckdb; duckdb.execute({query!r})")
    return cost


def _python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
