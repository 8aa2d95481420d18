"""A team's own file, saved as spreadsheets do, gives the clean submission or names the cause."""

import datetime
import re
import shutil
from pathlib import Path

import pytest

from tests.load.files import write


def serial(match):
    return str((datetime.date.fromisoformat(match[0]) - datetime.date(1899, 12, 30)).days)


def with_total(lines):
    return [*lines, "Total" + "," * lines[0].count(",") + "1234"]


def with_units(lines):
    return [lines[0], "," * lines[0].count(",") + "(people)", *lines[1:]]


def with_serial_dates(lines):
    return [re.sub(r"\d{4}-\d\d-\d\d", serial, line) for line in lines]


@pytest.mark.slow
@pytest.mark.parametrize("saved", [with_total, with_units])
def test_the_submission_is_that_of_the_clean_file(weekly, saved):
    shutil.copytree("hub/model-output/t-a", "mine")
    assert weekly("--mine", "mine", out="clean", db="clean.duckdb").code == 0
    for file in Path("mine").iterdir():
        write(file, saved(file.read_text().splitlines()))
    done = weekly("--mine", "mine")
    assert done.code == 0, done.out + done.err
    [clean], [made] = (
        Path(out).rglob("*-t-a.csv") for out in ("clean/model-output", "out/model-output")
    )
    assert made.read_text() == clean.read_text()


@pytest.mark.slow
def test_serial_dates_are_named_as_the_cause(weekly):
    shutil.copytree("hub/model-output/t-a", "mine")
    newest = max(Path("mine").iterdir())
    write(newest, with_serial_dates(newest.read_text().splitlines()))
    done = weekly("--mine", "mine")
    assert (done.code, "a spreadsheet's number for 2030-03-30" in done.err) == (1, True)
