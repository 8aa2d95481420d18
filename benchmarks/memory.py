"""Every command on 20 million quantiles in 400 rounds, under a memory limit of 2 GB."""

import sys
from pathlib import Path

from benchmarks.harness import isolated
from benchmarks.hubs import simulated
from benchmarks.processes import postfc
from postfc_sql._catalogue.ensembles import ENSEMBLES

_LIMIT = ["--memory-limit", "2GB"]


def measure(data: Path | None, workdir: Path) -> list[dict]:
    hub = isolated(simulated, workdir, 49, 400)
    loaded, file, folder = workdir / "loaded.duckdb", workdir / "x.duckdb", workdir / "hub"
    forecaster = ["--forecaster", "auto", "--target", "inc case"]
    rows = []

    def run(name: str, db: Path | None, command: list, start_from: Path | None = None) -> None:
        print(name, file=sys.stderr)
        cost = postfc(db, [*command, *_LIMIT], start_from=start_from)
        rows.append({"command": name, "seconds": cost.seconds, "peak GB": cost.peak_gb})

    run("load", loaded, hub.load_command)
    for command in (["score"], ["compare"], *(["ensemble", "--method", e] for e in ENSEMBLES)):
        run(" ".join(command), file, command, loaded)
    run("adjust", file, ["adjust"], loaded)
    run("backtest", file, ["backtest", *forecaster], loaded)
    run("forecast", file, ["forecast", *forecaster], loaded)
    run("report", file, ["report", "--out", workdir / "report.html"], loaded)
    run("export", file, ["export", "--as-hub", "--out", folder], loaded)
    run("check", None, ["check", folder])
    team = ["--model", "calibrated", "--name", "team-calibrated"]
    run("weekly", file, ["weekly", folder, *team, "--out", workdir / "out"])
    return rows
