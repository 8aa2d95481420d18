"""What spreadsheets add to a table: totals, units, titles, and numbers for dates."""

import pytest

from tests.load.files import CLEAN, HEADER, STORED, replaced, write

COUNTS = ["location,date,value", "A,2024-01-06,10", "A,2024-01-13,20"]
OBSERVED = [("A", "2024-01-06", 10), ("A", "2024-01-13", 20)]


def observed(loader):
    return loader.rows("select location, target_end_date, observed from observations")


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("lines", "rule", "row"),
    [
        ([*CLEAN, "Total,18,,3,,,1.5,1218.5"], "rows of totals", 5),
        ([*CLEAN, ",,,,,Grand total:,,99"], "rows of totals", 5),
        ([HEADER, "TOTAL,,,,,,,1218.5", *CLEAN[1:]], "rows of totals", 2),
        ([HEADER, ",,,weeks,,,-,admissions", *CLEAN[1:]], "rows of units", 2),
        ([HEADER, "(name),(code),,(n),yyyy-mm-dd,,,per 100k", *CLEAN[1:]], "rows of units", 2),
    ],
)
def test_totals_and_units_are_passed_over_and_named(loader, lines, rule, row):
    loader(write("f.csv", lines))
    assert loader.forecasts == STORED
    assert loader.problems == [("passed over", rule, row, 1)]


def test_a_total_in_place_of_a_date_is_passed_over(loader):
    loader(observations=write("o.csv", ["date,value", "2024-01-06,1", "2024-01-13,2", "Sum,9"]))
    assert loader.column("select observed from observations") == [1, 2]


def test_a_place_called_total_is_data(loader):
    places = write("l.csv", ["location,population", "A,10", "B,20", "Total,30"])
    loader(observations=write("o.csv", [*COUNTS, "Total,2024-01-13,30"]), locations=places)
    assert observed(loader) == [*OBSERVED, ("Total", "2024-01-13", 30)]
    assert loader.column("select population from locations") == [10, 20, 30]


def test_a_first_row_with_a_word_for_its_value_is_an_error_and_no_row_of_units(loader):
    lines = [COUNTS[0], "A,2023-12-30,many", *COUNTS[1:]]
    assert "row 2: invalid value" in loader.refusal(observations=write("o.csv", lines))


def test_a_rule_for_a_place_among_numbered_places_is_no_row_of_units(loader):
    loader(write("f.csv", CLEAN), exclusions=write("x.csv", ["model,location", ",US", "a,06"]))
    assert loader.column("select location from exclusions") == ["06", "US"]


def test_serial_dates_are_read_and_named(loader):
    lines = replaced(replaced(CLEAN, "2021-05-24", "44340"), "2021-05-29", "44345.0")
    assert "44340 is 2021-05-24" in str(loader(write("f.csv", lines)))
    assert loader.forecasts == STORED


def test_a_number_that_is_no_spreadsheets_date_is_refused(loader):
    # R counts from 1970, and would write this for 2021-05-24.
    assert "'18771', not a date" in loader.refusal(
        write("f.csv", replaced(CLEAN, "2021-05-24", "18771"))
    )


@pytest.mark.rest_slow
@pytest.mark.parametrize("title", [[], ["Previsioni,,,,,", ""]])
@pytest.mark.parametrize("n_rows", [1, 3])
def test_a_row_of_data_is_not_taken_for_a_header_of_unknown_names(loader, title, n_rows):
    header = "giorno,luogo,tipo,livello,orizzonte,valore"
    rows = [f"2024-01-06,IT,quantile,{level},1,90" for level in (0.5, 0.25, 0.75)[:n_rows]]
    message = loader.refusal(write("f.csv", [*title, header, *rows]))
    assert all(name in message for name in header.split(","))
