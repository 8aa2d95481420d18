"""Sample ensembles and `--as-hub` folders, as `postfc check` and the hubverse schema judge them."""

import json
from collections import Counter
from pathlib import Path

import pytest

import postfc_sql as pf
from tests.hubs.hubs import configure, records, round_of
from tests.load.files import write
from tests.types.hubs import IDS, ROUNDS, WEEKS, configure_types, everything, rows, send

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")


def sample_task(targets, least=1, most=100, compound=("origin_date", "target", "location")):
    values = [ROUNDS, targets, [1, 2], WEEKS, ["06", "25"]]
    params = {"type": "character", "min_samples_per_task": least, "max_samples_per_task": most}
    output = {"output_type_id_params": params | {"compound_taskid_set": list(compound)}}
    return {
        "task_ids": {
            n: {"required": None, "optional": v} for n, v in zip(IDS, values, strict=True)
        },
        "output_type": {"sample": output | {"value": {"type": "double"}, "is_required": False}},
        "target_metadata": [
            {"target_id": t, "target_keys": {"target": t}, "time_unit": "week"} for t in targets
        ],
    }


def draws(n, value=1, *, location="06", horizons=(1, 2), target="wk flu", prefix=None):
    ids = [(f"{prefix or target + location}{i}", value) for i in range(n)]
    keys = {"location": location, "target": target}
    return [row for horizon in horizons for row in rows("sample", ids, horizon=horizon, **keys)]


@pytest.fixture
def pooled(loader, postfc):
    """Return the rows of the hub's sample ensemble, which must pass the hub's check."""

    def run(**options):
        pf.load(loader.con, "hub")
        if not loader.rows("from runs"):
            pf.ensemble(loader.con, output_type="sample", name="t-mix", **options)
        [file] = pf.export(loader.con, "hub", models="t-mix", overwrite=True)
        outcome = postfc("check", file)
        assert outcome.code == 0, outcome.out + outcome.err
        found = records(file)
        file.unlink()
        return found

    return run


def counts(found, *keys):
    return Counter(" ".join(row[key] for key in keys) for row in found)


def test_every_task_gets_as_many_draws_as_the_poorest_allows(pooled):
    configure(round_of(sample_task(["wk flu"]), sample_task(["wk rsv"])))
    send(draws(3), draws(3, location="25"), draws(5, target="wk rsv"))
    send(draws(3), model="t-b")
    assert set(counts(pooled(), "target", "location", "horizon").values()) == {3}


@pytest.mark.slow
def test_draws_are_repeated_sooner_than_fall_short_of_the_hub_s_least(pooled):
    configure(round_of(sample_task(["wk flu"], least=6)))
    send(draws(6, 1))
    send(draws(2, 2, horizons=(1, 2)), model="t-b")
    with pytest.warns(pf.PostfcWarning, match="Some draws are repeated"):
        found = pooled()
    assert counts(found, "horizon", "value") == {"1 1": 3, "1 2": 3, "2 1": 3, "2 2": 3}
    # A load makes the pool again by the limits that it has just read.
    configure(round_of(sample_task(["wk flu"], least=8)))
    send(draws(2, 3), model="t-b")
    assert counts(pooled(), "value") == {"1": 8, "3": 8}


def test_a_number_that_the_hub_does_not_take_is_named(loader):
    configure(round_of(sample_task(["wk flu"], least=4)))
    send(draws(6))
    pf.load(loader.con, "hub")
    with pytest.warns(pf.PostfcWarning, match="The hub does not take 2 samples"):
        pf.ensemble(loader.con, output_type="sample", n_samples=2)


def test_every_location_gets_the_span_that_most_draws_have(pooled):
    configure(round_of(sample_task(["wk flu"])))
    send(draws(2, horizons=[1]), draws(2, location="25"))
    send(draws(2, horizons=[1]), model="t-b")
    assert counts(pooled(), "location", "horizon") == {"06 1": 2, "25 1": 2}


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("tasks", "expected"),
    [
        ([["wk flu", "wk rsv"]], {"wk flu 1", "wk rsv 1"}),
        ([["wk flu"], ["wk rsv"]], {"wk flu 1", "wk rsv 1", "wk rsv 2"}),
    ],
)
def test_targets_share_a_span_only_within_one_of_the_hub_s_tasks(pooled, tasks, expected):
    configure(round_of(*map(sample_task, tasks)))
    send(draws(2, horizons=[1]), draws(2, target="wk rsv"))
    send(draws(2, horizons=[1]), model="t-b")
    assert set(counts(pooled(), "target", "horizon")) == expected


def test_a_draw_across_targets_keeps_to_one_of_the_hub_s_tasks(pooled):
    groups = [["wk flu", "wk rsv"], ["wk a", "wk b"]]
    configure(round_of(*(sample_task(g, compound=["origin_date", "location"]) for g in groups)))
    send(*(draws(2, target=target, prefix=group[0]) for group in groups for target in group))
    assert set(counts(pooled(), "output_type_id").values()) == {4}


STORED = """
    select output_type, model, location, target, stratum, horizon, forecast_date, target_end_date,
        list_sort(list_zip(list_transform(ids, lambda id: _id_key(id)), id_values))::varchar
    from _postfc.other_predictions
"""


@pytest.fixture
def as_hub(loader, postfc):
    """Return the tasks.json of an exported hub, which must pass its own check and load back."""

    def run(source="hub", **options):
        pf.load(loader.con, source, stratum=None if source == "hub" else "age")
        before = loader.rows(STORED), loader.forecasts
        pf.export(loader.con, "out", as_hub=True, **options)
        # The same export again replaces nothing.
        pf.export(loader.con, "out", as_hub=True, **options)
        outcome = postfc("check", *Path("out").glob("model-output/*/*"), "--format", "json")
        assert outcome.code == 0, outcome.out + outcome.err
        loader.empty()
        pf.load(loader.con, "out")
        assert (loader.rows(STORED), loader.forecasts) == before
        return json.loads(Path("out/hub-config/tasks.json").read_text())

    return run


def outputs_of(config, kind):
    tasks = config["rounds"][0]["model_tasks"]
    return [task["output_type"][kind] for task in tasks if kind in task["output_type"]]


@pytest.mark.rest_slow
@pytest.mark.parametrize("file_format", ["parquet", "csv", "arrow"])
def test_a_hub_of_every_type_is_valid(as_hub, file_format):
    configure_types()
    write("hub/hub-config/admin.json", json.dumps({"timezone": "US/Eastern"}))
    write("hub/model-metadata/t-a.yml", ["team_name: 'yes'", "license: MIT"])
    send(
        *everything(),
        rows("quantile", {"0.250": 1, 0.5: 2, 0.75: 3}, target="peak flu", location="25"),
    )
    send(everything(ROUNDS[1])[0], model="t-b", day=ROUNDS[1])
    config = as_hub(format=file_format)
    assert "v4.0.0" in config["schema_version"]
    for output in (*outputs_of(config, "pmf"), *outputs_of(config, "cdf")):
        assert output["value"] == {"type": "double", "minimum": 0, "maximum": 1}
    for task in config["rounds"][0]["model_tasks"]:
        assert task["task_ids"]["reference_date"]["optional"] == ROUNDS
    admin = json.loads(Path("out/hub-config/admin.json").read_text())
    assert admin.keys() == {
        *(
            "schema_version",
            "name",
            "maintainer",
            "contact",
            "repository",
            "file_format",
            "timezone",
        )
    }
    assert admin["timezone"] == "US/Eastern"
    written = Path("out/model-metadata/t-a.yml").read_text()
    assert written == "model_id: t-a\nteam_name: 'yes'\nlicense: MIT\n"


TABLE = "model,target,location,age,forecast_date,horizon,output_type,output_type_id,value"


@pytest.mark.slow
def test_models_with_other_levels_and_columns_share_a_hub(as_hub):
    lines = [
        f"{model},flu,06,{age},{ROUNDS[0]},1,{kind},{level},{value}"
        for model, age, kind, level, value in [
            ("t-a", "65+", "quantile", 0.5, 2),
            ("t-a", "65+", "quantile", 0.9, 3),
            ("t-b", "", "quantile", 0.5, 2),
            ("t-b", "", "median", "NA", 2),
            ("t-b", "", "cdf", 10, 0.9),
            ("t-b", "", "cdf", 9, 0.8),
        ]
    ]
    config = as_hub(write("f.csv", [TABLE, *lines]))
    assert outputs_of(config, "cdf")[0]["output_type_id"]["required"] == ["9", "10"]
    Path("out").rename("first")
    config = as_hub(write("g.csv", [TABLE, f"t-c,flu,06,65+,{ROUNDS[0]},1,quantile,0.1,2"]))
    assert "v3.0.1" in config["schema_version"]
    assert {"required": None, "optional": [0.1, 0.5, 0.9]} in [
        output["output_type_id"] for output in outputs_of(config, "quantile")
    ]


def test_targets_whose_draws_share_ids_share_a_task(as_hub):
    configure(round_of(sample_task(["wk flu", "wk rsv"], compound=["origin_date", "location"])))
    send(draws(2, prefix="s"), draws(2, target="wk rsv", prefix="s"))
    [output] = outputs_of(as_hub(), "sample")
    assert output["output_type_id_params"]["compound_taskid_set"] == ["reference_date", "location"]


def test_a_point_becomes_a_median_and_an_invalid_name_is_named(loader):
    lines = [f"mine,flu,06,,{ROUNDS[0]},1,{cells}" for cells in ("quantile,0.5,2", "point,NA,3")]
    pf.load(loader.con, write("f.csv", [TABLE, *lines]))
    with pytest.warns(pf.PostfcWarning) as said:
        file, *_ = pf.export(loader.con, "out", as_hub=True)
    assert [row["output_type"] for row in records(file)] == ["quantile", "median"]
    messages = " ".join(str(warning.message) for warning in said)
    assert "reject the files of mine" in messages
    assert "written as medians" in messages
    pf.export(loader.con, "renamed", as_hub=True, name="my-model")
    assert Path("renamed/model-metadata/my-model.yml").read_text() == "model_id: my-model\n"
