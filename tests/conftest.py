import gc
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import postfc_sql as pf
from postfc_sql._database import session
from postfc_sql._database.template import create_empty
from tests.load.files import Loader

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# As in a command, the collector need not go over all that is imported again and again.
gc.set_threshold(100_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in (item for item in items if item.get_closest_marker("rest_slow")):
        if item.function in seen:
            item.add_marker("slow")
        seen.add(item.function)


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


@pytest.fixture(scope="session", autouse=True)
def _empty_file(tmp_path_factory):
    """It also fills a cache of the tests' own, in place of the user's."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    create_empty(file := tmp_path_factory.mktemp("empty") / "empty.duckdb")
    return file


@pytest.fixture(autouse=True)
def _cheap_databases(request, tmp_path_factory):
    """A new database is a copy of an empty one, since creating the macros outlasts most tests.

    It has one thread, as each worker has one core. Tests of the real thing are exempt.
    """
    is_whole_hub = request.path.parent.name == "reference" and request.node.get_closest_marker(
        "slow"
    )
    if is_whole_hub or request.path.name in ("test_install.py", "test_updating.py"):
        yield
        return
    empty, opened = request.getfixturevalue("_empty_file"), session._open

    def copied(file, name, read_only):
        path = file or tmp_path_factory.mktemp("db") / "memory.duckdb"
        if not read_only and not path.exists() and path.parent.is_dir():
            shutil.copyfile(empty, path)
        owner = opened(path, name, read_only)
        owner.db.execute("set threads = 1")
        if file is None:
            owner.db.execute("pragma disable_checkpoint_on_shutdown")
            owner.held.callback(shutil.rmtree, path.parent)
        return owner

    # Not the fixture monkeypatch, which a test may undo.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(session, "_open", copied)
        yield


@pytest.fixture
def con():
    """A new, empty database."""
    connection = pf.connect()
    yield connection
    connection.disconnect()


@pytest.fixture(scope="session")
def shared_con():
    """An empty database that is much cheaper than `con`, for tests that store nothing in it."""
    connection = pf.connect(threads=1)
    yield connection
    connection.disconnect()


@pytest.fixture(scope="session")
def _loading_con():
    con = pf.connect(threads=1)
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
