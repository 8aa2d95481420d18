"""Whole commands, imports and all, each against a yardstick that is a whole process too."""

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import duckdb

from benchmarks import hub_load, jobs
from benchmarks.full_hub import N_FILES, write_full_hub
from benchmarks.harness import Cost, isolated, medians
from benchmarks.hubs import Hub, large_and_small
from benchmarks.processes import ROOT, postfc, python
from postfc_sql._database.quoting import literal

RELEASE = "884f513"
_BUILD = (["adjust"], ["ensemble", "--method", "median"])
_ORDERS = {
    "in order": "model, location, target, forecast_date, horizon, quantile_level",
    "scattered": "hash(model, location, target, forecast_date, horizon, quantile_level)",
}
_PARSE = """
import concurrent.futures, pathlib, sys
from pyarrow import csv
def parse(file): csv.read_csv(file, csv.ReadOptions(use_threads=False))
with concurrent.futures.ThreadPoolExecutor(2) as pool:
    list(pool.map(parse, pathlib.Path(sys.argv[1]).rglob("*.csv")))
"""

Timed = tuple[str, Callable[[], Cost]]


class Row(NamedTuple):
    job: Timed
    yardstick: Timed
    goal: float


def measure(data: Path | None, workdir: Path, repeats: int) -> list[dict]:
    large, small = isolated(large_and_small, data, workdir)
    file = workdir / "x.duckdb"
    table = [
        *_weekly_runs(large, workdir, file),
        _one_more_round(large, workdir, file),
        *_one_csv_file(small, workdir, file),
        *_from_parquet(large, small, workdir, file),
        *_tiny_hub(workdir, file),
    ]
    costs = medians(dict(each for row in table for each in (row.job, row.yardstick)), repeats)
    return [
        {
            "job": job,
            "seconds": costs[job].seconds,
            "peak GB": costs[job].peak_gb,
            "against": yardstick,
            "its seconds": costs[yardstick].seconds,
            "ratio": costs[job].seconds / costs[yardstick].seconds,
            "goal": goal,
        }
        for (job, _), (yardstick, _), goal in table
    ]


def _weekly_runs(tables: Hub, workdir: Path, file: Path) -> list[Row]:
    hub, kept = workdir / "full-hub", workdir / "weekly.duckdb"
    model = isolated(write_full_hub, tables, hub)
    weekly = ["weekly", hub, "--model", model, "--out", workdir / "submission"]
    parse = "Parsing its files", partial(python, "-c", _PARSE, hub)
    again = partial(postfc, file, weekly, start_from=kept)
    return [
        Row((f"A first weekly on {N_FILES:,} files", partial(postfc, kept, weekly)), parse, 6),
        Row(("The same, with nothing new", again), parse, 1.5),
    ]


def _one_more_round(tables: Hub, workdir: Path, file: Path) -> Row:
    hub, last_week = workdir / "hub", workdir / "last-week.duckdb"
    isolated(_build_last_week, tables, hub, last_week)
    update = partial(postfc, file, ["load", hub], ["refresh"], start_from=last_week)
    fresh = partial(postfc, file, ["load", hub], *_BUILD)
    return Row(("One more round, loaded and refreshed", update), ("A fresh build", fresh), 0.2)


def _one_csv_file(tables: Hub, workdir: Path, file: Path) -> Iterator[Row]:
    for (name, order), goal in zip(_ORDERS.items(), (5, 7), strict=True):
        csv = isolated(_write_csv, tables, workdir / f"{name}.csv", order)
        job = partial(postfc, file, ["load", csv], ["score"])
        query = f"create table wis as select {jobs.WIS} from read_csv({literal(csv)}) group by all"
        bare = f"A bare WIS query, {name}", partial(_bare, query)
        yield Row((f"Load and score one CSV file, {name}", job), bare, goal)


def _from_parquet(large: Hub, small: Hub, workdir: Path, file: Path) -> list[Row]:
    loaded = {hub: workdir / f"{hub.name}.duckdb" for hub in (large, small)}
    floor = {hub: (f"Floor of {hub.name}", partial(_bare, jobs.floor_query(hub))) for hub in loaded}
    postfc(loaded[small], small.load_command)
    load = partial(postfc, loaded[large], large.load_command)
    median = partial(postfc, file, ["ensemble", "--method", "median"], start_from=loaded[large])
    adjust = ["adjust", "--methods", ",".join(jobs.PAPER_METHODS), "--protocol", "paper"]
    paper = partial(postfc, file, [*adjust, "--cv-init-training", 0.5], start_from=loaded[small])
    return [
        Row((f"Load {large.name} from Parquet", load), floor[large], 9),
        Row(("Its median ensemble", median), floor[large], 6),
        Row((f"The paper's methods on {small.name}", paper), floor[small], 100),
    ]


def _tiny_hub(workdir: Path, file: Path) -> Iterator[Row]:
    """Two models, two places and six rounds, against the same commands of an earlier release."""
    from postfc_sql._demo.hub_folder import write_hub
    from postfc_sql._demo.simulate import simulate_hub

    hub, old = workdir / "tiny-hub", workdir / RELEASE
    old.mkdir()
    try:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=old, check=True)
    except (OSError, subprocess.CalledProcessError):
        print(f"Left out the tiny hub, as git cannot give the release {RELEASE}.", file=sys.stderr)
        return
    write_hub(simulate_hub(n_locations=2, n_rounds=6), hub)
    for folder in sorted((hub / "model-output").iterdir())[2:]:
        shutil.rmtree(folder)

    def commands(package: Path) -> dict[str, Callable[[], Cost]]:
        kept, run = workdir / f"tiny-{package.name}.duckdb", partial(postfc, package=package)
        # The first run compiles the modules.
        run(kept, ["load", hub], ["score"])
        return {
            "Load a tiny hub": partial(run, file, ["load", hub]),
            "Check it": partial(run, None, ["check", hub]),
            "Score it": partial(run, kept, ["score"], start_from=kept),
        }

    before = commands(old)
    for (name, job), goal in zip(commands(ROOT).items(), (0.5, 0.5, 0.6), strict=True):
        yield Row((name, job), (f"{name}, by {RELEASE}", before[name]), goal)


def _bare(query: str) -> Cost:
    return python("-c", f"import duckdb; duckdb.execute({query!r})")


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
    postfc(file, ["load", hub], *_BUILD)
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
