import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import postfc_sql as pf
from tests.load.files import Loader

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("POSTFC_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"POSTFC_NO_SKIPS is set, and this test would skip: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def reference_data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("POSTFC_REFERENCE_DATA", default)).resolve()
    if not (folder / "uk-challenge").is_dir():
        pytest.skip(f"No reference data in {folder}. Set POSTFC_REFERENCE_DATA.")
    return folder


@pytest.fixture
def con():
    """A new, empty database."""
    connection = pf.connect()
    yield connection
    connection.disconnect()


@pytest.fixture(scope="session")
def shared_con():
    """An empty database that is much cheaper than `con`, for tests that store nothing in it."""
    connection = pf.connect()
    yield connection
    connection.disconnect()


@pytest.fixture(scope="session")
def _loading_con():
    con = pf.connect()
    yield con
    con.disconnect()


@pytest.fixture
def loader(_loading_con, tmp_path, monkeypatch):
    """Loads into a database that is emptied afterwards, which is cheaper than making one."""
    monkeypatch.chdir(tmp_path)
    loader = Loader(_loading_con)
    yield loader
    loader.empty()


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def postfc(capsys):
    """Run the command line in this process."""
    from postfc_sql._cli.app import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return Outcome(exit_.value.code or 0, *capsys.readouterr())

    return run
