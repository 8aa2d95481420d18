"""A version is dated by when it reached the hub's own branch, and lasts until it is taken out."""

import datetime
from pathlib import Path

import pytest

from postfc_sql._hubs import window
from tests.hubs.hubs import configure, git, observe, submit
from tests.load.files import write

pytestmark = pytest.mark.rest_slow
A, B, C = "2029-12-29,06,10", "2030-01-05,06,20", "2030-01-12,06,30"
FIRST_KNOWN = "select target_end_date, min(as_of) from observation_versions group by all"
AS_PUBLISHED = [
    ("2029-12-29", "2030-01-02"),
    ("2030-01-05", "2030-01-09"),
    ("2030-01-12", "2030-01-16"),
]


@pytest.fixture
def on(monkeypatch):
    """Run git on a day. Without arguments, commit everything. Today is 2030-02-01."""
    for role in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{role}_NAME", "hub")
        monkeypatch.setenv(f"GIT_{role}_EMAIL", "hub@example.org")
    monkeypatch.setattr(window, "now", lambda zone: datetime.datetime(2030, 2, 1, 12, tzinfo=zone))

    def run(day, *arguments, folder="hub"):
        monkeypatch.setenv("GIT_COMMITTER_DATE", f"{day}T12:00Z")
        if not arguments:
            git("add", "--all", folder=folder)
        git(*arguments or ("commit", "--message=Update"), folder=folder)

    return run


@pytest.fixture
def release(loader, on):
    """Start a hub with the week A, and return a function that commits its truth."""

    def publish(day, *rows, copy=None):
        for name in filter(None, ["time-series.csv", copy]):
            observe(*rows, name=name)
        on(day)

    configure()
    submit()
    git("init", "--initial-branch=main")
    publish("2030-01-02", A)
    return publish


def history(loader, week):
    query = f"select as_of, observed from observation_versions where target_end_date = '{week}'"
    return loader.rows(query)


def test_a_copy_is_not_known_before_its_commit(loader, release):
    release("2030-01-09", A, B, copy="archive/2030-01-05.csv")
    release("2030-01-16", A, B, C, copy="archive/2030-01-12.csv")
    assert "2 dated files of the truth reached main after the day" in str(loader("hub"))
    assert loader.rows(FIRST_KNOWN) == AS_PUBLISHED


def test_a_copy_that_is_not_committed_is_known_from_today(loader, release):
    release("2030-01-09", A, B)
    observe(A, B, C, name="archive/2030-01-14.csv")
    loader("hub")
    assert history(loader, "2030-01-12") == [("2030-02-01", 30)]


def test_an_old_copy_that_is_added_late_does_not_undo_revisions(loader, release):
    for day, value in [("2030-01-09", 11), ("2030-01-16", 12)]:
        release(day, f"2029-12-29,06,{value}")
    observe("2029-12-29,06,9", name="archive/2030-01-01.csv")
    release("2030-01-23", "2029-12-29,06,12", B, copy=None)
    loader("hub")
    assert {value for _, value in history(loader, "2029-12-29")} == {10, 11, 12}


def test_copies_that_came_with_the_first_commit_keep_their_names(loader, on):
    configure()
    submit()
    observe(A, name="archive/2030-01-02.csv")
    observe(A, B, name="archive/2030-01-09.csv")
    git("init", "--initial-branch=main")
    on("2030-01-30")
    loader("hub")
    assert loader.rows(FIRST_KNOWN) == AS_PUBLISHED[:2]


def test_a_commit_is_not_known_before_its_ancestors(loader, release):
    release("2030-01-16", A, B)
    release("2030-01-13", A, B, C)
    loader("hub")
    assert history(loader, "2030-01-12") == [("2030-01-16", 30)]


@pytest.mark.parametrize("remote", ["origin", "upstream", None])
def test_a_fork_knows_each_week_from_when_the_hub_published_it(loader, release, on, remote):
    git("clone", "hub", "fork", "--origin", remote or "origin", folder=".")
    write("fork/notes.txt", ["ours"])
    on("2030-01-03", folder="fork")
    for published, pulled, rows in [("01-09", "01-14", (A, B)), ("01-16", "01-21", (A, B, C))]:
        release(f"2030-{published}", *rows)
        on(f"2030-{pulled}", "pull", "--no-rebase", "--no-edit", folder="fork")
    if not remote:
        git("remote", "remove", "origin", folder="fork")
    loader("fork")
    assert loader.rows(FIRST_KNOWN) == AS_PUBLISHED


def test_what_was_only_fetched_is_not_loaded(loader, release):
    release("2030-01-09", A, B)
    git("clone", "hub", "fork", folder=".")
    release("2030-01-16", A, B, C)
    git("fetch", folder="fork")
    loader("fork")
    assert loader.rows(FIRST_KNOWN) == AS_PUBLISHED[:2]


def test_the_hubs_branch_can_be_named(loader, release):
    git("switch", "--create", "live")
    release("2030-01-09", A, B)
    write("hub/postfc.toml", ['git_history = "live"'])
    loader("hub")
    assert loader.rows(FIRST_KNOWN) == AS_PUBLISHED[:2]
    write("hub/postfc.toml", ['git_history = "life"'])
    assert "no such branch" in loader.refusal("hub")


def test_rows_are_known_from_today_until_they_are_committed(loader, release, on):
    release("2030-01-09", A, B)
    observe(A, B, C)
    loader("hub")
    assert history(loader, "2030-01-12") == [("2030-02-01", 30)]
    assert any("1 observation for 2030-01-12" in warning for warning in loader.warnings)
    on("2030-01-31")
    loader("hub")
    assert history(loader, "2030-01-12") == [("2030-01-31", 30)]
    assert not any("known from today" in warning for warning in loader.warnings)


def test_a_row_that_is_taken_out_stops_being_known(loader, release):
    release("2030-01-14", A, B, "2030-01-12,06,999")
    release("2030-01-15", A, B)
    assert "took 1 observation for 2030-01-12 out" in str(loader("hub"))
    assert history(loader, "2030-01-12") == [("2030-01-14", 999), ("2030-01-15", None)]
    assert loader.column("select observed from observations") == [10, 20]
    assert loader.rows("from scores") == []
    release("2030-01-16", A, B, C)
    loader("hub")
    assert history(loader, "2030-01-12")[-1] == ("2030-01-16", 30)


def test_a_file_that_is_cut_to_a_new_season_keeps_its_past(loader, release):
    release("2030-01-09", A, B)
    release("2030-01-16", C)
    loader("hub")
    assert loader.column("select observed from observations") == [10, 20, 30]
    assert None not in loader.column("select observed from observation_versions")


def test_a_file_that_is_moved_keeps_its_past(loader, release, on):
    release("2030-01-09", A, B)
    Path("hub/target-data/time-series.csv").rename("hub/target-data/flu.csv")
    on("2030-01-12")
    loader("hub")
    assert loader.rows(FIRST_KNOWN) == AS_PUBLISHED[:2]


def test_versions_in_git_lfs_are_said_to_be_unread(loader, release, on):
    for i, day in enumerate(["2030-01-09", "2030-01-16"]):
        pointer = ["version https://git-lfs.github.com/spec/v1", f"oid sha256:{i:064}", "size 50"]
        write("hub/target-data/time-series.csv", pointer)
        on(day)
    observe(A, B, C)
    summary = str(loader("hub"))
    assert "kept in Git LFS, and are not read" in summary
    assert "git lfs pull" not in summary
    assert loader.column("select observed from observations") == [10, 20, 30]
