"""The weekly job on files that hold more than quantiles, or none."""

import datetime
from pathlib import Path

import pytest

from tests.hubs.hubs import observe, records
from tests.types.hubs import ROUNDS, configure_types, rows, send, trend
from tests.weekly.hub import first_line, submissions

NEWEST = f"model-output/t-a/{ROUNDS[1]}-t-a.csv"


@pytest.fixture
def weekly(postfc, tmp_path, monkeypatch):
    """The reports swing between 80 and 120. The first round has quantiles."""
    monkeypatch.chdir(tmp_path)
    configure_types()
    first = datetime.date.fromisoformat(ROUNDS[0])
    reports = [
        f"{first - datetime.timedelta(7 * n)},06,wk flu,{80 + n % 2 * 40}" for n in range(20)
    ]
    observe(*reports, header="date,location,target,observation")
    send(rows("quantile", {0.25: 90, 0.5: 100, 0.75: 110}))

    def run(*forecasts):
        send(*forecasts, day=ROUNDS[1])
        return postfc("weekly", "hub", "--db", "x.duckdb", "--model", "t-a", "--out", "out")

    return run


def test_a_round_without_quantiles_is_checked_and_passed_on(weekly):
    done = weekly(trend(0.2, 0.5, 0.3, day=ROUNDS[1]))
    assert first_line(done) == f"Submit this file: out/{NEWEST}"
    assert "no quantiles by horizon to adjust" in done.out and "No value is" not in done.out
    assert Path("out", NEWEST).read_bytes() == Path("hub", NEWEST).read_bytes()

    done = weekly(trend(0.2, 0.5, 0.29999995, day=ROUNDS[1]))
    assert first_line(done).startswith("Do not submit") and submissions() == []


@pytest.mark.slow
def test_samples_alone_are_held_against_the_reports(weekly):
    done = weekly(rows("sample", [90, 100, 110], day=ROUNDS[1]))
    assert (
        first_line(done).startswith("Submit this file") and "--quantiles-from-samples" in done.out
    )
    done = weekly(rows("sample", [90, 100, 10**9], day=ROUNDS[1]))
    assert first_line(done).startswith("Do not submit") and "1,000,000,000" in done.out


@pytest.mark.slow
def test_draws_that_adjusting_stretches_too_far_give_way_to_the_original(weekly):
    narrow = rows("quantile", {0.25: 99.9999, 0.5: 100, 0.75: 100.0001}, day=ROUNDS[1])
    done = weekly(narrow, rows("sample", [100, 100, 9000], day=ROUNDS[1]))
    assert first_line(done).startswith("Look at these things first")
    assert "a sample of the adjusted file is" in done.out and "made absurd values" in done.out
    assert records(f"out/{NEWEST}") == records(f"hub/{NEWEST}")
