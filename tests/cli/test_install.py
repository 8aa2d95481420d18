"""The package works when installed outside the checkout."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

pytestmark = pytest.mark.integration
CHECKOUT = Path(__file__).parents[2]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, CHECKOUT, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(folder):
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_a_new_environment_runs_the_demo(tmp_path, source):
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    run(tmp_path / "env/bin/python", "-m", "pip", "install", source(tmp_path), cwd=tmp_path)
    done = run(tmp_path / "env/bin/postfc", "demo", cwd=tmp_path)
    assert "auto" in done.stdout
    assert (tmp_path / "postfc-demo" / "report.html").stat().st_size > 100_000
    assert list(tmp_path.glob("env/lib/*/site-packages/postfc_sql/dbt_project/dbt_project.yml"))


def test_the_lowest_allowed_versions_run_the_demo(tmp_path):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    bounds = (re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", line) for line in project["dependencies"])
    lowest = [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    run(tmp_path / "env/bin/python", "-m", "pip", "install", wheel(tmp_path), *lowest, cwd=tmp_path)
    assert "auto" in run(tmp_path / "env/bin/postfc", "demo", cwd=tmp_path).stdout
    assert "--week" in run(tmp_path / "env/bin/postfc", "load", "--help", cwd=tmp_path).stdout
    refused = subprocess.run([tmp_path / "env/bin/postfc", "load", "x"], capture_output=True)
    assert (refused.returncode, b"Missing option '--db'" in refused.stderr) == (2, True)
