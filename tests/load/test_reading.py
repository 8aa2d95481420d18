"""Files as people save them. These stop short of the database, so each takes a millisecond."""

import datetime
import gzip
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from postfc_sql._hubs.choices import Reading
from postfc_sql._hubs.source import Source
from postfc_sql._load.phase2_read.source import bound_chunks, filled
from postfc_sql._tables import delimited, limits
from postfc_sql._tables.dates import read_dates
from postfc_sql._tables.findings import UnreadableError
from tests.load.files import CLEAN, HEADER, TASK, replaced, write

TEXT = "\n".join(CLEAN) + "\n"
SEMICOLONS = TEXT.replace(",", ";").replace(".", ",")
KEYS = ("a", "06", "cases", "1", "2021-05-24", "2021-05-29")
EXPECTED = [(*KEYS, 0.25, 8.5), (*KEYS, 0.5, 10), (*KEYS, 0.75, 1200)]


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, **options):
    """Return the quantiles, and the errors as (rule, row)."""
    if isinstance(content, str | bytes):
        Path("f").write_bytes(content if isinstance(content, bytes) else content.encode())
    source = Source("forecasts", "f", Path("f"), reading=Reading(**options))
    batches = list(filled(source, bound_chunks(source, [])))
    pieces = [
        row for b in batches if "pieces" in b.tables for row in b.tables["pieces"].to_pylist()
    ]
    quantiles = [
        (*(piece[key] for key in HEADER.split(",")[:6]), *pair)
        for piece in pieces
        for pair in zip(piece["levels"], piece["quantiles"], strict=True)
    ]
    errors = [(f.rule, f.first_row) for b in batches for f in b.findings if f.severity == "error"]
    return sorted(quantiles), errors


def refusal(content, **options):
    with pytest.raises(UnreadableError) as error:
        read(content, **options)
    return f"{error.value.finding.rule}: {error.value}"


SAVED_AS = {
    "clean": TEXT,
    "byte order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
    "tabs": TEXT.replace(",", "\t"),
    "semicolons and decimal commas": SEMICOLONS,
    "semicolons and decimal points": TEXT.replace(",", ";"),
    "points between thousands": SEMICOLONS.replace("1200", "1.200"),
    "commas between thousands": TEXT.replace("1200", '"1,200"'),
    "spaces between thousands": SEMICOLONS.replace("1200", "1\u202f200"),
    "CR": TEXT.replace("\n", "\r"),
    "mixed line endings": TEXT.replace("\n", "\r\n", 2),
    "no final newline": TEXT.strip(),
    "title": f"Forecasts, by model\n\n{TEXT}",
    "Excel's separator line": f"sep=;\n{SEMICOLONS}",
    "empty rows": TEXT.replace("8.5\n", "8.5\n\n,,,,,,,\n  \n"),
    "header in other words": TEXT.replace("target_end_date", " Target End Date "),
    "header again": TEXT.replace("8.5\n", f"8.5\n{HEADER}\n"),
    "padding": TEXT.replace(",", " , "),
    "padding before quotes": TEXT.replace(",06", ', "06"'),
    "trailing delimiters": TEXT.replace("\n", ",,\n"),
    "row names": "\n".join(f"{i or ''},{line}" for i, line in enumerate(CLEAN)),
    "exponents": TEXT.replace("1200", "1.2E+03"),
    "levels with noise and zeros": TEXT.replace("0.25", "0.25000000000000006").replace(
        "0.5", "0.500"
    ),
    "rows reversed": "\n".join([HEADER, *CLEAN[:0:-1]]),
    "columns reversed": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN),
    "scoringutils' old names": TEXT.replace("target,", "target_type,").replace(
        "quantile_level,predicted", "quantile,prediction"
    ),
    "hubverse names": TEXT.replace("model,", "model_id,")
    .replace("forecast_date", "origin_date")
    .replace("quantile_level,predicted", "output_type_id,value"),
    **{
        f"wide, as {names}": f"{HEADER.rsplit(',', 2)[0]},{names}\n{TASK},1200,8.5,10"
        for names in ("q0.75,q0.25,q0.5", "75%,25%,50%", "q75,q25,median", "0.75,0.25,0.5")
    },
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(form):
    assert read(SAVED_AS[form]) == (EXPECTED, [])


@pytest.mark.parametrize(
    ("name", "encoding", "options"),
    [("Zürich\u2019s", "cp1252", {}), ("Łódź", "cp1250", {"encoding": "cp1250"})],
)
def test_legacy_encodings_keep_their_letters(name, encoding, options):
    quantiles, _ = read(TEXT.replace("06", name).encode(encoding), **options)
    assert quantiles[0][1] == name


def test_a_no_break_space_makes_no_second_name():
    text = TEXT.replace("cases", "inc\xa0case", 1).replace("cases", "inc case")
    assert {row[2] for row in read(text)[0]} == {"inc case"}


@pytest.mark.parametrize("size", [90, 101, 128])
def test_blocks_may_end_anywhere(monkeypatch, size):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", size)
    lines = [*replaced(CLEAN, "a,06", '"a\nb",06'), f"{TASK},0.9,oops"]
    quantiles, errors = read("\r\n".join(lines))
    assert quantiles == [("a\nb", *row[1:]) for row in EXPECTED]
    assert errors == [("invalid value", 5)]


def test_parquet_of_any_types():
    table = pyarrow.csv.read_csv(write("f.csv", CLEAN))
    odd = {
        "location": pa.array(["06"] * 3, pa.large_string()).dictionary_encode(),
        "horizon": table["horizon"].cast(pa.float64()),
        "forecast_date": table["forecast_date"].cast(pa.timestamp("ns")),
        "quantile_level": table["quantile_level"].cast(pa.string()),
        "predicted": table["predicted"].cast(pa.decimal128(9, 2)),
    }
    pq.write_table(pa.table(dict(zip(table.column_names, table, strict=True)) | odd), "f")
    assert read(None) == (EXPECTED, [])


def test_a_workbook_with_notes_and_a_title():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    for row in (["Our forecasts"], [], HEADER.split(",")):
        sheet.append(row)
    days = datetime.datetime(2021, 5, 24), datetime.date(2021, 5, 29)
    for *_, level, value in [*EXPECTED, (0.9, "#DIV/0!")]:
        sheet.append(["a", "06", "cases", 1, *days, level, value])
    book.save("f")
    assert read(None) == (EXPECTED, [("invalid value", 7)])


@pytest.mark.parametrize(
    ("ending", "rule"),
    [
        *((f"0.9,{value}", "invalid value") for value in ("NaN", "inf", "-Inf", "NA", "", "ten")),
        *((f"{level},1", "invalid level") for level in ("1.5", "-0.1", "NaN", "half")),
        ("0.9", "number of fields"),
        ("0.9,1,200", "number of fields"),
    ],
)
def test_a_faulty_row_is_named_as_a_spreadsheet_numbers_it(ending, rule):
    assert read(f"Title\n{TEXT}\n{TASK},{ending}\n") == (EXPECTED, [(rule, 7)])


def test_a_mark_that_nothing_settles_is_not_guessed():
    text = f'{HEADER}\n{TASK},1,"1,200"'
    assert "'1,200' may be a decimal mark" in refusal(text)
    assert [read(text, decimal=mark)[0][0][-1] for mark in ".,"] == [1200, 1.2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty file"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "damaged file"),
        (b"PAR1 and no more", "damaged file"),
        (b"PK\x03\x04 and no more", "not an Excel workbook"),
        (b"\xd0\xcf\x11\xe0\0\0", "binary data"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (TEXT.replace("06", "東京都").encode("shift_jis"), "--encoding"),
        (TEXT.replace("06", "Zürich").encode() + b"\xe9", "UTF-8 only in part"),
        (TEXT.replace("model", "Predicted"), "'predicted' appears 2 times"),
        (TEXT.replace("predicted", "estimate"), "--column predicted=estimate"),
        (TEXT + "x" * (limits.LINE_BYTES + 1), "line too long"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unreadable_file_is_refused_with_its_cause(content, message):
    assert message in refusal(content)


def test_a_file_that_inflates_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "DECOMPRESSED_BYTES", 10_000)
    assert "too large" in refusal(gzip.compress(TEXT.encode() + b"\n" * 1_000_000))
    pq.write_table(pa.table({"model": ["a" * 5_000_000]}), "f", compression="zstd")
    assert "too large" in refusal(None)


@pytest.mark.parametrize(
    "text",
    ["24/05/2021", "5/24/21", "24.5.2021", "2021/5/24", "20210524", "24-May-21", "May 24, 2021",
     "Monday, 24th May 2021", "2021-05-24T00:00:00Z", "5/24/2021 12:00:00 AM"],
)  # fmt: skip
def test_dates_as_people_write_them(text):
    assert read_dates([text], None) == {text: datetime.date(2021, 5, 24)}


def test_one_date_settles_the_order_of_the_others():
    assert read_dates(["05/06/2021", "29/05/2021"], None)["05/06/2021"].month == 6
    assert read_dates(["05/06/2021", "05/29/2021"], None)["05/06/2021"].month == 5
    assert read_dates(["05/06/2021"], "mdy")["05/06/2021"].month == 5
    with pytest.raises(UnreadableError, match="--date-order dmy"):
        read_dates(["05/06/2021"], None)


def test_what_is_no_date_is_not_read_as_one():
    assert read_dates(["2021-02-30", "18771", "2021-05", "soon", "1 ju 2021"], None) == {}
