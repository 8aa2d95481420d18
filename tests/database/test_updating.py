"""A command changes the file all at once or not at all, whatever else happens meanwhile."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest

import postfc_sql as pf
from postfc_sql._database.updating import updating
from tests.load.files import submit

ROOT = Path(__file__).parents[2]
MARK = "insert into locations values ('new', null, null)"

# Runs a command, and waits to be killed once it has stored its forecasts but not their scores.
STALLED_COMMAND = """
import sys
from postfc_sql._scores import store

def stall(db, *methods, **more):
    db.execute("checkpoint")
    print("stalled", flush=True)
    sys.stdin.read()

store.refresh_scores = stall
from postfc_sql._cli.app import main
main(sys.argv[1:])
"""


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    submit("t-a", "2024-01-06", hub=folder / "hub")
    con = pf.connect(folder / "hub.duckdb")
    pf.load(con, folder / "hub")
    con.disconnect()
    return folder / "hub.duckdb"


@pytest.fixture
def file(template, tmp_path):
    (tmp_path / "db").mkdir()
    return Path(shutil.copy(template, tmp_path / "db"))


@contextmanager
def running(script, *arguments):
    """Yield another process, once it has printed a line."""
    with subprocess.Popen(
        [sys.executable, "-c", script, *map(str, arguments)],
        cwd=ROOT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline()
            yield process
        finally:
            process.kill()


def count(file, table):
    with duckdb.connect(file, read_only=True) as db:
        return db.sql(f"select count(*) from {table}").fetchone()[0]


def leftovers(file):
    return [p.name for p in file.parent.iterdir() if p != file and p.suffix != ".lock"]


@pytest.mark.rest_slow
@pytest.mark.parametrize("command", ["load", "adjust"])
def test_a_killed_command_leaves_the_file_whole_and_blocks_no_other(
    file, tmp_path, postfc, command
):
    submit("t-b", "2024-01-13", hub=tmp_path / "hub")
    arguments = {"load": [tmp_path / "hub"], "adjust": ["--methods", "cqr"]}[command]
    arguments = [command, *arguments, "--db", file]
    before = file.read_bytes()
    with running(STALLED_COMMAND, *arguments):
        assert "Another postfc command is writing" in postfc(*arguments).err
        assert count(file, "predictions") == 3
    assert file.read_bytes() == before
    assert leftovers(file)

    assert postfc(*arguments).code == 0
    assert count(file, "predictions") == 6
    assert leftovers(file) == []


def test_an_interrupted_update_leaves_nothing_behind(file):
    with pytest.raises(KeyboardInterrupt), updating(file) as db:
        db.execute(MARK)
        signal.raise_signal(signal.SIGINT)
    assert (count(file, "locations"), leftovers(file)) == (0, [])


def test_an_update_succeeds_while_a_reader_holds_the_file(file):
    reader = """
import duckdb, sys
db = duckdb.connect(sys.argv[1], read_only=True)
print("open", flush=True)
input()
print(db.sql("select count(*), (select count(*) from locations) from forecasts").fetchone())
"""
    with running(reader, file) as process:
        with updating(file) as db:
            db.execute(MARK)
        assert count(file, "locations") == 1
        assert process.communicate("\n")[0] == "(3, 0)\n"


def test_a_program_that_writes_is_waited_for_and_its_log_recovered(file):
    writer = f"""
import duckdb, sys
db = duckdb.connect(sys.argv[1])
db.execute("{MARK}")
print("committed", flush=True)
input()
"""
    with running(writer, file), pytest.raises(pf.PostfcError, match="in use"), updating(file):
        pass
    assert leftovers(file) == ["hub.duckdb.wal"]
    with updating(file) as db:
        db.execute(MARK)
    assert (count(file, "locations"), leftovers(file)) == (2, [])


def test_a_file_replaced_meanwhile_is_not_overwritten(file, template):
    with pytest.raises(pf.PostfcError, match="Another program changed"), updating(file) as db:
        db.execute(MARK)
        Path(shutil.copy(template, file.with_name("theirs"))).replace(file)
    assert count(file, "locations") == 0


@pytest.mark.parametrize("room", [0.5, 1.1], ids=["while copying", "while writing"])
def test_a_full_disk_is_explained(file, room):
    resource = pytest.importorskip("resource")
    before = file.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * len(before)), limits[1]))
    try:
        with pytest.raises(pf.PostfcError, match="The disk is full"), updating(file) as db:
            db.execute(f"create table noise as select hash(range) from range({len(before) // 4})")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (file.read_bytes(), leftovers(file)) == (before, [])


@pytest.mark.skipif(os.name == "nt", reason="POSIX modes and links")
def test_links_and_permissions_are_kept_and_respected(file, tmp_path):
    link = tmp_path / "link.duckdb"
    link.symlink_to(file)
    file.chmod(0o640)
    with updating(link) as db:
        db.execute(MARK)
    assert (link.is_symlink(), file.stat().st_mode & 0o777) == (True, 0o640)
    assert count(file, "locations") == 1
    file.chmod(0o440)
    with pytest.raises(pf.PostfcError, match="write-protected"), updating(link):
        pass


def test_files_that_are_not_ours_are_refused_by_their_own_name(file):
    theirs, text, missing = (file.with_name(n) for n in ("theirs.duckdb", "notes.csv", "no.duckdb"))
    with duckdb.connect(theirs) as db:
        db.execute("create table goals as select 1")
    with duckdb.connect(file) as db:
        db.execute("update postfc_metadata set value = '99' where key = 'format_version'")
    text.write_text("a,b\n")
    for path, message in [
        (theirs, "not one made by postfc"),
        (text, "not a DuckDB database"),
        (file, "has format version 99"),
    ]:
        before = path.read_bytes()
        with pytest.raises(pf.PostfcError, match=message) as error, updating(path, create=True):
            pass
        assert (str(error.value).startswith(str(path)), path.read_bytes()) == (True, before)
    with pytest.raises(pf.PostfcError, match="does not exist"), updating(missing):
        pass


def test_the_space_of_deleted_rows_is_reused(file):
    with updating(file) as db:
        db.execute("create table _postfc.noise as from range(300000)")
    with updating(file) as db:
        db.execute("delete from _postfc.noise where range % 10 > 0")
    assert count(file, "duckdb_tables() where table_name = 'noise' and estimated_size = 30000") == 1
