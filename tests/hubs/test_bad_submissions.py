"""A bad submission is one team's problem: it is left out whole, and the rest loads."""

from pathlib import Path

import pytest

import postfc_sql as pf
from tests.hubs.hubs import (
    IDS,
    ROUND,
    configure,
    observe,
    quantiles,
    round_of,
    scored,
    submit,
    task,
)
from tests.load.files import write

DATED = IDS | {"origin_date": [ROUND, "2030-01-12"], "horizon": [1, 2], "target_end_date": []}
GOOD = f"{ROUND},flu,1,06,2030-01-12"
NEXT = "2030-01-12,flu,1,06,2030-01-19"


def next_round(*forecasts):
    return submit(*forecasts, ids=DATED, name="2030-01-12")


def renamed(file, old, new):
    return str(Path(file).rename(file.replace(old, new)))


FAULTS = {
    "invalid value": lambda: next_round(NEXT, ["2030-01-12,flu,2,06,2030-01-26,quantile,0.5,many"]),
    "date at odds with horizon": lambda: next_round(NEXT, "2030-01-12,flu,2,06,2030-02-02"),
    "conflicting values": lambda: next_round(NEXT, quantiles(NEXT, spread=20)),
    "date in name": lambda: next_round(quantiles(GOOD, spread=20)),
    "file name": lambda: renamed(next_round(NEXT), ".csv", "-RETRO.csv"),
    "no rows": lambda: next_round([]),
}


@pytest.fixture
def hub(loader):
    configure(round_of(task(DATED)))
    for model in ("t-a", "t-b"):
        submit(GOOD, ids=DATED, model=model)
    observe("2030-01-12,06,100", "2030-01-19,06,100")


@pytest.mark.rest_slow
@pytest.mark.parametrize("rule", FAULTS)
def test_it_is_left_out_whole_with_one_line(loader, hub, rule):
    file = FAULTS[rule]()
    summary = loader("hub")
    assert summary.left_out == [file]
    assert sum(file in line for line in str(summary).splitlines()) == 1
    assert loader.rows("select source, rule from load_problems where severity = 'error'") == [
        (file, rule)
    ]
    assert loader.rows("select model, forecast_date, round(wis * 3, 9) from scores") == [
        ("t-a", ROUND, 10),
        ("t-b", ROUND, 10),
    ]


@pytest.mark.rest_slow
@pytest.mark.parametrize("rule", sorted(FAULTS.keys() - {"no rows"}))
def test_it_is_refused_on_its_own_or_when_strict_and_fails_the_check(loader, hub, postfc, rule):
    file = FAULTS[rule]()
    assert rule in loader.refusal(file)
    assert rule in loader.refusal("hub", strict=True)
    assert postfc("check", "hub").code == 1


def test_it_stays_listed_until_it_is_mended(loader, hub):
    file = FAULTS["invalid value"]()
    loader("hub")
    assert loader("hub").left_out == [file]
    assert "invalid value" in loader.refusal("hub", strict=True)
    next_round(NEXT)
    assert loader("hub").left_out == []
    assert len(scored(loader, "model, forecast_date")) == 3


@pytest.mark.slow
def test_the_latest_round_is_never_last_weeks_instead(loader, hub, postfc):
    file = FAULTS["invalid value"]()
    postfc("load", "hub", "--db", "x.duckdb")
    for command in (["adjust", "--models"], ["export", "--out", "out", "--model"]):
        refused = postfc(*command, "t-a", "--round", "latest", "--db", "x.duckdb")
        assert refused.code == 1
        assert Path(file).name in refused.err
        assert postfc(*command, "t-a", "--round", ROUND, "--db", "x.duckdb").code == 0
        assert postfc(*command, "t-b", "--round", "latest", "--db", "x.duckdb").code == 0
    loader("hub")
    with pytest.raises(pf.PostfcError, match="was left out"):
        pf.export(loader.con, "out", models="t-a", round="latest")


def test_a_hub_of_nothing_but_bad_files_is_refused(loader):
    FAULTS["invalid value"]()
    assert "every submission has a fault" in loader.refusal("hub")


def test_an_absurd_forecast_is_loaded_and_named(loader, hub):
    submit(quantiles(GOOD, median=1e6), ids=DATED, model="t-wild")
    assert "t-wild" in loader("hub").models
    [warning] = loader.warnings
    assert "t-wild" in warning
    assert "t-a" not in warning


def test_a_table_with_no_rows_is_named(loader, hub):
    loader("hub", observations=write("o.csv", ["date,location,value"]))
    assert any(warning.startswith("o.csv: no rows") for warning in loader.warnings)
