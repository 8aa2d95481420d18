"""Times whole processes, imports and all."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import Cost, gigabytes, measured

ROOT = Path(__file__).parents[1]


def python(*arguments: object, package: Path = ROOT) -> Cost:
    """`package` is the folder whose postfc_sql is imported."""
    # As in an installed package, modules are compiled once.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile() as printed:
        with measured() as cost:
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=package,
                env=environment,
                stdout=printed,
                stderr=printed,
            )
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            printed.seek(0)
            raise RuntimeError(f"{arguments} failed: {printed.read().decode()[-1000:]}")
    return Cost(cost.seconds, usage.ru_utime + usage.ru_stime, gigabytes(usage.ru_maxrss))


def postfc(
    file: Path | None,
    *commands: Sequence[object],
    start_from: Path | None = None,
    package: Path = ROOT,
) -> Cost:
    """Run the commands in turn on a new database file, or on a copy of `start_from`."""
    if file and file != start_from:
        file.unlink(missing_ok=True)
        if start_from:
            shutil.copy(start_from, file)
    db = ["--db", file] if file else []
    costs = [python("-m", "postfc_sql", *command, *db, package=package) for command in commands]
    return Cost(
        sum(cost.seconds for cost in costs),
        sum(cost.cpu_seconds for cost in costs),
        max(cost.peak_gb for cost in costs),
    )
