"""Forecasts as other tools write them, and the one error for a table that cannot be told."""

import shlex

import pytest

from tests.load.files import write

ITALIAN = [
    "giorno,luogo,tipo,livello,orizzonte,valore",
    *(f"2024-01-06,IT,quantile,{t},1,{v}" for t, v in [(0.25, 90), (0.5, 100), (0.75, 110)]),
]


def test_a_statsforecast_table_loads_with_no_flags(loader):
    header = "unique_id,ds,cutoff,y,ETS,ETS-lo-80,ETS-hi-80,Naive,Naive-lo-80,Naive-hi-80"
    loader(write("cv.csv", [header, "a,2024-01-13,2024-01-06,100,100,90,110,70,60,80"]))
    levels = loader.rows("select quantile_level, predicted from forecasts where model = 'ETS'")
    assert levels == [(0.1, 90), (0.5, 100), (0.9, 110)]
    # Pinball losses: 1 + 0 + 1, and 4 + 15 + 18, over 1.5.
    scores = loader.rows("select model, location, round(wis * 1.5, 9) from scores")
    assert scores == [("ETS", "a", 2), ("Naive", "a", 37)]


@pytest.mark.parametrize("columns", [{}, {"year": "anno", "week": "settimana"}])
def test_a_round_given_as_a_year_and_a_week(loader, columns):
    file = write("f.csv", ["anno,settimana,horizon,quantile,value", "2024,2,1,0.5,10"])
    loader(file, week="iso", columns=columns)
    assert loader.column("select forecast_date from forecasts") == ["2024-01-14"]


def test_one_error_lists_all_that_is_missing_and_its_command_loads_the_table(postfc, loader):
    error = postfc("load", write("my forecasts.csv", ITALIAN), "--db", "x.duckdb").err
    for name in (*ITALIAN[0].split(","), "quantile_level", "predicted", "horizon"):
        assert name in error
    assert "--skip-invalid" not in error
    command = shlex.split(error.splitlines()[-1])
    assert postfc(*command[1:]).code == 0
    query = "select location, horizon, sum(predicted) from forecasts group by all"
    assert "IT,1,300" in postfc("query", "--db", "x.duckdb", "--format", "csv", query).out
