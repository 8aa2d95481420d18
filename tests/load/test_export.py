import csv
from pathlib import Path

import ibis
import pyarrow.parquet as pq
import pytest

import postfc_sql as pf
from tests.builders import forecast, table
from tests.load.files import HEADER, TASK, configure, submit, write


def records(path):
    with Path(path).open(newline="") as file:
        return list(csv.reader(file))


def test_submissions_have_the_hubs_own_columns_and_names(loader):
    configure(
        {"origin_date": [], "horizon": [], "location": [], "age": []},
        round_id="origin_date",
        targets=[None],
    )
    lines = ["origin_date,horizon,location,age,output_type,output_type_id,value"]
    lines += ["2024-01-06,1,06,0;17,quantile,0.5,0.30000000000000004"]
    write("hub/model-output/t-a/2024-01-06-t-a.csv", lines)
    loader("hub")
    [file] = pf.export(loader.con, "out")
    assert file == Path("out/model-output/t-a/2024-01-06-t-a.csv")
    assert records(file) == [line.split(",") for line in lines]


@pytest.mark.rest_slow
@pytest.mark.parametrize("file_format", ["csv", "parquet"])
def test_an_exported_hub_loads_back_the_same(loader, file_format):
    rows = [
        f"{TASK},0.5,{0.1 + 0.2},65+",
        f"{TASK},0.5,1e-300,",
        "../b,NA,beds,3,2021-05-24,2021-05-27,0.5,7,",
    ]
    observed = [
        "location,target,age,date,value,as_of",
        "06,cases,65+,2021-05-29,3,2021-06-01",
        "NA,beds,,2021-05-27,NA,",
    ]
    loader(
        write("f.csv", [f"{HEADER},age", *rows]),
        observations=write("o.csv", observed),
        cutoff_offset={"beds": -1},
    )
    names = ["forecasts", "observations", "observation_versions", "targets"]
    before = [loader.rows(f"from {name}") for name in names]
    files = pf.export(loader.con, "out", format=file_format, as_hub=True)
    assert all(file.resolve().is_relative_to(Path("out").resolve()) for file in files)
    loader.empty()
    loader("out")
    assert [loader.rows(f"from {name}") for name in names] == before


def test_one_round_of_one_method_in_whole_counts_under_a_new_name(loader):
    for date in ("2024-01-06", "2024-01-13"):
        submit("t-a", date, median=10.5)
        submit("t-b", date)
    loader("hub", locations=write("l.csv", ["location,population", "06,300000"]), per_100k=True)
    pf.adjust(loader.con, methods="cqr")
    options = {"models": "t-b", "method": "cqr", "round": "latest", "name": "t-new"}
    [file] = pf.export(loader.con, "hub", **options, whole_counts=True, format="parquet")
    assert file == Path("hub/model-output/t-new/2024-01-13-t-new.parquet")
    values = pq.read_table(file)["value"]
    assert (str(values.type), values.to_pylist()) == ("int64", [8, 10, 12])

    submit("t-a", "2024-01-20")
    loader("hub")
    with pytest.warns(pf.PostfcWarning, match="stale"):
        pf.export(loader.con, "out", method="cqr")


def test_a_lazy_table_is_rounded_with_its_order_kept(shared_con, tmp_path):
    quantiles = {0.1: -0.236, 0.3: 1.5, 0.5: 2.49, 0.7: 2.5, 0.9: 2.6}
    forecasts = table(shared_con, forecast(quantiles, method="mine"), forecast({0.5: 1}, model="b"))
    [file] = pf.export(forecasts.filter(ibis._.model == "a"), tmp_path, whole_counts=True)
    assert [row[-1] for row in records(file)] == ["value", "0", "2", "2", "3", "3"]


def test_nothing_is_replaced_unasked_or_written_outside(shared_con, tmp_path):
    one, two = (table(shared_con, forecast({0.5: value})) for value in (1, 2))
    [file] = pf.export(one, tmp_path / "out")
    pf.export(one, tmp_path / "out")
    for options in ({}, {"format": "parquet"}):
        with pytest.raises(pf.PostfcError, match="--overwrite"):
            pf.export(two, tmp_path / "out", **options)
    assert records(file)[1][-1] == "1"
    [newer] = pf.export(two, tmp_path / "out", format="parquet", overwrite=True)
    assert list(file.parent.iterdir()) == [newer]

    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "out/model-output/b").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(pf.PostfcError, match="leads out of"):
        pf.export(one, tmp_path / "out", name="b")
    assert list((tmp_path / "elsewhere").iterdir()) == []
    assert pf.export(one, tmp_path / "out", name="..")[0].parent.name == "%2E%2E"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": "aa"}, "no model 'aa'. Did you mean 'a'"),
        ({"method": "cqr"}, "no method 'cqr'"),
        ({"round": "2021-01-05"}, "Did you mean '2021-01-04'"),
        ({"round": "latest", "models": ["a", "b"]}, "'a' has no forecasts .* round 2021-01-11"),
        ({"format": "xlsx"}, "no format"),
        ({"name": "x"}, "Choose that one with --model"),
    ],
)
def test_a_wrong_choice_is_refused(shared_con, tmp_path, options, message):
    forecasts = table(shared_con, forecast({0.5: 1}), forecast({0.5: 1}, model="b", week=1))
    with pytest.raises(pf.PostfcError, match=message):
        pf.export(forecasts, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
