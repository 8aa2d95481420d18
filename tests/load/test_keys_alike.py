"""A model, target or location is matched in the same way in every file."""

import pytest

import postfc_sql as pf
from tests.load.files import CLEAN, replaced, write

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
PLACES = ["location,location_name,population", "06,California,200000"]


@pytest.fixture
def two(loader):
    other = [line.replace("a,06", "t-b,06").replace(",10", ",30") for line in CLEAN[1:]]
    return write("f.csv", [*CLEAN, *other])


@pytest.mark.rest_slow
@pytest.mark.parametrize("place", ["6", "06.0", "california"])
def test_exclusions(loader, two, place):
    rules = write("x.csv", ["model,target,location", f"T_B,Cases,{place}"])
    loader(two, locations=write("l.csv", PLACES), exclusions=rules)
    assert loader.rows("select model, target, location from exclusions") == [("t-b", "cases", "06")]
    assert loader.warnings == []


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("forecast", "listed"),
    [
        ("06", "6,"),
        ("New York", "new_york,"),
        ("California", "06,California"),
        ("Z\u00fcrich", "Zu\u0308rich,"),
    ],
)
def test_populations(loader, forecast, listed):
    observed = [f"{CLEAN[0]},observed", *(f"{line},10" for line in CLEAN[1:])]
    file = write("f.csv", replaced(observed, ",06,", f",{forecast},"))
    loader(file, locations=write("l.csv", [PLACES[0], f"{listed},200000"]), per_100k=True)
    assert loader.rows("select location, observed from observations") == [(forecast, 5)]


def test_two_rows_of_a_list_stay_two_places(loader):
    file = write("f.csv", replaced(CLEAN, ",06,", ",ab,"))
    loader(file, locations=write("l.csv", ["location,population", "ab,1", "AB,2"]))
    assert loader.rows("select location, population from locations") == [("AB", 2), ("ab", 1)]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    "rows",
    [
        ["A,6,3,2021-05-24", "T_B,California,1,2021-05-24"],
        ["a,06,3,44340", "t-b,06,1,44340", "Total,,4,"],
        [",,(share),(date)", "a,06,3,2021-05-24", "t-b,06,1,2021-05-24"],
    ],
    ids=["spellings", "serial dates and a total", "units"],
)
def test_weights(loader, two, postfc, rows):
    postfc("load", two, "--locations", write("l.csv", PLACES), "--db", "x.duckdb")
    file = write("w.csv", ["model,location,weight,forecast_date", *rows])
    made = postfc("ensemble", "--db", "x.duckdb", "--method", "mean", "--weights", file)
    assert made.code == 0, made.err
    median = "select predicted from forecasts where model ^@ 'ens' and quantile_level = 0.5"
    assert postfc("query", "--db", "x.duckdb", "--format", "csv", median).out.split()[1] == "15.0"


def test_weights_for_a_place_that_nobody_forecasts_are_pointed_out(loader, two):
    loader(two)
    rows = [{"model": m, "location": p, "weight": 1} for m in ("a", "t-b") for p in ("06", "99")]
    with pytest.warns(pf.PostfcWarning, match="No forecast has the location 99"):
        pf.ensemble(loader.con, "mean", weights=rows)
