"""What is refused and why, and the limits that a task runs under. None of it needs Spark."""

import dataclasses
import datetime
import importlib
import sys

import pyarrow as pa
import pytest

from postfc_sql import PostfcError
from postfc_sql._catalogue.ensembles import options_of
from postfc_sql._catalogue.methods import Options
from postfc_sql._compare.settings import Comparison
from postfc_sql._spark import adjusting, ensembles, jobs, relations, scoring
from postfc_sql._spark.frames import GROUP, balanced_groups
from tests.builders import SCHEMA, forecast
from tests.spark.parts import Parts

QUANTILES = {0.25: 8, 0.5: 10, 0.75: 12}
DAY = datetime.date(2021, 1, 9)
OBSERVATION = {"location": "X", "target": "cases", "target_end_date": DAY, "observed": 3}


def frame(*forecasts, schema=SCHEMA):
    return Parts(pa.Table.from_pylist([row for rows in forecasts for row in rows], schema))


def rows(*given):
    return Parts(pa.Table.from_pylist(list(given)))


def score(forecasts):
    return scoring.score(forecasts, "natural", False)


def adjust(forecasts, protocol="realtime", filters=None, **more):
    options = Options(protocol=protocol)
    return adjusting.update_predictions(forecasts, "cqr", options, filters=filters or {}, **more)


def test_without_pyspark_the_import_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspark", None)
    monkeypatch.delitem(sys.modules, "postfc_sql.spark", raising=False)
    with pytest.raises(ModuleNotFoundError, match=r"postfc_sql\[spark\]"):
        importlib.import_module("postfc_sql.spark")


def test_method_and_stratum_have_defaults_and_numbers_are_widened():
    given = rows(*forecast(QUANTILES, 10)).table.drop_columns(["method", "stratum"])
    [row] = score(Parts(given)).table.to_pylist()
    assert (row["method"], row["stratum"]) == ("original", "")
    assert row["wis"] == pytest.approx(0.25 * 4 / 1.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"location": 6}, "location .* int64, and must hold text"),
        ({"forecast_date": "01/02/2021"}, "forecast_date .* must hold dates"),
        ({"observed": "1,5"}, "observed .* must hold numbers"),
        ({"horizon": 1.5}, "horizon .* must hold whole numbers"),
        ({"location": None}, "key is missing.*'location': NULL"),
    ],
)
def test_columns_of_the_wrong_kind(keys, message):
    with pytest.raises(PostfcError, match=message):
        score(rows(*(row | keys for row in forecast(QUANTILES, 10))))


@pytest.mark.parametrize(
    ("column", "message"),
    [("predicted", "lacks the column predicted"), ("observed", r"as_forecasts\(forecasts, obs")],
)
def test_missing_columns(column, message):
    with pytest.raises(PostfcError, match=message):
        score(Parts(frame(forecast(QUANTILES)).table.drop_columns(column)))


@pytest.mark.parametrize("run", [score, adjust])
@pytest.mark.parametrize(
    ("more", "message"),
    [
        (forecast({0.5: 11}, 10), "level is missing or repeated"),
        (forecast({95: 20}, 10), "levels from 0.25 to 95"),
        (forecast({0.9: 20}, 11), "observations 10.0 and 11.0"),
    ],
)
def test_faulty_forecasts(run, more, message):
    with pytest.raises(PostfcError, match=message):
        run(frame(forecast(QUANTILES, 10), more))


def test_columns_of_ones_own_keep_their_type():
    given = rows(*(row | {"as_of": "Monday"} for row in forecast(QUANTILES, 10)))
    assert scoring.coverage(given, "as_of").table["as_of"].to_pylist() == 3 * ["Monday"]


def test_the_final_observation_is_the_undated_one_or_else_the_latest():
    later = DAY + datetime.timedelta(7)
    given = rows(
        *(OBSERVATION | {"location": place, "as_of": DAY} for place in "XXY"),
        *(OBSERVATION | {"location": place, "as_of": later, "observed": 4} for place in "XY"),
        OBSERVATION | {"location": "Y", "as_of": None, "observed": 5},
    )
    found = relations.final_observations(given).table.to_pylist()
    assert {row["location"]: row["observed"] for row in found} == {"X": 4, "Y": 5}


def test_observations_that_disagree():
    with pytest.raises(PostfcError, match=r"'location': X.* has the values \[3.0, 4.0\]"):
        relations.final_observations(rows(OBSERVATION, OBSERVATION | {"observed": 4}))


CALENDAR_ROW = {"target": "cases", "period_days": 7, "cutoff_offset_days": 0}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"filters": {"location": "x1"}}, "There is no location 'x1'"),
        ({"filters": {"model": []}}, "no forecasts to adjust"),
        ({"quantile_levels": 0.3}, "There is no quantile_level 0.3"),
        ({"versions": rows(OBSERVATION)}, "versions lacks the column as_of"),
        ({"versions": rows(OBSERVATION | {"as_of": None})}, "key is missing.*'as_of': NULL"),
        ({"versions": rows(OBSERVATION), "protocol": "paper"}, "Leave versions out"),
        ({"calendar": rows(CALENDAR_ROW, CALENDAR_ROW)}, "Give each target one row"),
    ],
)
def test_faulty_arguments(arguments, message):
    with pytest.raises(PostfcError, match=message):
        adjust(frame(forecast(QUANTILES, 10)), **arguments)


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    "run",
    [
        adjust,
        lambda given: scoring.summarise_scores(score(given), "location"),
        lambda given: scoring.coverage(given, "location"),
        lambda given: scoring.compared(
            "relative_skill", score(given), Comparison("model", [], "wis", None, True)
        ),
        lambda given: ensembles.combined("simple_ensemble", given, options_of("median", {})),
    ],
)
def test_protocols_that_are_mixed_across_parts(run):
    given = frame(
        forecast(QUANTILES, 10, protocol="paper"),
        forecast(QUANTILES, 10, protocol="realtime", location="Z", week=1),
        schema=SCHEMA.append(pa.field("protocol", pa.string())),
    )
    assert len(score(given).table) == 2, "The two must be in different parts."
    with pytest.raises(PostfcError, match="mix the protocols"):
        run(given)


def test_groups_are_runs_of_keys_of_about_equal_size():
    groups = balanced_groups(Parts(pa.table({"key": list("abbcccdef")})), ["key"]).sort_by("key")
    assert groups[GROUP].to_pylist() == [0, 0, 1, 2, 2, 2]


def test_an_executor_with_other_macros_refuses():
    job = dataclasses.replace(jobs.Job.of("select 1"), sql_fingerprint="older")
    with pytest.raises(PostfcError, match="different releases"):
        list(job.run([]))


def test_rows_in_many_batches_all_arrive_and_leave_nothing_behind():
    batches = pa.table({"n": pa.array(range(600_000))}).to_batches(10_000)
    job = jobs.Job.of(f"select count(distinct n) as n from {jobs.INPUT}")
    assert [batch.to_pylist() for batch in job.run(batches)] == [[{"n": 600_000}]]
    with jobs.local_database() as db:
        assert db.execute("from duckdb_tables() where temporary").fetchall() == []


def test_without_a_grant_a_task_takes_its_cores_share_of_memory(monkeypatch):
    monkeypatch.delenv("PYSPARK_EXECUTOR_MEMORY_MB", raising=False)
    all_bytes, all_cpus = jobs._capacity()
    assert jobs._memory_share(1) == pytest.approx(all_bytes / all_cpus / 2)
    assert jobs._memory_share(all_cpus + 1) == pytest.approx(all_bytes / 2)


@pytest.mark.parametrize(("limit", "expected"), [(None, "512.0 MiB"), ("3GiB", "3.0 GiB")])
def test_a_task_keeps_to_its_share(monkeypatch, limit, expected):
    monkeypatch.setenv("PYSPARK_EXECUTOR_MEMORY_MB", "1024")
    jobs.use_share(3, limit)
    with jobs.local_database() as db:
        found = db.execute("select current_setting('threads'), current_setting('memory_limit')")
        settings = found.fetchone()
        db.execute("reset threads; reset memory_limit")
    assert settings == (3, expected)
