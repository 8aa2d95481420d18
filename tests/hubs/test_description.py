"""Where each fact about a hub comes from, and layouts that only a postfc.toml can describe."""

import tomllib
from pathlib import Path

import pytest

import postfc_sql as pf
from tests.hubs.hubs import (
    IDS,
    LEGACY,
    OUTPUT,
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


def fact(summary, name):
    [row] = [row for row in summary.description.to_pylist() if row["fact"] == name]
    return row["value"], row["origin"]


def test_a_flag_outranks_the_file_and_that_the_memory_the_config_and_the_data(loader):
    submit()
    assert fact(loader("hub"), "cutoff_offset") == ("0", "the default")
    configure()
    assert fact(loader("hub"), "cutoff_offset") == ("-3", "tasks.json")
    assert fact(loader("hub", cutoff_offset=-2), "cutoff_offset") == ("-2", "a flag")
    assert fact(loader("hub"), "cutoff_offset") == ("-2", "a flag, remembered")
    write("hub/postfc.toml", ["cutoff_offset = 1"])
    assert fact(loader("hub"), "cutoff_offset") == ("1", "postfc.toml")
    assert loader("hub", cutoff_offset=2).targets == {"flu": (7, 2)}


def test_a_line_that_leaves_the_file_no_longer_holds(loader):
    configure()
    submit()
    write("hub/postfc.toml", ["cutoff_offset.flu = 1"])
    assert loader("hub").targets == {"flu": (7, 1)}
    write("hub/postfc.toml", [])
    assert loader("hub").targets == {"flu": (7, -3)}


def test_how_to_read_a_file_is_remembered_for_that_file_alone(loader):
    header = "forecast_date,horizon,quantile,value,estimate"
    loader(write("a.csv", [header, f"{ROUND},1,0.5,1,2"]), columns={"predicted": "estimate"})
    loader(write("a.csv", [header, f"{ROUND},1,0.5,1,30"]))
    loader(write("b.csv", [header, f"{ROUND},2,0.5,4,5"]))
    assert scored(loader, "horizon, predicted") == [(1, 30), (2, 4)]


def test_check_shows_each_origin_and_writes_a_file_that_changes_nothing(loader, postfc):
    configure(round_of(task(value={"type": "integer", "minimum": 0})))
    submit()
    observe()
    checked = postfc("check", "hub", "--reporting-lag", 4, "--write-config", "mine.toml")
    lines = [line.replace("│", " ").split() for line in checked.out.splitlines()]
    assert ["cutoff_offset", "flu", "-3", "tasks.json"] in lines
    assert ["reporting_lag", "flu", "4", "a", "flag"] in lines
    text = Path("mine.toml").read_text()
    assert tomllib.loads(text) == {"reporting_lag": {"flu": 4}}
    assert "exists" in postfc("check", "hub", "--write-config", "mine.toml").err

    loader("hub", config="mine.toml")
    before = scored(loader), loader.rows("from target_calendar")
    assert before[1] == [("flu", 7, -3, 4, None, 0, None, True, False)]
    write("mine.toml", [line.removeprefix("# ") for line in text.splitlines()[1:]])
    loader("hub", config="mine.toml")
    assert (scored(loader), loader.rows("from target_calendar")) == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cutof_offset = 1", "Did you mean 'cutoff_offset'"),
        ("period = 'fortnight'", "under period: A period is day, week, month"),
        ("reporting_lag = -1", "counts days after a period's end"),
        ("cutoffs.2030-01-05 = 'Monday'", "dates like 2024-12-28"),
        ("whole = 'yes'", "true or false"),
        ("floor = 5\nceiling = 1", "is not above its floor"),
        ("observations = '../../secrets/*.csv'", "below the hub's folder"),
        ("baseline = 't-b'", "t-b"),
        ("period = ", "not valid TOML"),
    ],
)
def test_a_wrong_line_is_named(loader, line, message):
    submit()
    write("hub/postfc.toml", [line])
    assert message in loader.refusal("hub")


def test_a_misspelt_target_is_warned_of(loader):
    submit()
    observe()
    write("hub/postfc.toml", ["cutoff_offset.flux = -3", "floor = 1"])
    loader("hub")
    [warning] = loader.warnings
    assert "cutoff_offset for the target 'flux'" in warning


def test_a_layout_of_its_own_with_columns_from_its_paths(loader):
    header = f"forecast_date,horizon,location,{OUTPUT}"
    for disease, observed in [("cough", 105), ("rash", 7)]:
        file = f"hub/sent/clinics/{disease}/otter/{ROUND}-{disease}-otter.csv"
        write(file, [header, *quantiles(f"{ROUND},1,06")])
        write(
            f"hub/truth/clinics-{disease}.csv", ["date,location,value", f"2030-01-12,06,{observed}"]
        )
    description = [
        "forecasts = 'sent/{source}/{disease}/{model}/*.csv'",
        "observations = 'truth/{source}-{disease}.csv'",
        "constants.target = '{disease} in {source}'",
    ]
    write("hub/postfc.toml", description)
    loader("hub")
    assert scored(loader, "model, target, observed") == [
        ("otter", "cough in clinics", 105),
        ("otter", "rash in clinics", 7),
    ]
    assert Path("out", *Path(file).parts[1:]) in pf.export(loader.con, "out")


def test_a_pattern_names_columns_without_a_file(loader):
    for target in ("cough", "rash"):
        write(
            f"sent/{target}/otter.csv",
            [f"forecast_date,horizon,{OUTPUT}", *quantiles(f"{ROUND},1")],
        )
    loader("sent/{target}/{model}.csv")
    assert scored(loader, "model, target") == [("otter", "cough"), ("otter", "rash")]


def test_wide_truth_aliases_and_roles(loader):
    ids = IDS | {"horizon": [0, 1]}
    for model in ("t-a", "t-naive"):
        submit(f"{ROUND},flu,0,Capital", f"{ROUND},flu,1,Capital", ids=ids, model=model)
    observe(f"{ROUND},06,100,1", "2030-01-12,06,105,2", header="date,location,beds,other")
    lines = ["wide.beds = 'flu'", "aliases.Capital = '06'", "baseline = 't-naive'"]
    write("hub/postfc.toml", [*lines, "unranked_horizons = [0]"])
    assert "Capital as 06" in str(loader("hub"))
    assert scored(loader, "distinct location, observed") == [("06", 100), ("06", 105)]
    assert loader.rows("select model, n_forecasts, scaled_relative_skill from leaderboard") == [
        ("t-a", 1, 1),
        ("t-naive", 1, 1),
    ]


@pytest.mark.rest_slow
@pytest.mark.parametrize("folder", ["data-processed", "data-forecasts", "entries"])
def test_a_legacy_hub_under_any_folder_name(loader, folder):
    rows = quantiles("2030-01-07,1 wk ahead inc flu hosp,2030-01-12,06")
    write(f"hub/{folder}/t-a/2030-01-07-t-a.csv", [LEGACY, *rows])
    truth = ["date,location,value", "2030-01-05,06,90", "2030-01-12,06,104"]
    write("hub/data-truth/truth-Incident Hospitalizations.csv", truth)
    loader("hub")
    assert scored(loader, "target, observed") == [("inc flu hosp", 104)]


def test_a_locations_name_is_read_as_its_code(loader):
    submit(f"{ROUND},flu,1,port-alder")
    observe("2030-01-12,Port Alder,105")
    write("hub/auxiliary-data/locations.csv", ["location,location_name", "port-alder,Port Alder"])
    assert "Port Alder as port-alder" in str(loader("hub"))
    assert scored(loader, "location, observed") == [("port-alder", 105)]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("header", "name"),
    [("iso2_code", "California"), ("location_code", "California"), ("anything", None)],
)
def test_names_among_the_supporting_files_are_read_if_they_can_be(loader, header, name):
    submit()
    observe()
    write("hub/supporting-files/locations_codes.csv", [f"location_name,{header}", "California,06"])
    loader("hub")
    assert loader.rows("select max(location_name) from locations") == [(name,)]
    assert scored(loader, "location, observed") == [("06", 105)]


def test_a_list_that_lost_its_zeros_renames_nothing(loader):
    observe()
    loader(submit(), observations="hub/target-data/time-series.csv")
    loader(locations=write("l.csv", ["location,population", "6,512.125"]), decimal=".")
    assert scored(loader, "location, observed") == [("06", 105)]
    assert loader.rows("select location, population from locations") == [("06", 512)]


def test_observations_without_a_population_are_named(loader):
    truth = observe("2030-01-12,06,105", "2030-01-12,X,7")
    places = write("l.csv", ["location,population", "06,1000000"])
    loader(observations=truth, locations=places, per_100k=True)
    assert loader.rows("select location, observed from observations") == [("06", 10.5)]
    assert any("X" in warning and "population" in warning for warning in loader.warnings)


def test_a_rules_na_matches_everything_unless_it_is_a_location(loader):
    submit(f"{ROUND},flu,1,06", f"{ROUND},flu,2,06")
    observe("2030-01-12,06,105", "2030-01-19,06,900")
    rules = write("x.csv", ["model,location,target_end_date", "NA,NA,2030-01-19"])
    loader("hub", exclusions=rules)
    assert loader.column("select n_forecasts from leaderboard") == [1]
    submit(f"{ROUND},flu,1,NA", model="t-b")
    loader("hub", exclusions=rules)
    assert loader.column("select n_forecasts from leaderboard where model = 't-a'") == [2]


def test_percentages_name_the_levels_of_a_wide_table(loader):
    loader(write("f.csv", ["forecast_date,horizon,2.5,50,97.5", f"{ROUND},1,8,10,12"]))
    assert loader.column("select quantile_level from forecasts") == [0.025, 0.5, 0.975]
