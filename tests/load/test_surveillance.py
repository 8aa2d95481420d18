"""Files of counts as health departments keep them."""

import datetime

import pytest

from tests.load.files import HEADER, write

WEEKS = ["2024-01-06", "2024-01-13", "2024-01-20"]
FINAL = "select location, target, target_end_date, observed from observations"
VERSIONS = "select target_end_date, as_of, observed from observation_versions"


def later(day, n):
    return str(datetime.date.fromisoformat(day) + datetime.timedelta(n))


def forecasts(locations=("North",), target="inc hosp"):
    rows = [
        f"m,{place},{target},0,{week},{week},{level},{value}"
        for place in locations
        for week in WEEKS
        for level, value in [(0.25, 90), (0.5, 100), (0.75, 110)]
    ]
    return write("f.csv", [HEADER, *rows])


def reports(values, header="Region,Week Ending,Report Date,Admissions"):
    rows = [
        f"North,{week},{later(week, 4 + 7 * i)},{value}"
        for week in WEEKS
        for i, value in enumerate(values)
    ]
    return write("counts.csv", [header, *rows])


@pytest.mark.rest_slow
@pytest.mark.parametrize("as_argument", [True, False])
def test_everyday_names_load_at_the_first_try_and_the_guesses_are_printed(loader, as_argument):
    file = reports([60, 90, 100])
    summary = str(loader(file) if as_argument else loader(observations=file))
    assert loader.rows(FINAL) == [("North", "admissions", week, 100) for week in WEEKS]
    assert loader.rows(VERSIONS)[:2] == [(WEEKS[0], "2024-01-10", 60), (WEEKS[0], "2024-01-17", 90)]
    for guess in ("week_ending as target_end_date", "report_date as as_of", "region as location"):
        assert guess in summary
    assert ("read as observations" in summary) == as_argument
    assert not loader.warnings


def test_counts_named_beside_forecasts_are_their_outcomes_and_are_read_once(loader):
    files = [forecasts(), reports([60, 90, 100])]
    loader(files)
    assert loader.column("select distinct observed from predictions") == [100]
    assert loader(files).n_files_unchanged == 2


def test_a_table_without_levels_does_not_replace_the_observations(loader):
    loader(forecasts(), observations=reports([100]))
    points = write("p.csv", ["date,location,value", f"{WEEKS[0]},North,7"])
    assert "--observations" in loader.refusal(points)


def test_counts_added_by_each_report_are_summed(loader):
    summary = loader(forecasts(), observations=reports([60, 30, 10]))
    assert loader.column(f"select observed from ({VERSIONS})") == sorted([60, 90, 100] * 3)
    assert loader.column("select distinct round(wis, 3) from scores") == [3.333]
    assert "what its report added" in str(summary)


@pytest.mark.rest_slow
@pytest.mark.parametrize(("values", "is_warned"), [([60, 30, 10], True), ([60, 90, 89], False)])
def test_revisions_that_look_like_increments_are_warned_of(loader, values, is_warned):
    loader(forecasts(), observations=reports(values), columns={"observed": "Admissions"})
    assert any("--column added=" in warning for warning in loader.warnings) == is_warned
    assert loader.column("select distinct observed from observations") == values[-1:]


def test_a_real_doubt_between_totals_and_increments_is_asked_about(loader):
    values = dict(zip(WEEKS, [(10, 5), (10, 12), (10, 14)], strict=True))
    rows = [f"North,{w},{later(w, 4 + 7 * i)},{n}" for w in WEEKS for i, n in enumerate(values[w])]
    file = write("c.csv", ["Region,Week Ending,Report Date,Admissions", *rows])
    assert "total so far, or what its report added" in loader.refusal(observations=file)
    loader(observations=file, columns={"added": "Admissions"})
    assert loader.column("select observed from observations") == [15, 22, 24]


def test_a_line_list_is_counted_by_week_and_report(loader):
    cases = [
        "1,North,2023-12-31,2024-01-02", "2,North,2024-01-06,2024-01-09",
        "3,South,2024-01-03,2024-01-04", "4,North,2024-01-16,2024-01-20",
    ]  # fmt: skip
    file = write("cases.csv", ["Case ID,County,Onset Date,Report Date", *cases])
    summary = loader(forecasts(["North", "South"]), observations=file)
    counts = loader.column(
        "select list(observed order by location, target_end_date) from observations"
    )
    assert counts == [[2, 0, 1, 1, 0, 0]]
    first_week = f"{VERSIONS} where location = 'North' and target_end_date = '{WEEKS[0]}'"
    assert loader.rows(first_week) == [(WEEKS[0], WEEKS[0], 1), (WEEKS[0], "2024-01-09", 2)]
    assert "counted as one case" in str(summary)


def test_a_column_for_each_region(loader):
    rows = [f"{week},{i},{10 + i},{10 + 2 * i}" for i, week in enumerate(WEEKS)]
    loader(observations=write("c.csv", ["Week Ending,North East,South,Total", *rows]))
    assert loader.rows("select location, sum(observed) from observations group by all") == [
        ("North East", 3),
        ("South", 33),
    ]


@pytest.mark.rest_slow
@pytest.mark.parametrize("name", ["Week Starting", "date"])
def test_weeks_dated_by_their_first_day(loader, name):
    file = write("c.csv", [f"{name},Cases", *(f"{later(week, -6)},100" for week in WEEKS)])
    loader(forecasts(target="inc case"), observations=file)
    assert loader.column("select target_end_date from scores") == WEEKS


def test_weeks_on_another_weekday_are_not_moved_and_the_warning_says_why(loader):
    days = [later(week, n) for week in WEEKS for n in (-3,)]
    loader(forecasts(), observations=write("c.csv", ["date,value", *(f"{d},100" for d in days)]))
    assert "end on a Saturday, and it is observed on Wednesdays" in loader.warnings[0]


def test_a_date_that_one_place_lacks_is_counted_and_named(loader):
    rows = [f"{p},{w},1" for p in "AB" for w in WEEKS if (p, w) != ("B", WEEKS[1])]
    loader(forecasts("AB"), observations=write("c.csv", ["location,date,value", *rows]))
    assert "for 1 of the 2 tasks on 2024-01-13, in B" in loader.warnings[0]


def test_a_stray_date_does_not_move_the_present(loader):
    weeks = [later(WEEKS[0], 7 * i) for i in range(10)]
    rows = [f"{week},{i}" for i, week in enumerate([*weeks, "2042-03-15"])]
    loader(observations=write("c.csv", ["Week Ending,Cases", *rows]))
    assert loader.column("select max(target_end_date) from observations") == weeks[-1:]
    assert "row 12: stray date" in loader.warnings[0]


def test_a_stray_report_date_does_not_move_the_present(loader):
    weeks = [later(WEEKS[0], 7 * i) for i in range(10)]
    rows = [f"{week},{later(week, 4)},1" for week in weeks] + [f"{weeks[-1]},2042-03-20,2"]
    loader(observations=write("c.csv", ["Week Ending,Report Date,Cases", *rows]))
    assert loader.column("select max(as_of) from observation_versions") == [later(weeks[-1], 4)]


def test_check_shows_every_assumption_where_load_cuts_the_list_short(loader, postfc):
    files = [write(f"o/{n}.csv", [f"Week Ending,{n}", f"{WEEKS[0]},1"]) for n in "abcdefghijkl"]
    assert "more, which `postfc check` lists" in str(loader(observations=files))
    shown = postfc("check", "--observations", "o").out
    assert all(f"{n} as observed" in shown for n in "abcdefghijkl")


def test_two_columns_that_could_be_the_value_are_asked_about(loader):
    rows = [f"North,{week},1,2" for week in WEEKS]
    message = loader.refusal(
        observations=write("c.csv", ["Region,Week Ending,Cases,Deaths", *rows])
    )
    assert "'cases', 'deaths'" in message
    assert "--column observed=cases" in message


def test_times_of_day_are_refused_as_such(loader):
    rows = [f"2024-01-06 {hour}:00,{hour}" for hour in (10, 11, 12)]
    message = loader.refusal(observations=write("c.csv", ["date,value", *rows]))
    assert "time of day" in message
    assert "conflict" not in message


def test_counts_by_year_and_week_are_asked_only_for_the_kind_of_week(loader):
    file = write("c.csv", ["Year,Week,State,Deaths", "2024,1,Ohio,3", "2024,2,Ohio,4"])
    assert loader.refusal(file).splitlines()[0].endswith("Try adding: --week iso")
    loader(file, week="mmwr")
    assert loader.rows(FINAL) == [("Ohio", "deaths", WEEKS[0], 3), ("Ohio", "deaths", WEEKS[1], 4)]
