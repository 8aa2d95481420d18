"""What `adjust` and `export` make of a hub's forecasts, the hub accepts."""

import datetime
import json
import shutil
from pathlib import Path

import ibis
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import postfc_sql as pf
from tests.hubs.hubs import (
    IDS,
    LEGACY,
    ROUND,
    configure,
    observe,
    quantiles,
    records,
    round_of,
    submit,
    task,
)
from tests.load.files import write

COUNT, SHARE = {"type": "integer", "minimum": 0}, {"type": "double", "minimum": 0, "maximum": 1}
SAMPLES = [f"{ROUND},flu,1,06,sample,s{n},{n}" for n in (1, 2)]


def values(file):
    return [float(row["value"]) for row in records(file)]


def times(loader, factor):
    return loader.con.table("predictions").mutate(predicted=ibis._.predicted * factor)


def mixed_hub(count=COUNT):
    configure(round_of(task(value=count), task(IDS | {"target": ["share"]}, value=SHARE)))
    return submit(f"{ROUND},flu,1,06", quantiles(f"{ROUND},share,1,06", 0.4, 0.2))


def test_counts_are_rounded_and_shares_are_bounded(loader):
    mixed_hub()
    loader("hub")
    with pytest.warns(pf.PostfcWarning, match="beyond their target's bounds"):
        [file] = pf.export(times(loader, 2.004), "out")
    assert values(file) == pytest.approx([180, 200, 220, 0.4008, 0.8016, 1])


def test_whole_counts_spares_a_share_and_keeps_the_configs_type(loader):
    mixed_hub({"type": "double"})
    loader("hub")
    with pytest.warns(pf.PostfcWarning, match="Did not round share"):
        [file] = pf.export(times(loader, 1.004), "out", whole_counts=True, format="parquet")
    column = pq.read_table(file)["value"]
    assert column.type == pa.float64()
    assert column.to_pylist() == pytest.approx([90, 100, 110, 0.2008, 0.4016, 0.6024])


@pytest.fixture
def adjusted(postfc, tmp_path, monkeypatch):
    """Adjust targets whose intervals of 0.4 to 0.6 were always missed by 2."""
    monkeypatch.chdir(tmp_path)

    def of(rules, medians, *flags):
        rounds = [str(datetime.date(2030, 1, 5) + datetime.timedelta(7 * n)) for n in range(8)]
        ids = IDS | {"origin_date": rounds}
        configure(round_of(*(task(ids | {"target": [t]}, value=v) for t, v in rules.items())))
        for day in rounds:
            submit(*(quantiles(f"{day},{t},1,06", medians[t], 0.1) for t in rules), name=day)
        truth = [f"{day},06,{t},{medians[t] + 2.1}" for day in rounds for t in rules]
        observe(*truth, header="date,location,target,observation")
        postfc("load", "hub", "--db", "x.duckdb")
        outcome = postfc("adjust", "--db", "x.duckdb", "--round", "latest", *flags)
        query = (
            "select target, round(min(predicted), 9), round(max(predicted), 9) from predictions "
            "where method != 'original' group by target order by target"
        )
        return outcome, postfc(
            "query", "--db", "x.duckdb", "--format", "csv", query
        ).out.splitlines()[1:]

    return of


def test_each_target_is_adjusted_within_its_own_bounds(adjusted, postfc):
    rules = {"change": {"type": "double"}, "flu": COUNT, "share": SHARE}
    outcome, ranges = adjusted(
        rules, {"change": -0.5, "flu": 0.5, "share": 0.5}, "--methods", "cqr"
    )
    assert ranges == ["change,-2.6,1.6", "flu,0.0,2.6", "share,0.0,1.0"]
    assert "change are often negative" in outcome.err
    assert "None of the adjusted forecasts has an observation yet" in outcome.err
    summary = postfc("adjust", "--db", "x.duckdb", "--methods", "cqr").out
    assert all(target in summary for target in rules)


def test_a_ceiling_for_one_target_does_not_flatten_another(adjusted):
    rules = {"flu": COUNT, "share": SHARE}
    outcome, ranges = adjusted(rules, {"flu": 100, "share": 0.5}, "--ceiling", 1)
    assert (outcome.code, ranges) == (1, [])
    assert "Most forecasts of flu lie beyond the ceiling 1" in outcome.err


def test_a_breach_that_postfc_would_bring_in_is_an_error(loader):
    configure(round_of(task(IDS | {"horizon": [1, 2]}, required=["horizon"])))
    submit(f"{ROUND},flu,1,06", f"{ROUND},flu,2,06")
    loader("hub")
    part = loader.con.table("predictions").filter(ibis._.horizon == 1)
    with pytest.raises(pf.PostfcError, match="the hub requires horizon 2"):
        pf.export(part, "out")
    assert not list(Path().glob("out/**/*.csv"))
    with pytest.warns(pf.PostfcWarning, match="would reject"):
        assert len(values(*pf.export(part, "out", allow_invalid=True))) == 3


def test_a_breach_that_the_model_had_is_a_warning(loader):
    configure()
    submit(f"{ROUND},flu,1,07")
    loader("hub")
    with pytest.warns(pf.PostfcWarning, match="does not take location '07'"):
        assert values(*pf.export(times(loader, 2), "out")) == [180, 200, 220]


def with_samples():
    own = task(IDS | {"location": ["06", "US"]})
    own["output_type"]["sample"] = {"output_type_id_params": {"type": "character"}}
    configure(round_of(own))
    return submit(f"{ROUND},flu,1,06", SAMPLES)


def test_a_replaced_file_loses_no_row(loader):
    with_samples()
    loader("hub")
    shutil.copytree("hub", "clone")
    # The clone's file has since gained a forecast that the database does not have.
    file = submit(f"{ROUND},flu,1,06", SAMPLES, f"{ROUND},flu,1,US", folder="clone/model-output")
    pf.export(times(loader, 2), "clone", overwrite=True)
    assert values(file) == [180, 200, 220, 2, 4, 90, 100, 110]


def test_parquet_has_the_configs_types_and_a_rival_file_is_noticed(loader):
    file = Path(with_samples())
    loader("hub")
    [written] = pf.export(loader.con, "out", format="parquet")
    assert [str(kind) for kind in pq.read_schema(written).types] == [
        *("date32[day]", "string", "int32", "string", "string", "string", "double")
    ]
    file.unlink()
    written.rename(file.with_suffix(".snappy.parquet"))
    loader("hub")
    with pytest.raises(pf.PostfcError, match="overwrite"):
        pf.export(times(loader, 2), "hub", format="csv")


def test_a_model_without_a_file_gets_the_hubs_task_ids(loader):
    ids = IDS | {"scenario_id": ["forecast"]}
    configure(round_of(task(ids)))
    file = submit(f"{ROUND},flu,1,06,forecast", ids=ids)
    loader("hub")
    [written] = pf.export(
        loader.con.table("predictions").mutate(model=ibis.literal("t-new")), "out"
    )
    assert written == Path(f"out/model-output/t-new/{ROUND}-t-new.csv")
    assert records(written) == records(file)


def test_a_legacy_hub_gets_its_own_format_and_point_rows(loader):
    cells = "2030-01-06,1 wk ahead inc case,2030-01-12,DE"
    lines = [LEGACY, f"{cells},point,NA,100", *quantiles(cells)]
    file = write("hub/data-processed/t-a/2030-01-06-t-a.csv", lines)
    loader("hub")
    [written] = pf.export(times(loader, 1.104), "out")
    assert written == Path("out/data-processed/t-a/2030-01-06-t-a.csv")
    assert values(written) == [110, 99, 110, 121]
    assert [r | {"value": 0} for r in records(written)] == [r | {"value": 0} for r in records(file)]


def test_a_hub_of_our_making_has_a_valid_config(loader):
    long = "a target whose name is longer than thirty characters"
    rows = [f"{target},{ROUND},1,0.5,7" for target in ("rash", long)]
    file = write("f.csv", ["target,forecast_date,horizon,quantile,value", *rows])
    loader(file, period=14, cutoff_offset={"rash": -3})
    pf.export(loader.con, "out", as_hub=True)
    [round_] = json.loads(Path("out/hub-config/tasks.json").read_text())["rounds"]
    for about in (about for own in round_["model_tasks"] for about in own["target_metadata"]):
        assert len(about["target_id"]) <= 30
        assert about["is_step_ahead"] == ("time_unit" in about)
    before = loader.forecasts, loader.rows("from targets")
    loader.empty()
    loader("out")
    assert (loader.forecasts, loader.rows("from targets")) == before
