"""Runs programs as a user would, each in a process of its own."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from filelock import FileLock

ROOT = Path(__file__).parents[1]


def run(*command, cwd=None, env=None, succeeds=True, stdin=None):
    """Return what the program printed on standard output and error."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT), "DO_NOT_TRACK": "1"} | (env or {}),
        input=stdin,
        capture_output=True,
        text=True,
        check=False,
    )
    # A negative code is a crash, which is never the failure that a test expects.
    is_as_expected = done.returncode == 0 if succeeds else done.returncode > 0
    assert is_as_expected, f"Exit {done.returncode}\n{done.stdout[-6000:]}\n{done.stderr[-6000:]}"
    return done


def python(*arguments, **options):
    return run(sys.executable, *arguments, **options)


def made_once(name, fill, tmp_path_factory):
    """Return a folder that all workers share. The first to ask for it calls `fill` on it."""
    base = tmp_path_factory.getbasetemp()
    home = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    home.mkdir(exist_ok=True)
    with FileLock(home / "lock"):
        if not (home / "done").exists():
            fill(home)
            (home / "done").touch()
    return home


def demo_copy(folder, tmp_path_factory):
    """Put the output of `postfc demo`, made once per test run, in `folder`. Return its database."""
    home = made_once(
        "demo", lambda to: python("-m", "postfc_sql", "demo", cwd=to), tmp_path_factory
    )
    return shutil.copytree(home / "postfc-demo", folder / "postfc-demo") / "hub.duckdb"


def needs_extra(extra):
    """A mark that skips. Skipping a whole module at import would hide it from POSTFC_NO_SKIPS."""
    is_missing = find_spec({"dbt": "dbt_common", "spark": "pyspark"}[extra]) is None
    return pytest.mark.skipif(is_missing, reason=f"Install the extra {extra}.")
