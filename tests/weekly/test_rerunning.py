"""The weekly job, run again: after a failure, a kill, a load or a week."""

import re
import shutil
from pathlib import Path

import pytest

from postfc_sql._adjust.batches import store_in_batches
from postfc_sql._weekly import outbox
from tests.hubs.hubs import records
from tests.load.files import write
from tests.weekly.hub import DAYS, NEWEST, ROUNDS, first_line, page, report, send, submissions

KEPT = Path("hub/.postfc/originals", NEWEST)


def test_a_failed_rerun_leaves_nothing_that_looks_current(weekly):
    weekly("--round", ROUNDS[-2])
    assert first_line(weekly()).startswith("Submit this file")
    assert re.search(r"Written on \d{4}-\d\d-\d\d at \d\d:\d\d", page())
    write("hub/hub-config/tasks.json", "{")
    assert first_line(weekly()).startswith("Do not submit") and "not valid JSON" in page()
    assert submissions() == [f"{ROUNDS[-2]}-t-a.csv"]


@pytest.mark.slow
def test_a_load_and_a_refresh_or_a_new_database_do_not_hide_its_own_output(weekly, postfc):
    original = Path("hub", NEWEST).read_bytes()
    assert weekly("--overwrite", out="hub").code == 0
    adjusted = Path("hub", NEWEST).read_bytes()
    assert KEPT.read_bytes() == original != adjusted
    for command in (["load", "hub"], ["refresh"]):
        assert postfc(*command, "--db", "x.duckdb").code == 0
    for db in ("x.duckdb", "elsewhere/new.duckdb"):
        again = weekly("--overwrite", out="hub", db=db)
        assert again.code == 1 and "adjusted twice" in again.err and str(KEPT) in again.err
    assert (KEPT.read_bytes(), Path("hub", NEWEST).read_bytes()) == (original, adjusted)


@pytest.mark.slow
def test_output_that_came_back_through_the_hub_or_from_export_is_known(weekly, postfc):
    original = Path("hub", NEWEST).read_bytes()
    weekly(out="first")
    Path("hub", NEWEST).write_bytes(Path("first", NEWEST).read_bytes().replace(b"\n", b"\r\n"))
    Path("x.duckdb").unlink()
    assert "adjusted twice" in weekly().err
    Path("hub", NEWEST).write_bytes(original)
    for command in (
        "load hub",
        "adjust --methods cqr",
        "export --method cqr --out hub --overwrite",
    ):
        assert postfc(*command.split(), "--db", "y/y.duckdb").code == 0
    assert "adjusted twice" in weekly(db="y/y.duckdb").err


@pytest.mark.slow
def test_a_round_that_adjusting_leaves_alone_can_be_run_again(weekly):
    for day in ROUNDS:
        send(day, miss=0, spread=0)
    assert weekly("--method", "cqr", "--overwrite", out="hub").code == 0
    report(DAYS[1:-2])
    assert weekly("--method", "cqr", "--overwrite", out="hub").code == 0


class Killed(BaseException):
    """Nothing catches it, so nothing is tidied up."""


@pytest.mark.slow
@pytest.mark.parametrize("n_steps", range(5))
def test_a_kill_between_any_two_writes_loses_nothing(weekly, monkeypatch, n_steps):
    original = Path("hub", NEWEST).read_bytes()
    assert weekly(out="expected", db="apart/x.duckdb").code == 0
    steps = iter(range(n_steps))

    def dying(step):
        def run(*arguments, **more):
            result = step(*arguments, **more)
            if next(steps, None) is None:
                raise Killed
            return result

        return run

    with monkeypatch.context() as patch, pytest.raises(Killed):
        for name in ("_own_notes", "_keep", "_note", "publish"):
            patch.setattr(outbox.Outbox, name, dying(getattr(outbox.Outbox, name)))
        weekly("--overwrite", out="hub")
    assert page("hub").startswith("Do not submit") and "has not finished" in page("hub")
    again = weekly("--overwrite", out="hub")
    assert again.code == 0 or "adjusted twice" in again.err
    assert records(f"hub/{NEWEST}") == records(f"expected/{NEWEST}")
    assert KEPT.read_bytes() == original


@pytest.mark.slow
def test_taking_back_its_output_puts_back_what_that_replaced(weekly):
    shutil.copytree("hub/model-output/t-a", "mine")
    theirs = Path(send(ROUNDS[-1], miss=7)).read_bytes()
    assert weekly("--mine", "mine", "--overwrite", out="hub").code == 0
    assert weekly("--mine", "mine", "--method", "cqrr", out="hub").code == 1
    assert Path("hub", NEWEST).read_bytes() == theirs


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    "name",
    [
        "mine/2030-03-30-T-a.csv",
        "mine/2029-03-30-t-a.csv",
        "mine/2031-03-30-t-a.csv",
        "mine/t-a_20300330.csv",
        "mine/2030-03-30-t-aa.csv",
        "hub/model-output/t-a/2029-03-30-t-a.csv",
        "hub/model-output/t-a/2030-03-30-T-a.csv",
    ],
)
def test_a_misnamed_file_never_passes_last_weeks_round_off_as_new(weekly, name):
    content = Path("hub", NEWEST).read_text()
    Path("hub", NEWEST).unlink()
    shutil.copytree("hub/model-output/t-a", "mine")
    write(name, content)
    done = weekly(*["--mine", "mine"] * name.startswith("mine"))
    assert first_line(done).startswith("Do not submit") and submissions() == []
    assert Path(name).name in done.out + done.err


@pytest.mark.slow
def test_other_files_may_share_the_teams_folder(weekly):
    shutil.copytree("hub/model-output/t-b", "mine")
    Path("hub", NEWEST).unlink()
    for day in ROUNDS[:-1]:
        send(day, folder="mine")
    assert weekly("--mine", "mine", out="mine/out").code == 0
    send(ROUNDS[-1], folder="mine")
    done = weekly("--mine", "mine", out="mine/out")
    assert "left out" not in done.err and "over 11 earlier rounds" in done.out


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--forecaster", "flatline"], ["--forecaster", "auto"]])
def test_a_kept_database_gives_the_file_and_the_review_of_a_fresh_one(weekly, options):
    def result():
        done = weekly(*options)
        assert done.code == 0, done.err
        return done.out, re.sub("Written on .*? by", "", page()), Path("out", NEWEST).read_bytes()

    newest = [file.rename(file.name) for file in Path("hub").glob(f"**/{ROUNDS[-1]}-*")]
    report(DAYS[:-3], p06=[150, 160, 170, 180, 190])
    assert weekly(*options).code == 0
    for file in newest:
        file.rename(Path("hub/model-output", file.stem[11:], file.name))
    report()
    kept = result()
    Path("x.duckdb").unlink()
    shutil.rmtree("out")
    assert result() == kept


def test_a_run_adjusts_only_the_rounds_that_it_lacks(weekly, postfc, monkeypatch):
    def spied(db, job, progress):
        query = f"select count(distinct forecast_date) from _postfc.forecasts where {job.wanted}"
        n_rounds.extend(db.execute(query).fetchone())
        store_in_batches(db, job, progress)

    n_rounds = []
    monkeypatch.setattr("postfc_sql._adjust.store.store_in_batches", spied)
    first = weekly("--method", "cqr").out
    assert weekly("--method", "cqr").out == first and n_rounds == [len(ROUNDS)]
    send(ROUNDS[-2], miss=-30)
    weekly("--method", "cqr")
    assert n_rounds[1:] == [2]
    # Another command has replaced the results, with other settings.
    postfc("adjust", "--db", "x.duckdb", "--methods", "cqr", "--window", 5)
    weekly("--method", "cqr")
    assert n_rounds[2:] == [len(ROUNDS)] * 2


@pytest.mark.slow
def test_a_forecaster_that_is_made_afresh_is_adjusted_as_before(weekly):
    def result():
        done = weekly("--forecaster", "flatline", "--method", "cqr", model="t-own")
        return done.out, [file.read_bytes() for file in Path("out/model-output").rglob("*.csv")]

    first = result()
    assert "cqr" in first[0] and first[1] and result() == first


@pytest.mark.slow
def test_models_that_postfc_made_are_no_part_of_a_teams_review(weekly, postfc):
    for day in ROUNDS:
        send(day, model="t-b", miss=0, spread=9)
    fresh = weekly().out
    for name in ("z-one", "z-two"):
        made = postfc("ensemble", "--db", "x.duckdb", "--name", name, "--models", "t-a")
        assert made.code == 0, made.err
    assert "weakest in" in fresh and weekly().out == fresh
