"""The package works when installed outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.processes import made_once

pytestmark = pytest.mark.integration
CHECKOUT = Path(__file__).parents[2]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    def build(folder):
        run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, CHECKOUT, cwd=folder)

    return next(made_once("built-wheel", build, tmp_path_factory).glob("*.whl"))


def install(folder, *arguments):
    if not (folder / "env").exists():
        run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=folder)
    pip = sys.executable, "-m", "pip", "--python", "env/bin/python"
    run(*pip, "install", "--no-compile", *arguments, cwd=folder)


def test_a_new_environment_runs_the_demo_from_a_wheel_and_from_git(tmp_path, wheel):
    for source in ([wheel], ["--force-reinstall", "--no-deps", f"git+{CHECKOUT.as_uri()}"]):
        install(tmp_path, *source)
        assert "auto" in run(tmp_path / "env/bin/postfc", "demo", cwd=tmp_path).stdout
        assert (tmp_path / "postfc-demo" / "report.html").stat().st_size > 100_000
        assert list(tmp_path.glob("env/lib/*/site-packages/postfc_sql/dbt_project/dbt_project.yml"))
        shutil.rmtree(tmp_path / "postfc-demo")


def test_the_lowest_allowed_versions_run_the_demo(tmp_path, wheel):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    bounds = (re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", line) for line in project["dependencies"])
    lowest = [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]
    install(tmp_path, wheel, *lowest)
    assert "auto" in run(tmp_path / "env/bin/postfc", "demo", cwd=tmp_path).stdout
    assert "--week" in run(tmp_path / "env/bin/postfc", "load", "--help", cwd=tmp_path).stdout
    refused = subprocess.run([tmp_path / "env/bin/postfc", "load", "x"], capture_output=True)
    assert (refused.returncode, b"Missing option '--db'" in refused.stderr) == (2, True)
