"""Each of a hubverse hub's rules, on the bytes of a submission."""

import datetime
import gzip
from pathlib import Path, PurePath

import pyarrow as pa
import pyarrow.csv
import pytest

from postfc_sql._hubs import layouts, window
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.verdict import Rulebook
from postfc_sql._tables.text import as_binary
from tests.hubs.hubs import IDS, LEGACY, OUTPUT, ROUND, configure, quantiles, round_of, task
from tests.load.files import write

HEADER = ",".join([*IDS, OUTPUT])
CELLS = f"{ROUND},flu,1,06"
VALID = "\n".join([HEADER, *quantiles(CELLS)]) + "\n"
ADMIN = {"file_format": ["csv", "parquet", "arrow"], "timezone": "America/New_York"}
WIDE = IDS | {"horizon": [1, 2], "location": ["06", "US"]}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def verdict(content, *tasks, model="t-a", suffix="csv", due=None):
    configure(round_of(*tasks or [task()], due=due), admin=ADMIN)
    content = "\n".join([HEADER, *content]) if isinstance(content, list) else content
    content = content.encode() if isinstance(content, str) else content
    place = PurePath(f"model-output/{model}/{ROUND}-{model}.{suffix}")
    return Rulebook.at("hub", {}).judge(content, place)


def broken(*arguments, **options):
    return {breach.rule for breach in verdict(*arguments, **options).breaches}


def with_output(kind, ids, value="double", task_ids=IDS):
    own = task(task_ids)
    own["output_type"] = {kind: {"output_type_id": {"required": ids}, "value": {"type": value}}}
    return own


@pytest.mark.parametrize(
    "content",
    [
        VALID,
        VALID.rstrip(),
        "\ufeff" + VALID,
        VALID.replace("\n", "\r\n"),
        VALID.replace("\n", "\n\n"),
        VALID.replace("flu", '"flu"').replace("value", '"value"'),
        VALID.replace(",100", ",1e2"),
    ],
)
def test_what_r_reads_passes_with_nothing_unchecked(content):
    found = verdict(content)
    assert (found.breaches, found.unchecked) == ([], [])


@pytest.mark.parametrize(
    ("content", "rule", "row"),
    [
        (VALID.encode("utf-16"), "encoding", None),
        (VALID.replace("110", "é").encode("cp1252"), "encoding", 4),
        (gzip.compress(VALID.encode(), mtime=0), "encoding", None),
        (VALID.replace(",", ";"), "delimiter", 1),
        (VALID.replace(",", "\t"), "delimiter", 1),
        ("Our forecasts\n" + VALID, "title", 1),
        (VALID + "\n,,,,,,\n", "empty row", 6),
        (VALID + "\n\nthe end\n", "number of fields", 7),
        (VALID.replace("target", "horizon"), "repeated column", 1),
        (VALID.replace(",value", ", value"), "missing column", None),
        (VALID.replace("flu", "flu "), "value not allowed", 2),
        (VALID.replace(",110", ',"1,100"'), "column type", 4),
        (VALID.replace(",1,", ",1.0,"), "column type", 2),
        (VALID.replace(",1,", ",01,"), "value not allowed", 2),
        (VALID.replace("0.5,", "0.50,"), "value not allowed", 3),
        (HEADER, "no rows", None),
        ("", "empty file", None),
    ],
)
def test_nothing_is_repaired(content, rule, row):
    first = verdict(content).breaches[0]
    assert (first.rule, first.row) == (rule, row)


def test_an_unreadable_file_says_that_its_rows_were_not_checked():
    assert "The rows were not checked" in verdict(VALID.replace(",", ";")).unchecked[0]


@pytest.mark.parametrize(
    ("value", "is_valid"),
    [("2147483647", True), ("2147483648", False), ("110.0", False), ("1e+05", False)],
)
def test_integers(value, is_valid):
    found = broken(VALID.replace("110", value), task(value={"type": "integer"}))
    assert ("column type" not in found) == (not found) == is_valid


def test_an_integer_in_a_column_of_doubles_has_a_range_too():
    tasks = task(value={"type": "integer"}), task(IDS | {"target": ["rate"]})
    assert broken(VALID.replace("110", "110.0"), *tasks) == set()
    assert broken(VALID.replace("110", "3000000000"), *tasks) == {"value"}


@pytest.mark.parametrize(
    ("listed", "written", "is_valid"),
    [
        (1.0, "1", True),
        (1.0, "1.0", False),
        ("1.0", "1.0", True),
        ("1.0", "1", False),
        (0.0001, "1e-04", True),
        (0.001, "1e-03", False),
    ],
)
def test_an_id_matches_as_text(listed, written, is_valid):
    found = broken([f"{CELLS},cdf,{written},0.5"], with_output("cdf", [listed]))
    assert found == (set() if is_valid else {"value not allowed"})


@pytest.mark.parametrize("listed", [None, ["NA"]])
@pytest.mark.parametrize("kind", ["mean", "median"])
def test_a_point_has_no_id(kind, listed):
    found = [broken([f"{CELLS},{kind},{i},5"], with_output(kind, listed)) for i in ("", "NA")]
    assert found == [set(), set()]
    for id_ in ("0.5", "None"):
        assert broken([f"{CELLS},{kind},{id_},5"], with_output(kind, listed)) == {
            "value not allowed"
        }


def test_a_task_id_without_values_stays_empty():
    peak = task(IDS | {"horizon": None})
    assert broken(VALID.replace(",1,", ",NA,"), peak) == set()
    assert broken(VALID, peak) == {"value not allowed"}


@pytest.mark.parametrize("suffix", ["parquet", "arrow"])
@pytest.mark.parametrize(
    ("name", "kind", "is_valid"),
    [
        ("horizon", pa.int64(), True),
        ("horizon", pa.int8(), True),
        ("value", pa.float32(), True),
        ("target", pa.large_string(), True),
        ("horizon", pa.float64(), False),
        ("value", pa.int32(), False),
        ("origin_date", pa.string(), False),
        ("origin_date", pa.timestamp("ms"), False),
        ("target", pa.dictionary(pa.int32(), pa.string()), False),
        ("output_type", pa.dictionary(pa.int32(), pa.string()), False),
        ("output_type_id", pa.null(), False),
    ],
)
def test_types_as_r_reads_them(suffix, name, kind, is_valid):
    options = pyarrow.csv.ConvertOptions(column_types={"location": "string", "value": "double"})
    table = pyarrow.csv.read_csv(pa.BufferReader(VALID.encode()), convert_options=options)
    column = pa.nulls(3) if kind == pa.null() else table[name].cast(kind)
    table = table.set_column(table.column_names.index(name), name, column)
    found = broken(as_binary(table, f".{suffix}"), suffix=suffix)
    assert ("column type" not in found) == (not found) == is_valid


def test_a_file_is_read_as_its_extension_says():
    assert broken(VALID, suffix="parquet") == broken(VALID, suffix="arrow") == {"damaged file"}


def test_a_task_whose_ids_are_all_required_must_be_there():
    deaths = IDS | {"target": ["deaths"]}
    needed = task(deaths, required=["target", "horizon", "location"])
    assert broken(VALID, task(), needed) == {"required task"}
    assert broken([*quantiles(CELLS), *quantiles(f"{ROUND},deaths,1,06")], task(), needed) == set()
    assert broken(VALID, task(), task(deaths, required=["target", "horizon"])) == set()


@pytest.mark.parametrize(("down", "is_valid"), [("0.49999999", True), ("0.49999998", False)])
def test_the_sum_of_a_pmf(down, is_valid):
    rows = [f"{CELLS},pmf,up,0.5", f"{CELLS},pmf,down,{down}"]
    found = broken(rows, with_output("pmf", ["up", "down"]))
    assert found == (set() if is_valid else {"sum of probabilities"})


def test_a_cdf_rises_in_the_configs_order():
    own = with_output("cdf", ["low", "mid", "high"])
    rows = [f"{CELLS},cdf,{name}" for name in ("high,{2}", "low,{0}", "mid,{1}")]
    assert broken([row.format(0.1, 0.5, 0.9) for row in rows], own) == set()
    assert broken([row.format(0.5, 0.9, 0.1) for row in rows], own) == {"order of values"}


def sampled(target="flu", compound=("origin_date", "target", "location")):
    own = task(WIDE | {"target": [target]})
    params = {"type": "character", "min_samples_per_task": 1, "max_samples_per_task": 2}
    params |= {"compound_taskid_set": list(compound)} if compound else {}
    own["output_type"] = {"sample": {"output_type_id_params": params, "value": {"type": "double"}}}
    return own


def draws(*ids, target="flu"):
    """The ids, a letter each, of 06 at the horizons 1 and 2, and then of US."""
    places = [f"{horizon},{place}" for place in ("06", "US") for horizon in (1, 2)]
    pairs = zip(places, ids, strict=False)
    return [f"{ROUND},{target},{place},sample,{id_},5" for place, own in pairs for id_ in own]


@pytest.mark.parametrize(
    ("rows", "rules"),
    [
        (draws("ab", "ab", "cd", "cd"), set()),
        (draws("ab", "ab", "ab", "ab"), set()),
        (draws("ab", "", "cd", ""), set()),
        (draws("ab", "ab") + draws("cd", "cd", target="rsv"), set()),
        (draws("abc", "abc"), {"number of samples"}),
        (draws("ab", "ab", "c", "c"), {"number of samples"}),
        (draws("ab", "ab") + draws("c", "c", target="rsv"), {"number of samples"}),
        (draws("ab", "ab") + draws("bc", "bc", target="rsv"), {"ids of samples"}),
        (draws("ab", "cd"), {"compound ids of samples"}),
        (draws("ab", "ab", "ac", "ac"), {"compound ids of samples"}),
        (draws("ab", "ab", "a", "b"), {"span of samples", "number of samples"}),
    ],
)
def test_the_structure_of_samples(rows, rules):
    assert broken(rows, sampled(), sampled("rsv")) == rules


def test_without_a_compound_set_draws_may_be_linked_or_not():
    for rows in (draws("ab", "cd"), draws("ab", "ab")):
        assert broken(rows, sampled(compound=None)) == set()


@pytest.mark.parametrize("model", ["t-a+b", "t-a-b", "t-a.b", "t-é", "ta"])
def test_model_names(model):
    assert broken(VALID, model=model) == {"model name"}


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        (f"{ROUND}-t-b.csv", {"file name"}),
        (f"{ROUND}-t-a.CSV", {"file format"}),
        ("2030-01-12-t-a.csv", {"round", "date in name"}),
    ],
)
def test_file_names(name, rules):
    configure(admin=ADMIN)
    file = Path(write(f"hub/model-output/t-a/{name}", VALID))
    found = Rulebook.at("hub", {}).judge(file, file.relative_to("hub"))
    assert {breach.rule for breach in found.breaches} == rules


@pytest.mark.parametrize("due", [None, {"start": "2029-12-30", "end": "2030-01-02"}])
@pytest.mark.parametrize(
    ("moment", "words"),
    [
        ("2029-12-30T04:59Z", "is not open yet"),
        ("2029-12-30T05:00Z", None),
        ("2030-01-03T04:59Z", None),
        ("2030-01-03T05:00Z", "is closed: the hub took its files from 2029-12-30 to 2030-01-02"),
    ],
)
def test_the_window_runs_in_the_hubs_time_zone(monkeypatch, due, moment, words):
    monkeypatch.setattr(window, "now", datetime.datetime.fromisoformat(moment).astimezone)
    found = verdict(VALID, due=due)
    assert found.breaches == []
    assert words in found.closed if words else found.closed is None


def test_a_hub_from_before_the_hubverse_is_spared_its_rules():
    rows = quantiles("2030-01-06,1 wk ahead inc case,2030-01-12,DE")
    text = "\n".join([LEGACY, *rows]).replace("0.5,", "0.500,").replace(",", ", ")
    file = Path(write("hub/data-processed/a+b/2030-01-06-a+b.csv", text))
    rulebook = Rulebook(
        Path("hub"), layouts.open_hub(Path("hub"), Description(), Description()).form
    )
    found = rulebook.judge(file, file.relative_to("hub"))
    assert (found.breaches, found.closed) == ([], None)
    assert "from before the hubverse" in found.unchecked[0]
    assert rulebook.judge_model("a+b", Path("hub")).breaches == []
