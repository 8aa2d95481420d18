import duckdb
import pytest

import postfc_sql as pf
from tests.builders import rows
from tests.load.files import CLEAN, HEADER, TASK, write

FINAL = "location,target,target_end_date,observed"
VERSIONS = [
    f"{FINAL},as_of",
    "06,cases,2021-05-29,5,2021-06-09",
    "06,cases,2021-05-29,4,2021-06-02",
    "06,cases,2021-06-05,7,2021-06-09",
]


def finals(loader):
    return loader.column("select observed from observations")


def test_the_final_value_is_the_undated_one_or_else_the_latest_version(loader):
    loader(observations=write("versions.csv", VERSIONS))
    assert finals(loader) == [5, 7]
    versions = loader.rows("from observation_versions")
    assert [row[-2:] for row in versions] == [
        ("2021-06-02", 4),
        ("2021-06-09", 5),
        ("2021-06-09", 7),
    ]

    loader(observations=write("final.csv", [FINAL, "06,cases,2021-05-29,6"]))
    assert finals(loader) == [6, 7]
    loader(observations=write("final.csv", [FINAL, "06,cases,2021-05-29,NA"]))
    assert finals(loader) == [7, None]
    assert loader.rows("from observation_versions") == versions


def test_named_observations_outrank_those_beside_the_forecasts(loader):
    file = write("f.csv", [f"{HEADER},observed", f"{TASK},0.5,10,1"])
    loader(file, observations=write("o.csv", ["date,value", "2021-05-29,2", "2021-05-29,2"]))
    assert loader.rows("from observations") == [("06", "cases", "", "2021-05-29", 2)]
    loader(file)
    assert loader.column("select wis from scores") == [8]


def test_observations_that_disagree_are_named_by_row(loader):
    file = write(
        "o.csv", [FINAL, "06,cases,2021-05-29,6", "06,cases,2021-06-05,1", "06,cases,2021-05-29,7"]
    )
    message = loader.refusal(observations=file)
    assert "o.csv, row 2: conflicting observations" in message
    assert "6.0 here and 7.0 in o.csv, row 4" in message
    loader(observations=file, skip_invalid=True)
    assert finals(loader) == [1]
    assert [row[:3] for row in loader.problems] == [("error", "conflicting observations", 2)]


def test_as_of_beside_forecasts_cannot_precede_its_period(loader):
    header = f"{HEADER},observed,as_of"
    assert "--column as_of=" in loader.refusal(
        write("f.csv", [header, f"{TASK},0.5,1,2,2021-05-24"])
    )
    loader(write("f.csv", [header, f"{TASK},0.5,1,2,2021-06-01"]))
    assert loader.rows("select as_of, observed from observation_versions") == [("2021-06-01", 2)]


def test_daily_observations_of_a_weekly_target_are_pointed_out(loader):
    days = [f"06,cases,2021-05-{day},1" for day in range(16, 30)]
    loader(write("f.csv", CLEAN), observations=write("o.csv", [FINAL, *days]))
    assert "its observations are daily" in loader.warnings[-1]


def test_exclusions_replace_the_stored_rules(loader):
    rules = write("x.csv", ["location,target_variable,anomaly", "06,cases,Backlog"])
    loader(write("f.csv", CLEAN), observations=write("o.csv", VERSIONS), exclusions=rules)
    assert loader.rows("from exclusions") == [(None, "06", "cases", None, None, "Backlog")]
    assert loader.column("select is_excluded from scores") == [True]
    loader(exclusions=write("x.csv", ["model", "b"]))
    assert loader.column("select is_excluded from scores") == [False]
    assert loader.warnings == ["No forecast has the excluded model b."]
    loader(exclusions=write("x.csv", ["model,place", "a,US"]))
    assert "Did not read the columns place" in loader.warnings[0]
    assert "exclude every" in loader.refusal(exclusions=write("x.csv", ["model,reason", ",Oops"]))


def test_rates_per_100k_follow_the_populations_and_can_be_undone(loader):
    def stored():
        [row] = loader.rows("""
            select predicted, observed, (select min(observed) from observation_versions),
                (select ae_median from scores)
            from predictions where quantile_level = 0.5
        """)
        return pytest.approx(row)

    files = write("f.csv", CLEAN), write("o.csv", VERSIONS)
    assert "no population for 06" in loader.refusal(files[0], per_100k=True)
    people = write("l.csv", ["location,population", "06,200000"])
    loader(files[0], observations=files[1], locations=people, per_100k=True)
    assert stored() == (5, 2.5, 2, 2.5)
    loader(locations=write("l.csv", ["location,population", "06,50000"]))
    assert stored() == (20, 10, 8, 10)
    loader(files[0], per_100k=False)
    assert stored() == (10, 5, 4, 5)

    lazy = pf.per_100k(loader.con.table("predictions"))
    assert [(r["predicted"], r["observed"]) for r in rows(lazy, "quantile_level")][1] == (20, 10)
    assert rows(pf.per_100k(loader.con.table("observation_versions")), "as_of")[0]["observed"] == 8
    with pytest.raises(duckdb.Error, match="no population for the location '06'"):
        rows(pf.per_100k(loader.con.table("observations"), loader.con.table("locations").limit(0)))


def test_a_faulty_list_of_locations_is_refused(loader):
    lines = ["location,population", "A,many", "B,1", "B,2"]
    message = loader.refusal(locations=write("l.csv", lines))
    assert "row 2: invalid value" in message
    assert "is 1 in row 3 and 2 in row 4" in message
