"""A hubverse config is followed as it is written, in every version of the schema."""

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

SCORED = [("2030-01-12", 105)]


def assert_exported_as_submitted(loader, *files):
    written = pf.export(loader.con, "out")
    assert [Path("hub", *path.parts[1:]) for path in written] == [Path(file) for file in files]
    assert [path.read_text() for path in written] == [Path(file).read_text() for file in files]


@pytest.mark.rest_slow
@pytest.mark.parametrize("folder", ["subs", "data/subs"])
def test_the_folder_of_submissions_is_the_configs(loader, folder):
    configure(admin={"model_output_dir": folder})
    file = submit(folder=f"hub/{folder}")
    assert loader(f"hub/{folder}/t-a").targets == {"flu": (7, -3)}
    observe()
    loader("hub")
    assert scored(loader) == SCORED
    assert_exported_as_submitted(loader, file)


def test_a_config_cannot_lead_out_of_its_hub(loader):
    configure(admin={"model_output_dir": "../elsewhere"})
    assert "It must lie below hub" in loader.refusal("hub")


def test_comments_are_tolerated_and_text_that_looks_like_one_is_kept(loader):
    configure(round_of(task(IDS | {"target": ["flu // all /* ages */"]})))
    path = Path("hub/hub-config/tasks.json")
    path.write_text("// made by hand\n" + path.read_text().replace("{", "{ /* a\nb */", 1))
    submit(f"{ROUND},flu // all /* ages */,1,06")
    assert loader("hub").targets == {"flu // all /* ages */": (7, -3)}


def test_the_first_schema_calls_the_level_type_id(loader):
    configure(round_of(task(level_id="type_id")))
    file = submit(last="type,type_id,value")
    loader("hub")
    assert loader.column("select quantile_level from forecasts") == [0.25, 0.5, 0.75]
    assert_exported_as_submitted(loader, file)


@pytest.mark.rest_slow
@pytest.mark.parametrize("keys", [{"target": ["flu"]}, {"target": "flu"}, None])
def test_target_keys_as_a_list_a_text_or_null(loader, keys):
    configure(round_of(task(keys=keys, unit="day")))
    file = submit()
    observe("2030-01-06,06,105", "2030-01-12,06,900")
    assert loader("hub").targets == {"flu": (1, -3)}
    assert scored(loader) == [("2030-01-06", 105)]
    assert_exported_as_submitted(loader, file)


def test_a_fixed_round_keeps_its_name_and_its_deadline(loader):
    due = {"start": "2029-12-28", "end": "2030-01-02"}
    configure(round_of(task(), round_id="round_1", due=due))
    file = submit(f"{ROUND},flu,1,06", name="round_1")
    assert loader("hub").targets == {"flu": (7, -3)}
    assert_exported_as_submitted(loader, file)


def test_two_fixed_rounds_of_one_date_are_kept_apart(loader):
    due = {"start": "2029-12-28", "end": "2030-01-02"}
    configure(*(round_of(task(), round_id=name, due=due) for name in ("early", "late")))
    files = [
        submit(quantiles(f"{ROUND},flu,1,06", median), name=name)
        for name, median in [("early", 100), ("late", 120)]
    ]
    observe()
    loader("hub")
    assert scored(loader, "stratum, predicted, observed") == [
        ("round_id=early", 100, 105),
        ("round_id=late", 120, 105),
    ]
    assert_exported_as_submitted(loader, *files)


def test_horizons_count_from_the_origin_date_and_not_from_the_day_of_the_run(loader):
    ids = {"forecast_date": ["2030-01-12"], **IDS}
    configure(round_of(task(ids), round_id="forecast_date"))
    file = submit(f"2030-01-12,{ROUND},flu,1,06", ids=ids, name="2030-01-12")
    observe("2030-01-12,06,105", "2030-01-19,06,900")
    loader("hub")
    assert scored(loader, "stratum, target_end_date, observed") == [("", *SCORED[0])]
    assert_exported_as_submitted(loader, file)


def test_a_deadline_may_be_relative_to_another_column(loader):
    ids = {"forecast_date": ["2030-01-07"], **IDS}
    due = {"relative_to": "forecast_date", "start": -6, "end": 1}
    configure(round_of(task(ids), due=due))
    submit(f"2030-01-07,{ROUND},flu,1,06", ids=ids)
    loader("hub")
    assert loader.column("select cutoff from round_cutoffs") == ["2030-01-08"]


def test_a_target_that_spells_a_horizon_is_not_read_by_the_legacy_rule(loader):
    ids = {"forecast_date": ["2030-01-09"], "target": ["1 wk ahead inc flu"], "location": ["06"]}
    ids["target_end_date"] = ["2030-01-12"]
    configure(round_of(task(ids), round_id="forecast_date"))
    file = submit("2030-01-09,1 wk ahead inc flu,06,2030-01-12", ids=ids, name="2030-01-09")
    assert loader("hub").targets == {"1 wk ahead inc flu": (7, -3)}
    assert scored(loader, "forecast_date, target_end_date") == [("2030-01-09", "2030-01-12")]
    assert_exported_as_submitted(loader, file)


def test_the_date_column_of_the_target_data_dates_the_forecasts_too(loader):
    ids = IDS | {"week_end": ["2030-01-12"]}
    configure(round_of(task(ids)), target_data={"date_col": "week_end"})
    submit(f"{ROUND},flu,1,06,2030-01-12", ids=ids)
    observe(header="week_end,location,observation")
    loader("hub")
    assert scored(loader, "stratum, target_end_date, observed") == [("", *SCORED[0])]


def test_a_declared_column_named_version_dates_nothing(loader):
    about = {"non_task_id_schema": {"version": "character"}}
    configure(target_data={"date_col": "date", "time-series": about})
    submit()
    observe("2030-01-12,06,105,v2", header="date,location,observation,version")
    assert loader("hub").n_versions == 0
    assert scored(loader) == SCORED


def test_hive_folders_hold_any_column(loader):
    ids = IDS | {"age_group": ["young", "65+"]}
    configure(round_of(task(ids)), target_data={"date_col": "target_date"})
    submit(f"{ROUND},flu,1,06,young", f"{ROUND},flu,1,06,65+", ids=ids)
    for kind, age, value in [
        ("quantile", "young", 105),
        ("quantile", "65%2B", 90),
        ("pmf", "young", 1),
    ]:
        folders = f"output_type={kind}/age_group={age}/target_date=2030-01-12"
        observe(
            f"06,{value}", header="location,oracle_value", name=f"oracle-output/{folders}/0.csv"
        )
    loader("hub")
    assert scored(loader, "stratum, observed") == [("age_group=65+", 90), ("age_group=young", 105)]


def test_an_outcome_may_depend_on_the_horizon(loader):
    configure(round_of(task(IDS | {"origin_date": ["2029-12-29", ROUND], "horizon": [1, 2]})))
    files = [submit("2029-12-29,flu,2,06", name="2029-12-29"), submit()]
    header = "date,location,horizon,oracle_value"
    observe("2030-01-12,06,1,5", "2030-01-12,06,2,12", header=header, name="oracle-output.csv")
    loader("hub")
    assert scored(loader, "horizon, observed") == [(1, 5), (2, 12)]
    assert_exported_as_submitted(loader, *files)


def test_other_tables_beside_the_truth_are_passed_over(loader):
    configure()
    submit()
    observe(header="truth_date,location,value", name="latest.csv")
    write("hub/target-data/units.csv", ["location,unit", "06,beds"])
    assert "units.csv (no date or no observed value)" in str(loader("hub"))
    assert scored(loader) == SCORED


def test_wide_truth_in_a_seasons_folder_gives_a_target_for_each_column(loader):
    configure(round_of(*(task(IDS | {"target": [f"wk {d} beds"]}) for d in ("flu", "rsv"))))
    submit(f"{ROUND},wk flu beds,1,06", f"{ROUND},wk rsv beds,1,06")
    observe("2030-01-12,06,105,40", header="time,location,flu,rsv", name="winter_2030/beds.csv")
    assert "Read the columns flu as 'wk flu beds', rsv as 'wk rsv beds'" in str(loader("hub"))
    assert scored(loader, "target, observed") == [("wk flu beds", 105), ("wk rsv beds", 40)]


def test_a_hub_without_observations_says_so(loader):
    configure()
    submit()
    loader("hub")
    assert any("No observations were found" in warning for warning in loader.warnings)
