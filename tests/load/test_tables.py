import itertools
import random
import sys

import ibis
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import postfc_sql as pf
from postfc_sql._tables import limits
from tests.builders import rows
from tests.load.files import CLEAN, HEADER, KEYS, STORED, TASK, replaced, write

OBSERVED = "location,target,target_end_date,observed"


def test_a_table_with_its_observations_is_stored_and_scored(loader):
    lines = [f"{HEADER},true_value", *(f"{line},10" for line in CLEAN[1:])]
    summary = loader(write("f.csv", [*lines, ",06,cases,,,2021-05-22,,,7"]))
    assert loader.forecasts == STORED
    assert loader.rows("select target_end_date, observed from observations") == [
        ("2021-05-22", 7),
        ("2021-05-29", 10),
    ]
    assert loader.column("select wis from scores") == [pytest.approx(0.25 * 1191.5 / 1.5)]
    assert loader.rows("from targets") == [("cases", 7, 0)]
    assert "1 by 1 model, 2021-05-24 to 2021-05-24" in str(summary)
    assert loader.problems == [("passed over", "rows without a forecast", None, 1)]


def test_the_order_of_rows_and_files_changes_nothing(loader):
    lines = [
        f"{model},{location},cases,1,2021-05-24,2021-05-29,{level},{i}"
        for i, (model, location, level) in enumerate(itertools.product("ab", "XY", (0.1, 0.5, 0.9)))
    ]
    loader(write("whole.csv", [HEADER, *lines]))
    expected = loader.forecasts
    loader.empty()
    random.Random(1).shuffle(lines)
    loader([write(f"{i}.csv", [HEADER, *lines[i::3]]) for i in (2, 0, 1)])
    assert loader.forecasts == expected
    assert len(expected) == 12


def test_only_quantile_rows_with_a_horizon_enter_forecasts(loader):
    lines = [f"{HEADER},type", f"{TASK},0.5,99,point", *(f"{line},Quantile" for line in CLEAN[1:])]
    others = [
        f"{TASK},up,0.2,pmf",
        f"{TASK},s1,5,sample",
        "a,06,peak,NA,2021-05-24,NA,0.5,9,quantile",
    ]
    summary = loader(write("f.csv", lines + others))
    assert loader.forecasts == STORED
    assert summary.n_others == {"peak": 1, "pmf": 1, "point": 1, "sample": 1}
    assert loader.rows("select n_rows, n_rows_loaded from load_sources") == [(7, 7)]
    with pytest.warns(pf.PostfcWarning, match="Not loaded: 1 (pmf|point|sample|rows)") as caught:
        assert pf.as_forecasts("f.csv").count().execute() == 3
    assert sum("Not loaded" in str(warning.message) for warning in caught) == 4


def test_the_same_row_twice_loads_once(loader):
    loader([write("f.csv", [*CLEAN, f"{TASK},0.50,10.0"]), write("g.csv", CLEAN[:2])])
    assert loader.forecasts == STORED
    assert loader.column("select n_rows_loaded from load_sources") == [0, 3]


def test_faults_stop_the_load_or_are_left_out_and_listed(loader):
    other = "b,06,cases,1,2021-05-24,2021-05-29"
    faulty = [
        f"{other},0.5,1",
        f"{other},0.5,2",
        f"{TASK},0.9,NaN",
        f"{TASK},90,1",
        "c,06,cases,2,2021-05-24,2021-05-29,0.5,1",
        "d,06,cases,1.5,2021-05-24,2021-05-29,0.5,1",
        "e,06,cases,1,2021-05-24,2021-02-30,0.5,1",
        "f,,cases,1,2021-05-24,2021-05-29,0.5,1",
        "g,06,cases,,2021-05-24,,0.5,1",
    ]
    files = [write("f.csv", [*CLEAN, *faulty]), write("g.csv", "")]
    message = loader.refusal(files)
    assert (
        "f.csv, row 5: conflicting values. Level 0.5 is 1.0 here and 2.0 in f.csv, row 6" in message
    )
    assert "f.csv, row 7: invalid value. predicted is 'NaN', not a finite number" in message
    assert "f.csv, row 9: date at odds with horizon" in message
    assert "expected 2021-06-05" in message
    assert "g.csv: empty file" in message
    assert "--skip-invalid" in message
    assert loader.forecasts == []

    loader(files, skip_invalid=True)
    assert loader.forecasts == STORED
    assert {row: rule for _, rule, row, _ in loader.problems} == {
        None: "empty file", 5: "conflicting values", 6: "conflicting values", 7: "invalid value",
        8: "invalid level", 9: "date at odds with horizon", 10: "invalid horizon",
        11: "invalid date", 12: "missing key", 13: "missing key",
    }  # fmt: skip
    assert any("Left out as invalid" in warning for warning in loader.warnings)
    # What was skipped once is not forgiven for good.
    assert "conflicting values" in loader.refusal(files)


def test_crossing_and_unpaired_levels_load_and_are_listed(loader):
    crossing = replaced(replaced(CLEAN[1:], "a,", "b,"), "1200", "9")
    loader(write("f.csv", [*CLEAN[:3], *crossing]))
    assert len(loader.forecasts) == 5
    assert loader.problems == [
        ("warning", "crossing quantiles", 4, 0),
        ("warning", "unpaired level", 2, 0),
    ]


def test_too_many_levels_are_refused(loader):
    n = limits.LEVELS_PER_FORECAST + 1
    file = write("f.csv", [HEADER, *(f"{TASK},{i / (n - 1)},{i}" for i in range(n))])
    assert f"has {n} levels, and the limit is {n - 1}" in loader.refusal(file)


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("header", "cells", "period", "expected"),
    [
        ("forecast_date,target_date", "2021-05-24,2021-06-05", None, "2 2021-05-24 2021-06-05"),
        ("horizon,reference_date", "-1,2021-05-29", None, "-1 2021-05-29 2021-05-22"),
        ("horizon,target_end_date", "2,2021-05-29", "day", "2 2021-05-27 2021-05-29"),
        ("horizon,origin_date", "1,2021-01-31", "month", "1 2021-01-31 2021-02-28"),
        ("target,target_end_date", "2 wk ahead x,2021-06-05", None, "2 2021-05-24 2021-06-05"),
    ],
)
def test_the_third_of_horizon_and_dates_is_derived(loader, header, cells, period, expected):
    summary = loader(write("f.csv", [f"{header},quantile,value", f"{cells},0.5,1"]), period=period)
    timing = "select concat_ws(' ', horizon, forecast_date, target_end_date) from forecasts"
    assert loader.column(timing) == [expected]
    assert "There is no location column, so it is 'all'" in str(summary)


def test_periods_follow_from_the_dates_and_choices_are_kept(loader):
    file = write("f.csv", [*CLEAN, "a,06,beds,7,2021-05-24,2021-05-31,0.5,1"])
    loader(file, cutoff_offset={"cases": -3})
    loader(write("f.csv", [*CLEAN, "a,06,beds,14,2021-05-24,2021-06-07,0.5,1"]))
    assert loader.rows("from targets") == [("beds", 1, 0), ("cases", 7, -3)]
    assert "Did you mean 'cases'?" in loader.refusal(file, cutoff_offset={"case": -3})


def test_target_type_wins_over_a_target_that_spells_the_horizon(loader):
    lines = [
        f"{HEADER},target_type",
        *(f"{line},cases" for line in replaced(CLEAN[1:], "cases", "1 wk ahead x")),
    ]
    loader(write("f.csv", lines))
    assert loader.forecasts == STORED


def test_own_column_names_constants_and_date_order(loader):
    file = write("f.csv", ["Tag,horizon,Q,Wert", "05.06.2021,0,0.5,3"])
    options = {"columns": {"forecast_date": "Tag", "quantile_level": "Q", "predicted": "Wert"}}
    assert "--date-order" in loader.refusal(file, **options)
    loader(file, **options, constants={"model": "mine", "target": "t"}, date_order="dmy")
    assert loader.forecasts == [("mine", "all", "t", "", 0, "2021-06-05", "2021-06-05", 0.5, 3)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"predicetd": "x"}}, "Did you mean 'predicted'"),
        ({"columns": {"observed": "predicte"}}, "no column 'predicte'. Did you mean 'predicted'"),
        ({"stratum": "age"}, "no column 'age'"),
        ({"period": "fortnight"}, "day, week, month, or a whole number"),
        ({"reporting_lag": -3}, "days after a period's end"),
        ({"cutoffs": {"2021-05-24": "Tuesday"}}, "dates like 2024-12-28"),
        ({"week": "cdc"}, "no kind of week"),
        ({"encoding": "klingon"}, "no encoding"),
        ({"observations": "f.cvs"}, "does not exist. Did you mean 'f.csv'"),
        ({"observations": "*.parquet"}, "leads to no CSV"),
        ({"observations": 3}, "Cannot load a int"),
    ],
)
def test_a_wrong_option_is_refused_with_the_nearest_names(loader, options, message):
    assert message in loader.refusal(write("f.csv", CLEAN), **options)


def test_a_source_without_quantiles_says_what_it_has(loader):
    assert "1 point row," in loader.refusal(write("f.csv", [HEADER, f"{TASK},NA,1"]))


def test_a_column_joins_the_stratum_only_if_rows_would_collide(loader):
    header = f"{HEADER},row_id,age,location_name,comment,observed"
    young = [f"{line},{i},0;17,Cal,fine,5" for i, line in enumerate(CLEAN[1:])]
    old = [f"{line},{i},65+,Cal,fine,6" for i, line in enumerate(CLEAN[1:], 3)]
    summary = loader(write("young.csv", [header, *young]))
    assert loader.forecasts == STORED
    assert "Did not read the columns row_id, age, comment" in str(summary)

    summary = loader(["young.csv", write("old.csv", [header, *old])])
    assert loader.rows("select stratum, observed from predictions where quantile_level = 0.5") == [
        ("age=0%3B17", 5),
        ("age=65+", 6),
    ]
    assert "Put age into the stratum" in str(summary)


def test_named_strata_are_in_key_order_and_scenarios_share_outcomes(loader):
    file = write("f.csv", [f"{HEADER},scenario,Age", f"{TASK},0.5,1,A,65+"])
    observations = write("o.csv", [f"{OBSERVED},age", "06,cases,2021-05-29,4,65+"])
    loader(file, observations=observations, stratum=["scenario", "age"])
    assert loader.rows("select stratum, observed from predictions") == [("age=65+;scenario=A", 4)]


def test_a_lost_zero_is_matched_only_where_the_list_of_locations_settles_it(loader):
    file = write(
        "f.csv", [*replaced(CLEAN, ",06,", ",6,"), "a,NA,cases,1,2021-05-24,2021-05-29,0.5,1"]
    )
    observations = write("o.csv", [OBSERVED, "06,cases,2021-05-29,4", "NA,cases,2021-05-29,5"])
    loader(file, observations=observations)
    assert "match no observation in the locations 6." in loader.warnings[0]
    loader(file, locations=write("l.csv", ["location,population", '06,"39,500,000"', "NA,NA"]))
    assert loader.rows("select distinct location, observed from predictions") == [
        ("06", 4),
        ("NA", 5),
    ]
    assert loader.rows("from locations") == [("06", None, 39_500_000), ("NA", None, None)]
    assert loader.warnings == []


def test_awkward_names_stay_text(loader):
    name = "=x'; drop table runs; --\"<script>{{"
    loader(
        write(
            "it's [1]; {{.csv",
            replaced(CLEAN, "a,06", '"{0}","{0}"'.format(name.replace('"', '""'))),
        )
    )
    assert loader.forecasts[0][:2] == (name, name)


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such names")
def test_a_file_name_that_is_not_text_is_shown(loader):
    write("in/f.csv", CLEAN)
    write("in/\udce9.txt", "")
    assert "in/?.txt (not a table)" in str(loader("in"))
    write("in/\udce9.csv", CLEAN)
    assert "in/?.csv is not UTF-8 text" in loader.refusal("in")


def test_only_the_originals_of_a_table_of_methods_load(loader):
    lines = [f"{HEADER},method", *(f"{line},original" for line in CLEAN[1:]), f"{TASK},0.5,3,cqr"]
    loader(write("f.csv", lines))
    assert loader.forecasts == STORED


FRAME = {
    name: [value] * 3
    for name, value in zip(HEADER.split(",")[:6], KEYS[:3] + KEYS[4:], strict=True)
} | {
    "quantile": [0.65, 0.35000000000000003, 0.5],
    "value": [12, 8, 10],
    "truth": [9.0] * 3,
}


@pytest.mark.rest_slow
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table, ibis.memtable])
def test_a_table_of_any_library_becomes_a_forecast_relation(shared_con, make):
    forecasts = pf.as_forecasts(make(FRAME), shared_con)
    assert [
        (r["method"], r["location"], r["quantile_level"], r["predicted"], r["observed"])
        for r in rows(forecasts, "quantile_level")
    ] == [("original", "06", t, q, 9) for t, q in [(0.35, 8), (0.5, 10), (0.65, 12)]]
    assert shared_con.table("forecasts").count().execute() == 0


def test_as_forecasts_checks_as_load_does_and_keeps_the_protocol(shared_con):
    with pytest.raises(pf.PostfcError, match="row 2: invalid value"):
        pf.as_forecasts(pd.DataFrame(FRAME | {"value": [1, None, 3]}), shared_con)
    adjusted = FRAME | {
        "method": ["cqr"] * 3,
        "protocol": ["paper"] * 3,
        "population": [50_000] * 3,
    }
    [row, *_] = rows(pf.as_forecasts(adjusted, shared_con, per_100k=True), "quantile_level")
    assert (row["method"], row["protocol"], row["predicted"], row["observed"]) == (
        "cqr",
        "paper",
        16,
        18,
    )
