"""An export mends spellings, is the same each time, and is judged as `check` would judge it."""

import shutil
from pathlib import Path

import ibis
import pyarrow as pa
import pytest

import postfc_sql as pf
from postfc_sql._export.choice import STORED, choose
from postfc_sql._export.drafts import drafts
from postfc_sql._hubs.settings import Settings
from tests.hubs.hubs import IDS, OUTPUT, ROUND, configure, quantiles, round_of, submit, task
from tests.load.files import write

CELLS, PEAK = f"{ROUND},flu,1,06", f"{ROUND},peak,NA,06"
ROWS = [f"{PEAK},cdf,0.5,0.2", f"{PEAK},cdf,1,0.7", *quantiles(CELLS), f"{CELLS},mean,NA,100"]
TIDY = "\n".join([",".join([*IDS, OUTPUT]), *ROWS]) + "\n"
FILE = Path(f"hub/model-output/t-a/{ROUND}-t-a.csv")
POPULATION = "{fn: opt_check_tbl_counts_lt_popn, pkg: hubValidations}"


@pytest.fixture
def load(loader):
    def of(text=TIDY, formats=("csv", "parquet", "arrow")):
        own, peak = task(value={"type": "double", "minimum": 0}), task(IDS | {"target": ["peak"]})
        own["output_type"]["mean"] = {"output_type_id": {"required": None}}
        peak["task_ids"]["horizon"]["optional"] = None
        peak["output_type"] = {"cdf": {"output_type_id": {"required": [0.5, 1.0]}}}
        configure(round_of(own, peak), admin={"file_format": list(formats)})
        write(FILE, text)
        loader("hub")
        return loader.con

    return of


def drafted(con, **options):
    choice = choose(con.con, STORED, ["t-a"], "original", None, "true")
    [file] = drafts(con.con, Path("out"), choice, "t-a", **options)
    return file


def times(con, factor):
    return con.table("predictions").mutate(predicted=ibis._.predicted * factor)


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    "text",
    [
        TIDY.replace(",1,06", ",1.0,6").replace("0.5,", "0.50,").replace("cdf,1,", "cdf,1.0,"),
        TIDY.replace(",", ";").replace("0.", "0,"),
        TIDY.replace(",", ", ").replace("location", "Location").replace("quantile", "Quantile"),
        TIDY.replace("mean,NA", "mean,0.5").replace("peak,NA", "peak,None"),
        f"Our forecasts\n{TIDY},,,,,,\n",
    ],
)
def test_spellings_are_mended_even_in_the_original_and_in_place(load, text):
    assert pf.export(load(text), "hub", overwrite=True) == [FILE]
    assert sorted(FILE.read_text().splitlines()) == sorted(TIDY.splitlines())


def test_a_value_that_is_an_integer_is_written_as_one(loader):
    configure(round_of(task(value={"type": "integer"})))
    submit([f"{row}.0" for row in quantiles(CELLS)])
    loader("hub")
    file = drafted(loader.con)
    assert file.content.decode().splitlines()[1:] == quantiles(CELLS)
    assert file.inherited == file.introduced == []


def test_a_valid_original_keeps_its_bytes(load):
    text = TIDY.replace("flu", '"flu"').replace("\n", "\r\n")
    assert drafted(load(text)).content == text.encode()


@pytest.mark.rest_slow
@pytest.mark.parametrize("file_format", ["csv", "parquet", "arrow"])
def test_the_bytes_do_not_depend_on_an_earlier_export(load, file_format):
    con = load()
    [file] = pf.export(times(con, 2), "out", format=file_format)
    first = file.read_bytes()
    for factor in (3, 2):
        pf.export(times(con, factor), "out", format=file_format, overwrite=True)
    assert file.read_bytes() == first


def test_the_format_is_one_that_the_hub_takes(load):
    file = drafted(load(formats=["arrow"]))
    assert file.place.suffix == ".arrow"
    assert file.inherited == file.introduced == []
    assert pa.ipc.open_file(file.content).read_all()["horizon"].to_pylist()[1:3] == [None, 1]


def test_the_faults_of_the_original_are_inherited_with_their_rows(load):
    file = drafted(load(TIDY.replace(",90", ",-5").replace("0.5,100", "0.5,999")), name="t-b")
    assert [(b.rule, b.row) for b in file.inherited] == [("value", 4), ("order of values", 6)]
    assert file.introduced == []
    assert not Path("out").exists()


def test_a_new_name_is_held_to_the_hubs_rule(load):
    with pytest.raises(pf.PostfcError, match="model name"):
        pf.export(load(), "out", name="t-a+b")


def test_the_hubs_files_count_as_they_are_today(load):
    con = load()
    write("hub/auxiliary-data/locations.csv", ["location,population", "06,200"])
    write(
        "hub/hub-config/validations.yml", f"default: {{validate_model_data: {{n: {POPULATION}}}}}"
    )
    with pytest.raises(pf.PostfcError, match="above the population"):
        pf.export(times(con, 2), "out")

    write("hub/hub-config/model-metadata-schema.json", "{}")
    file = drafted(con, name="t-b")
    assert file.metadata_faults == ["The hub needs model-metadata/t-b.yml, which is missing."]
    assert str(file.blank_metadata[0]) == "model-metadata/t-b.yml"
    assert file.inherited == file.introduced == file.unchecked == []
    assert ROUND in file.window.closed
    with pytest.warns(pf.PostfcWarning, match="model-metadata/t-b.yml"):
        pf.export(con, "out", name="t-b")
    write("out/model-metadata/t-b.yml", "model_id: t-b")
    file = drafted(con, name="t-b")
    assert (file.metadata_faults, file.blank_metadata) == ([], None)


def test_rules_that_an_earlier_release_stored(load):
    con = load(TIDY.replace("cdf,1,", "cdf,1.0,"))
    settings = Settings.read(con.con)
    [form] = settings.forms.values()
    del form["is_strict"], form["timezone"], form["rounds"][0]["due"]
    for own in form["rounds"][0]["tasks"]:
        del own["unused"], own["is_required"]
        for output in own["outputs"].values():
            del output["compound"]
    settings.write(con.con)
    assert drafted(con).content == TIDY.encode()

    shutil.rmtree("hub/hub-config")
    file = drafted(con)
    assert file.has_rules
    assert file.inherited == file.introduced == []
    assert "an earlier release stored the hub's rules" in file.unchecked[-1]
