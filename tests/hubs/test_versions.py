"""Versions of the truth in dated copies, triangles and git, and what stands in for them."""

import datetime
import shutil
from pathlib import Path

import pytest

from tests.hubs.hubs import (
    LEGACY,
    commit,
    configure,
    git,
    observe,
    quantiles,
    scored,
    submit,
)
from tests.load.files import write

HEADER = "date,location,observation"
TRUTH = "target-data/time-series.csv"
NOON = datetime.datetime(2030, 1, 14, 12, tzinfo=datetime.UTC)


def versions(loader, relation="observation_versions"):
    return loader.rows(f"select target_end_date, as_of, observed from {relation}")


def revisions(values, start=NOON):
    """A commit a day, each with another value for the week of 2030-01-12."""
    return {start + datetime.timedelta(n): f"{HEADER}\n2030-01-12,06,{n}\n" for n in values}


@pytest.fixture
def hub(loader):
    configure()
    submit()


@pytest.mark.rest_slow
@pytest.mark.parametrize("name", ["old/{}-flu.csv", "snapshots/{}/flu.csv", "flu_{}.csv"])
def test_dated_copies_in_any_folder_of_the_truth_are_versions(loader, hub, name):
    observe("2030-01-12,06,90", name=name.format("2030-01-16"))
    observe("2030-01-12,06,104", name=name.format("2030-01-23"))
    loader("hub")
    assert versions(loader) == [("2030-01-12", "2030-01-16", 90), ("2030-01-12", "2030-01-23", 104)]
    assert scored(loader) == [("2030-01-12", 104)]


def test_a_named_folder_of_dated_copies_gives_versions_and_a_lone_file_does_not(loader):
    for day, value in [("2030-01-16", 90), ("2030-01-23", 104)]:
        file = write(f"copies/{day}.csv", [HEADER, f"2030-01-12,06,{value}"])
    assert loader(observations=file).n_versions == 0
    assert loader(observations="copies").n_versions == 2


@pytest.mark.rest_slow
@pytest.mark.parametrize("order", [1, -1])
def test_of_two_versions_on_one_day_the_later_wins(loader, order):
    rows = ["2030-01-12,06,100,2030-01-17 09:00", "2030-01-12,06,105,2030-01-17 15:30"]
    summary = loader(observations=write("o.csv", [f"{HEADER},as_of", *rows[::order]]))
    assert versions(loader) == [("2030-01-12", "2030-01-17", 105)]
    assert "1 versions that a later one replaced" in str(summary)


def test_a_triangle_gives_the_running_total_at_each_delay(loader):
    file = write("t.csv", ["date,location,value_0w,value_1w,value_>1w", "2030-01-13,06,50,30,7"])
    loader(observations=file, reporting_lag=4)
    assert versions(loader) == [("2030-01-13", "2030-01-17", 50), ("2030-01-13", "2030-01-24", 80)]
    assert loader.column("select observed from observations") == [87]


def test_final_values_stand_in_before_the_first_copy_and_long_after_the_last(loader, hub):
    observe("2029-12-22,06,10", "2029-12-29,06,20", "2030-01-12,06,30")
    observe("2029-12-22,06,9", "2029-12-29,06,15", name="old/2030-01-03.csv")
    loader("hub")
    # The copy shows a lag of 5 days. Eight weeks after it, the hub has stopped keeping copies.
    assert versions(loader, "known_versions where is_stand_in") == [
        ("2029-12-22", "2029-12-27", 10),
        ("2030-01-12", "2030-02-28", 30),
    ]
    assert loader.rows("select newest_known_date, uses_stand_ins from round_cutoffs") == [
        ("2029-12-22", True)
    ]


@pytest.mark.slow
def test_the_use_of_final_values_is_stated_in_runs_and_in_the_report(loader, hub, postfc):
    observe("2029-12-29,06,20", "2030-01-12,06,105")
    statement = "Final values stood in for the first reports of flu"
    ran = postfc("run", "hub", "--db", "x.duckdb")
    assert statement in " ".join((ran.out + ran.err).split())
    assert statement in postfc("query", "--db", "x.duckdb", "--format", "csv", "from runs").out
    [report] = Path().glob("*.html")
    assert statement in report.read_text()


def test_where_the_main_truth_ends_another_goes_on(loader):
    forecasts = [
        "2030-01-07,1 wk ahead inc case,2030-01-12",
        "2030-01-07,2 wk ahead inc case,2030-01-19",
    ]
    rows = [row for cells in forecasts for row in quantiles(f"{cells},DE")]
    write("hub/data-processed/t-a/2030-01-07-t-a.csv", [LEGACY, *rows])
    for origin, value, last in [("JHU", 15, 12), ("ECDC", 14, 19)]:
        days = [f"2030-01-{day:02},DE,{value}" for day in range(6, last + 1)]
        write(
            f"hub/data-truth/{origin}/truth_{origin}-Incident Cases.csv",
            ["date,location,value", *days],
        )
    assert "from 2030-01-19 on, so they come from the hub's other files" in str(loader("hub"))
    assert scored(loader) == [("2030-01-12", 105), ("2030-01-19", 98)]


@pytest.mark.slow
def test_a_hundred_commits_are_a_hundred_versions_and_only_new_ones_are_read_again(loader, hub):
    commit(TRUTH, revisions(range(100)))
    loader("hub")
    assert versions(loader) == [
        ("2030-01-12", str(NOON.date() + datetime.timedelta(n)), n) for n in range(100)
    ]
    assert loader("hub").n_files_read == 0
    commit(TRUTH, revisions([100, 101]))
    summary = loader("hub")
    # The two commits, and the file as it is now.
    assert (summary.n_files_read, summary.n_versions) == (3, 102)
    assert scored(loader) == [("2030-01-12", 101)]


def test_a_version_dates_from_its_merge_and_not_from_its_branch(loader, hub, monkeypatch):
    commit(TRUTH, revisions([0]))
    git("reset", "--hard")
    git("switch", "--create", "update")
    observe("2030-01-12,06,7")
    identity = ("-c", "user.name=hub", "-c", "user.email=hub@example.org")
    monkeypatch.setenv("GIT_COMMITTER_DATE", "2030-01-15T12:00Z")
    git(*identity, "commit", "--all", "--message=Update")
    git("switch", "main")
    monkeypatch.setenv("GIT_COMMITTER_DATE", "2030-01-18T12:00Z")
    git(*identity, "merge", "--no-ff", "--message=Merge", "update")
    loader("hub")
    assert versions(loader) == [("2030-01-12", "2030-01-14", 0), ("2030-01-12", "2030-01-18", 7)]


def test_commits_are_dated_in_the_hubs_time_zone_and_a_days_last_one_wins(loader, hub):
    configure(admin={"timezone": "America/New_York"})
    # Two in the night is still the evening before in New York.
    hours = {0: 1, 14: 2, 24: 3}
    texts = {
        NOON + datetime.timedelta(hours=h): f"{HEADER}\n2030-01-12,06,{n}\n"
        for h, n in hours.items()
    }
    commit(TRUTH, texts)
    loader("hub")
    assert versions(loader) == [("2030-01-12", "2030-01-14", 2), ("2030-01-12", "2030-01-15", 3)]


def test_a_commit_that_cannot_be_read_is_left_out_alone(loader, hub):
    commit(TRUTH, revisions(range(3)) | {NOON + datetime.timedelta(1): "<<<<<<< HEAD\n1,2\n"})
    assert loader("hub").n_versions == 2
    assert any("time-series.csv as of 2030-01-15" in warning for warning in loader.warnings)


def test_the_clones_own_programs_are_never_run(loader, hub):
    commit(TRUTH, revisions(range(2)))
    program = Path(write("program", ["#!/bin/sh", f"touch '{Path('ran').absolute()}'"])).absolute()
    program.chmod(0o755)
    write("hub/.gitattributes", ["*.csv filter=x diff=x"])
    for name in ("filter.x.smudge", "filter.x.clean", "diff.x.textconv", "diff.external"):
        git("config", name, str(program))
    for name in ("core.fsmonitor", "core.pager", "gpg.program"):
        git("config", name, str(program))
    git("config", "log.showSignature", "true")
    for hook in ("post-checkout", "post-index-change", "reference-transaction"):
        shutil.copy(program, f"hub/.git/hooks/{hook}")
    assert loader("hub").n_versions == 2
    assert not Path("ran").exists()


def test_a_shallow_clone_is_a_note(loader, hub):
    commit(TRUTH, revisions(range(5)))
    git("clone", "--depth=2", Path("hub").absolute().as_uri(), "shallow", folder=".")
    for folder in ("hub-config", "model-output"):
        shutil.copytree(f"hub/{folder}", f"shallow/{folder}")
    summary = loader("shallow")
    assert summary.n_versions == 2
    assert "The clone is shallow" in str(summary)


def test_a_partial_clone_is_a_note_and_nothing_is_fetched(loader, hub):
    commit(TRUTH, revisions(range(5)))
    git("config", "uploadpack.allowFilter", "true")
    git("clone", "--filter=blob:none", Path("hub").absolute().as_uri(), "partial", folder=".")
    for folder in ("hub-config", "model-output"):
        shutil.copytree(f"hub/{folder}", f"partial/{folder}")
    objects = sorted(Path("partial/.git/objects").rglob("*"))
    summary = loader("partial")
    assert (summary.n_versions, summary.n_observations) == (0, 1)
    assert "git" in " ".join(summary.problems["rule"].to_pylist())
    assert sorted(Path("partial/.git/objects").rglob("*")) == objects


def test_a_missing_git_is_a_note(loader, hub, monkeypatch):
    commit(TRUTH, revisions(range(2)))
    monkeypatch.setenv("PATH", "")
    assert "Cannot run git" in str(loader("hub"))
    assert scored(loader) == [("2030-01-12", 1)]


@pytest.mark.slow
def test_git_is_not_read_when_switched_off_or_when_the_truth_dates_itself(loader, hub):
    commit(TRUTH, revisions(range(3)))
    write("hub/postfc.toml", ["git_history = false"])
    assert loader("hub").n_versions == 0
    write("hub/postfc.toml", [])
    assert loader("hub").n_versions == 3
    observe("2030-01-12,06,5,2030-02-01", header=f"{HEADER},as_of")
    loader("hub")
    assert versions(loader) == [("2030-01-12", "2030-02-01", 5)]
