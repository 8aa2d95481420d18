"""Where a horizon ends, and when a round closes."""

import pytest

import postfc_sql as pf
from tests.hubs.hubs import (
    IDS,
    ROUND,
    configure,
    observe,
    quantiles,
    records,
    round_of,
    scored,
    submit,
    task,
)
from tests.load.files import write

DATED = IDS | {"horizon": [0, 1, 2], "target_end_date": []}
ROUNDS = ["2030-01-05", "2030-01-12", "2030-01-19"]


def weekly_hub(due=None, first_reports=("2030-01-02", "2030-01-09", "2030-01-16")):
    """Three rounds. Each could use the week before it, if that was reported by its deadline."""
    configure(round_of(task(IDS | {"origin_date": ROUNDS}), due=due))
    for name in ROUNDS:
        submit(name=name)
    weeks = zip(["2029-12-29", *ROUNDS], first_reports, strict=False)
    observe(
        *(f"{week},06,9,{day}" for week, day in weeks), header="date,location,observation,as_of"
    )


def closings(loader):
    return loader.rows("select cutoff, newest_known_date from round_cutoffs")


def test_a_horizon_keeps_the_hubs_number_wherever_it_ends(loader):
    configure(round_of(task(DATED | {"origin_date": ["2030-01-09"]})))
    cells = ["2030-01-09,flu,1,06,2030-01-06", "2030-01-09,flu,2,06,2030-01-13"]
    submit(*cells, ids=DATED, name="2030-01-09")
    loader("hub")
    assert scored(loader, "horizon, target_end_date") == [(1, "2030-01-06"), (2, "2030-01-13")]
    [file] = pf.export(loader.con, "out")
    assert [row["horizon"] for row in records(file)] == ["1"] * 3 + ["2"] * 3


def test_derived_dates_follow_stated_ones_and_never_outvote_them(loader):
    for name in ("2030-01-06", "2030-01-13"):
        submit(name=name)
    submit("2030-01-06,flu,1,06,2030-01-12", ids=DATED, model="t-b", name="2030-01-06")
    assert loader("hub").left_out == []
    assert scored(loader, "model, target_end_date") == [
        ("t-a", "2030-01-12"),
        ("t-a", "2030-01-19"),
        ("t-b", "2030-01-12"),
    ]


def test_derived_dates_land_on_the_weekday_of_the_observations(loader):
    submit(name="2030-01-06")
    observe("2030-01-05,06,90", "2030-01-12,06,105")
    assert "ending on Saturdays as its observations do" in str(loader("hub"))
    assert scored(loader) == [("2030-01-12", 105)]


def test_a_stated_horizon_offset_moves_derived_dates(loader):
    submit(name="2030-01-09")
    write("hub/postfc.toml", ["horizon_offset = -10"])
    loader("hub")
    assert scored(loader, "horizon, target_end_date") == [(1, "2030-01-06")]


def test_month_ends_show_a_monthly_target(loader):
    cells = ["2030-01-17,flu,0,06,2030-01-31", "2030-01-17,flu,1,06,2030-02-28"]
    submit(*cells, ids=DATED, name="2030-01-17")
    assert loader("hub").targets == {"flu": (30, 0)}
    assert scored(loader, "horizon") == [(0,), (1,)]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("week", "dates"),
    [("iso", ("2030-01-13", "2030-01-20")), ("mmwr", ("2030-01-12", "2030-01-19"))],
)
@pytest.mark.parametrize(("header", "cells"), [("year,week", "2030,2"), ("year_week", "2030_02")])
def test_a_year_and_a_week_make_a_date(loader, header, cells, week, dates):
    file = write("f.csv", [f"{header},horizon,quantile,value", f"{cells},1,0.5,7"])
    assert "with --week iso" in loader.refusal(file)
    loader(file, week=week)
    assert scored(loader, "forecast_date, target_end_date") == [dates]


def test_a_round_may_close_after_its_date(loader):
    weekly_hub({"relative_to": "origin_date", "start": -6, "end": 4})
    assert loader("hub").targets == {"flu": (7, 4)}
    assert closings(loader)[0] == ("2030-01-09", "2030-01-05")


def test_a_window_for_late_files_is_no_deadline(loader):
    weekly_hub({"relative_to": "origin_date", "start": -6, "end": 100})
    summary = loader("hub")
    assert summary.targets == {"flu": (7, 0)}
    assert "until 100 days after the round" in str(summary)


def test_a_moved_deadline_is_warned_of_until_it_is_given_and_then_remembered(loader):
    weekly_hub(first_reports=("2030-01-02", "2030-01-09", "2030-01-21"))
    loader("hub")
    assert closings(loader)[-1] == ("2030-01-16", "2030-01-05")
    assert any("older than usual in one round: that of 2030-01-19" in w for w in loader.warnings)
    loader("hub", cutoffs={"2030-01-19": "2030-01-21"})
    loader("hub")
    assert loader.warnings == []
    assert closings(loader) == [
        ("2030-01-02", "2029-12-29"),
        ("2030-01-09", "2030-01-05"),
        ("2030-01-21", "2030-01-12"),
    ]


def test_a_round_cannot_close_after_a_later_one(loader):
    weekly_hub()
    refusal = loader.refusal("hub", cutoffs={ROUND: "2030-01-10"})
    assert "cannot close on 2030-01-10, after the later round 2030-01-12" in refusal


def test_a_week_that_a_round_forecasts_was_not_known_to_it(loader):
    ids = DATED | {"origin_date": ["2030-01-09"]}
    configure(round_of(task(ids), due={"relative_to": "origin_date", "start": -6, "end": 0}))
    submit("2030-01-09,flu,1,06,2030-01-06", ids=ids, name="2030-01-09")
    observe("2029-12-30,06,90", "2030-01-06,06,105")
    assert "Final values stood in for the first reports of flu" in str(loader("hub"))
    assert closings(loader) == [("2030-01-09", "2029-12-30")]
    loader("hub", reporting_lag=2)
    assert closings(loader) == [("2030-01-09", "2030-01-06")]


def test_a_backtest_keeps_to_the_hubs_cutoffs_lag_and_horizons(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ids = DATED | {"origin_date": ["2030-02-06"]}
    configure(round_of(task(ids), due={"relative_to": "origin_date", "start": -6, "end": 0}))
    submit(quantiles("2030-02-06,flu,1,06,2030-02-03"), ids=ids, name="2030-02-06")
    sundays = ["01-06", "01-13", "01-20", "01-27", "02-03"]
    observe(*(f"2030-{day},06,{10 * n}" for n, day in enumerate(sundays, 1)))
    postfc("load", "hub", "--db", "x.duckdb")
    options = ["--target", "flu", "--horizons", "7", "--forecaster", "flatline"]
    assert postfc("backtest", "--db", "x.duckdb", *options).code == 0
    query = (
        "select horizon, target_end_date, predicted from forecasts "
        "where model = 'flatline' and quantile_level = 0.5"
    )
    # The newest week that the round knew held 40.
    out = postfc("query", "--db", "x.duckdb", "--format", "csv", query).out
    assert out.split()[1:] == ["2,2030-02-10,40.0"]
