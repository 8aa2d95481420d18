"""What a command does before its job: its help, its imports and its empty database."""

import re

import pytest
import typer.main

from postfc_sql._cli import help as layout
from postfc_sql._cli.app import COMMANDS, application
from postfc_sql._database import template
from postfc_sql._database.session import Session
from tests.load.files import CLEAN, write
from tests.processes import python


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_every_option_once_and_only_a_few_first(postfc, name):
    parameters = typer.main.get_command(application([name])).commands[name].params
    text = postfc(name, "--help").out
    flags = re.findall(r"(?m)^  (--[\w-]+)", text)
    assert sorted(flags) == sorted(
        ["--help", *(p.opts[0] for p in parameters if p.opts[0][0] == "-" and not p.hidden)]
    )
    first = re.search(r"(?s)Main options:\n(.*?)\n\n", text)[1]
    assert 1 <= len(re.findall(r"(?m)^  --", first)) <= 8
    assert len(re.findall(r"(?m)^  --", text.partition("Other options:")[2])) <= 7
    assert set(layout._MAIN.get(name, "").split()) <= {p.name for p in parameters}
    assert not re.search(r"<(str|int|float|path|list)|\[\[", text)


def test_a_command_imports_neither_pandas_nor_the_other_commands(tmp_path):
    script = """
import atexit, sys
unwanted = {"pandas", "ibis", "altair", "scipy", "postfc_sql._cli.weekly"}
atexit.register(lambda: print(unwanted & set(sys.modules)))
from postfc_sql._cli.app import main
main()
"""
    done = python("-c", script, "load", write(tmp_path / "a.csv", CLEAN), "--db", tmp_path / "a.db")
    assert done.stdout.startswith("Files") and done.stdout.endswith("set()\n")


def is_empty_database(file):
    with Session(file, read_only=True) as session:
        return session.db.execute("select count(*) from leaderboard").fetchall() == [(0,)]


def test_the_empty_database_is_made_once_and_again_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    template.create_empty(tmp_path / "first")
    [cached] = (tmp_path / "postfc_sql").iterdir()
    with monkeypatch.context() as patch:
        patch.delattr(template, "Session")
        template.create_empty(tmp_path / "second")
    assert is_empty_database(tmp_path / "second")
    cached.write_bytes(cached.read_bytes()[:20_000])
    template.create_empty(tmp_path / "third")
    [mended] = (tmp_path / "postfc_sql").iterdir()
    assert is_empty_database(tmp_path / "third") and mended.stat().st_size > 20_000


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", write(tmp_path / "a file", ""))
    template.create_empty(tmp_path / "new")
    assert is_empty_database(tmp_path / "new")


@pytest.mark.slow
def test_another_release_s_cache_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    template.create_empty(tmp_path / "first")
    monkeypatch.setattr(template, "fingerprint", lambda: "another")
    template.create_empty(tmp_path / "second")
    assert len(list((tmp_path / "postfc_sql").iterdir())) == 2
