from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tests.load.files import SUBMISSION, configure, replaced, submit, write

LEGACY = "forecast_date,target,target_end_date,location,type,quantile,value"


def test_a_hubverse_hub_loads_as_its_config_says(loader):
    configure()
    submit("t-a", "2024-01-06", locations=["6"])
    Path("hub/model-output/t-b").mkdir()
    row = ["2024-01-06", "flu", 1, "2024-01-13", "US", "quantile", "0.5", 3]
    table = pa.table([[value] for value in row], SUBMISSION.split(","))
    pq.write_table(table, "hub/model-output/t-b/2024-01-06-t-b.parquet")
    write("hub/model-output/README.md", "Hello")
    write("hub/model-output/t-a/notes.csv", "not,ours")
    write(
        "hub/target-data/time-series.csv",
        ["date,location,observation,as_of", "2024-01-06,06,9,2024-01-10"],
    )
    oracle = ["target_end_date,location,target,output_type,output_type_id,oracle_value,as_of"]
    oracle += [
        "2024-01-06,06,flu,quantile,NA,11,2024-06-01",
        "2024-01-06,06,flu,pmf,up,1,2024-06-01",
    ]
    oracle += ["NA,06,peak flu,quantile,NA,40,2024-06-01"]
    write("hub/target-data/oracle-output.csv", oracle)
    write("hub/auxiliary-data/locations.csv", ["location,location_name,population", "06,Cal,39"])

    summary = loader("hub")
    assert loader.rows(
        "select model, location, observed from predictions where quantile_level = 0.5"
    ) == [
        ("t-a", "06", 11),
        ("t-b", "US", None),
    ]
    assert loader.rows("from observation_versions") == [
        ("06", "flu", "", "2024-01-06", "2024-01-10", 9)
    ]
    assert loader.rows("from locations") == [("06", "Cal", 39)]
    assert summary.targets == {"flu": (7, -3)}
    assert "README.md (not a submission) and 1 other stray file" in str(summary)


def test_task_ids_the_round_and_the_period_come_from_the_config(loader):
    ids = {
        "nowcast_date": [],
        "disease": [],
        "outcome": [],
        "horizon": [],
        "location": [],
        "ageGroup": [],
    }
    keys = [{"disease": "flu", "outcome": "hosp"}, {"disease": "rsv", "outcome": "hosp"}]
    configure(ids, round_id="nowcast_date", targets=keys, unit="day", due=1)
    header = f"{','.join(ids)},output_type,output_type_id,value"
    file = write(
        "hub/model-output/m/2024-01-06-m.csv",
        [header, "2024-01-06,rsv,hosp,-2,X,65+,quantile,0.5,1"],
    )
    partition = "hub/target-data/time-series/target=rsv%20hosp/part-0.csv"
    write(partition, ["date,location,ageGroup,observation", "2024-01-04,X,65+,5"])
    expected = [("m", "X", "rsv hosp", "ageGroup=65+", -2, "2024-01-06", "2024-01-04", 0.5, 1)]
    assert loader("hub").targets == {"rsv hosp": (1, 0)}
    assert loader.forecasts == expected
    assert loader.column("select wis from scores") == [4]
    loader.empty()
    loader(file)
    assert loader.forecasts == expected


def test_a_broken_config_is_named(loader):
    submit("m", "2024-01-06")
    write("hub/hub-config/tasks.json", '{"rounds": [')
    assert "tasks.json is not valid JSON" in loader.refusal("hub")
    write("hub/hub-config/tasks.json", '{"rounds": [{}]}')
    assert "does not follow the hubverse schema" in loader.refusal("hub")


def test_a_legacy_hub(loader):
    sunday = [
        LEGACY,
        "2021-05-23,1 wk ahead inc death,2021-05-29,DE,quantile,0.5,1",
        "2021-05-23,1 wk ahead cum death,2021-05-29,DE,quantile,0.5,2",
        "2021-05-23,2 day ahead inc death,2021-05-25,DE,quantile,0.5,3",
    ]
    write("hub/data-processed/m/2021-05-23-m.csv", sunday)
    write("hub/data-processed/m/2021-05-22-m.csv", replaced(sunday[:2], "05-23", "05-22"))
    write("hub/data-processed/m/metadata-m.txt", "team: m")
    days = ["date,location,value", *(f"2021-05-{day},DE,{day}" for day in range(21, 32))]
    for name in ("JHU/truth_JHU-Incident Deaths", "JHU/truth_JHU-Cumulative Deaths"):
        write(f"hub/data-truth/{name}.csv", days)
    write("hub/data-truth/ECDC/truth_ECDC-Incident Deaths.csv", days[:2])

    loader("hub")
    assert loader.rows(
        "select target, horizon, forecast_date, predicted, observed from predictions"
    ) == [
        ("cum death", 1, "2021-05-24", 2, 29),
        ("day inc death", 1, "2021-05-24", 3, 25),
        ("inc death", 1, "2021-05-24", 1, sum(range(23, 30))),
    ]
    assert loader.column("select target_end_date from observations where target = 'inc death'") == [
        "2021-05-29"
    ]
    assert loader.rows("from targets") == [
        ("cum death", 7, 0),
        ("day inc death", 1, 0),
        ("inc death", 7, 0),
    ]

    # Without the later submission, the earlier one counts again.
    Path("hub/data-processed/m/2021-05-23-m.csv").unlink()
    loader("hub")
    assert loader.rows("select target, forecast_date from forecasts") == [
        ("inc death", "2021-05-24")
    ]
