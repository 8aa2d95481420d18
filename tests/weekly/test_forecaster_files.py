"""The file that the weekly job makes of a forecaster: its round, horizons and output types."""

import datetime
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import postfc_sql as pf
from tests.builders import arrow_table
from tests.hubs.hubs import configure, observe, records, round_of, submit, task
from tests.load.files import write
from tests.weekly.hub import first_line, submissions

ROUND = datetime.date(2030, 6, 1)
FILE = f"model-output/t-auto/{ROUND}-t-auto.csv"
LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
CHANGES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
FLU, RATE_CHANGE = "wk inc flu hosp", "wk flu hosp rate change"
SIZES = {"06": 400, "25": 60}


def week(n):
    return str(ROUND + datetime.timedelta(7 * n))


def report(last=-1, targets=(FLU,), without=()):
    """Write 30 weeks of counts up to this horizon, and return the last ones."""
    noise = np.random.default_rng(1).normal(0, 0.1, 30)
    counts = {place: (size * np.exp(noise.cumsum())).round() for place, size in SIZES.items()}
    rows = [
        f"{week(last - 29 + n)},{target},{place},{count:.0f}"
        for target in targets
        for place in SIZES
        for n, count in enumerate(counts[place])
        if (target, place) not in without
    ]
    observe(*rows, header="date,target,location,observation")
    return {place: own[-1] for place, own in counts.items()}


def listed(ids, *, is_required=True, **value):
    value = {"type": "double", "minimum": 0} | value
    return {"output_type_id": {"required": ids}, "is_required": is_required, "value": value}


def samples(n=40, compound=("location", "target"), *, is_required=False, value=None, **params):
    params = {"type": "integer", "min_samples_per_task": n, "max_samples_per_task": n} | params
    params |= {"compound_taskid_set": ["origin_date", *compound]} if compound else {}
    value = value or {"type": "integer", "minimum": 0}
    return {"output_type_id_params": params, "is_required": is_required, "value": value}


def task_of(*targets, rounds=(0,), required=(), ids=None, **outputs):
    values = {
        "origin_date": [week(n) for n in rounds],
        "target": list(targets or [FLU]),
        "horizon": [-1, 0, 1],
        "location": list(SIZES),
    }
    made = task(values | (ids or {}), required=required)
    [about] = made["target_metadata"]
    made["target_metadata"] = [about | {"target_keys": {"target": t}} for t in values["target"]]
    outputs = {"quantile": listed(LEVELS)} | outputs
    return made | {"output_type": {kind: rules for kind, rules in outputs.items() if rules}}


def rate_change(**more):
    return task_of(RATE_CHANGE, quantile=None, pmf=listed(CHANGES), **more)


def forecasts(kind, out="out"):
    """By target, location and horizon, the values under their ids."""
    found = defaultdict(dict)
    for row in records(f"{out}/{FILE}"):
        if row["output_type"] == kind:
            key = row["target"], row["location"], int(row["horizon"])
            found[key][row["output_type_id"]] = float(row["value"])
    return found


@pytest.fixture
def weekly(postfc, tmp_path, monkeypatch):
    """Given tasks, it configures a hub that has no submissions. A file must pass `check`."""
    monkeypatch.chdir(tmp_path)
    report()

    def run(*tasks, flags=(), out="out", db="x.duckdb", forecaster="auto"):
        if tasks:
            configure(round_of(*tasks))
        flags = [*flags, *["--forecaster", forecaster] * bool(forecaster)]
        done = postfc("weekly", "hub", "--db", db, "--model", "t-auto", "--out", out, *flags)
        if done.code == 0:
            assert postfc("check", f"{out}/model-output/t-auto", "--db", db).code == 0
        return done

    return run


def refusal(done):
    """The error of a run that must not have begun to forecast."""
    assert first_line(done).startswith("Do not submit") and submissions() == []
    assert "Forecasting" not in done.err
    return done.err


def test_samples_means_and_medians_follow_the_quantiles(weekly):
    points = {"mean": listed(None), "median": listed(None, type="integer")}
    done = weekly(task_of(sample=samples(), **points))
    assert "Worked out from the quantiles: 4 mean, 4 median, 160 sample rows" in done.out
    assert "Skipped" not in done.err
    quantiles, draws = forecasts("quantile"), forecasts("sample")
    assert set(quantiles) == set(draws) == {(FLU, place, h) for place in SIZES for h in (0, 1)}
    for key, own in quantiles.items():
        values = np.array(list(draws[key].values()))
        for level, q in own.items():
            assert (values < q).mean() <= float(level) <= (values <= q).mean()
        assert forecasts("median")[key] == {"NA": own["0.5"]}
        weights = np.diff([0, 0.0625, 0.175, 0.375, 0.625, 0.825, 0.9375, 1])
        assert forecasts("mean")[key]["NA"] == pytest.approx(weights @ list(own.values()))
    ids = {key: list(own) for key, own in draws.items()}
    assert ids[FLU, "06", 0] == ids[FLU, "06", 1] == [str(n) for n in range(1, 41)]
    assert ids[FLU, "25", 0] == ids[FLU, "25", 1] == [str(n) for n in range(41, 81)]
    # The counts are a random walk, so a draw that starts high stays high.
    assert np.corrcoef([list(draws[FLU, "06", h].values()) for h in (0, 1)])[0, 1] > 0.4


@pytest.mark.slow
def test_a_rerun_gives_the_same_bytes_and_export_adds_only_what_is_required(weekly, postfc):
    write("hub/auxiliary-data/locations.csv", ["location,population", "06,4000000", "25,900000"])
    weekly(task_of(sample=samples(is_required=True)), rate_change())
    weekly(out="kept", forecaster=None)
    weekly(out="new", db="y.duckdb")
    assert len({Path(out, FILE).read_bytes() for out in ("out", "kept", "new")}) == 1
    export = ["export", "--db", "x.duckdb", "--model", "t-auto", "--round", "latest"]
    assert postfc(*export, "--out", "exported").code == 0
    assert forecasts("sample", "exported") == forecasts("sample") != {}
    assert forecasts("pmf") and not forecasts("pmf", "exported")


@pytest.mark.parametrize("last", [-1, pytest.param(-2, marks=pytest.mark.slow)])
def test_rate_changes_are_those_of_the_quantiles(weekly, shared_con, last):
    base = report(last)["06"]
    write("hub/auxiliary-data/locations.csv", ["location,population", "06,3000000"])
    done = weekly(task_of(), rate_change(), flags=["--round", ROUND])
    quantiles, chances = forecasts("quantile"), forecasts("pmf")
    assert {h for *_, h in quantiles} == set(range(last + 1, 2))
    assert set(chances) == {(RATE_CHANGE, "06", 0), (RATE_CHANGE, "06", 1)}
    assert "Left out 2 pmf forecasts" in done.out and "population is not known" in done.out
    assert ("starts from the forecast median" in done.out) == (last == -2)
    base = base if last == -1 else quantiles[FLU, "06", -1]["0.5"]
    # Per 100,000, 0.3 and 1.7 and then 0.5 and 3. A change of under 10 is stable.
    for horizon, (small, large) in {0: (10, 51), 1: (15, 90)}.items():
        keys = {"model": "m", "location": "06", "target": FLU, "horizon": horizon}
        keys |= {"forecast_date": ROUND, "target_end_date": ROUND}
        rows = [
            keys | {"quantile_level": float(level), "predicted": q}
            for level, q in quantiles[FLU, "06", horizon].items()
        ]
        limits = [base - large, base - small, base + small, base + large, None]
        expected = pf.pmf_from_quantiles(
            pf.as_forecasts(arrow_table(shared_con, pa.Table.from_pylist(rows))),
            dict(zip(CHANGES, limits, strict=True)),
        ).to_pandas()
        wanted = dict(zip(expected["category"], expected["predicted"], strict=True))
        assert chances[RATE_CHANGE, "06", horizon] == pytest.approx(wanted, abs=1e-6)


@pytest.mark.slow
def test_required_probabilities_of_the_target_itself(weekly):
    weekly(task_of())
    low, high = (forecasts("quantile")[FLU, "06", 0][level] for level in ("0.25", "0.9"))
    ranges = [f"<{low:g}", f"[{low:g},{high:g})", f"{high:g}+"]
    assert weekly(task_of(cdf=listed([low, high]), pmf=listed(ranges))).code == 0
    assert list(forecasts("cdf")[FLU, "06", 0].values()) == pytest.approx([0.25, 0.9])
    assert list(forecasts("pmf")[FLU, "06", 0].values()) == pytest.approx(
        [0.25, 0.65, 0.1], abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("compound", "n_ids"),
    [(["location"], 2), (["target"], 2), (["location", "horizon"], 4), (None, 4)],
)
def test_draws_share_ids_as_the_hub_asks(weekly, compound, n_ids):
    report(targets=(FLU, "rsv"))
    assert weekly(task_of(FLU, "rsv", sample=samples(40, compound, is_required=True))).code == 0
    draws = forecasts("sample")
    assert len(draws) == 8 and len({id_ for own in draws.values() for id_ in own}) == 40 * n_ids


@pytest.mark.slow
def test_samples_keep_to_one_span_and_to_the_hub_s_ids_and_bounds(weekly):
    report(targets=(FLU, "rsv"), without=[("rsv", "25")])
    bounds = {"type": "double", "minimum": 200, "maximum": 450}
    rules = samples(60, ["location"], value=bounds, type="character", max_length=2)
    done = weekly(task_of(FLU, "rsv", sample=rules))
    assert "Left out 2 sample forecasts" in done.out and "the same span" in done.out
    draws = forecasts("sample")
    assert len(draws) == 4 and len(forecasts("quantile")) == 6
    assert all(
        len(id_) <= 2 and 200 <= x <= 450 for own in draws.values() for id_, x in own.items()
    )


@pytest.mark.slow
def test_runs_for_different_targets_share_a_file(weekly):
    report(targets=(FLU, "rsv"))
    tasks = task_of(sample=samples(is_required=True)), task_of("rsv", sample=samples())
    weekly(*tasks, out="whole", db="y.duckdb")
    for target in (FLU, "rsv"):
        assert weekly(flags=["--targets", target, "--overwrite"]).code == 0
    assert forecasts("sample") == forecasts("sample", "whole") and len(forecasts("sample")) == 8


@pytest.mark.slow
def test_a_hub_that_takes_only_samples_gets_no_quantiles(weekly):
    assert weekly(task_of(quantile=None, sample=samples(is_required=True))).code == 0
    assert len(forecasts("sample")) == 4 and len(records(f"out/{FILE}")) == 160


@pytest.mark.slow
def test_an_optional_type_that_the_hub_would_reject_is_left_out(weekly):
    ids = {"horizon": [0, 1, 2]}
    done = weekly(
        task_of(), task_of(quantile=None, sample=samples(), ids=ids, required=["horizon"])
    )
    assert "Left out the optional output types" in done.out and "horizon 2" in done.out
    assert len(forecasts("quantile")) == 4 and not forecasts("sample")


@pytest.mark.slow
def test_samples_follow_the_adjusted_quantiles(weekly):
    value = {"type": "double", "minimum": 0}
    tasks = task_of(sample=samples(value=value))
    weekly(tasks, forecaster="flatline", flags=["--method", "original"], out="plain")
    done = weekly(forecaster="flatline", flags=["--method", "cqr"])
    assert "adjusted by cqr" in done.out and "Carried over" not in done.out
    assert forecasts("quantile") != forecasts("quantile", "plain")
    for key, own in forecasts("quantile").items():
        values = np.array(list(forecasts("sample")[key].values()))
        assert (values < own["0.9"]).mean() <= 0.9 <= (values <= own["0.9"]).mean()


@pytest.mark.slow
def test_a_kept_model_gains_and_loses_the_horizon_that_is_late(weekly):
    weekly(task_of(), flags=["--round", ROUND])
    for last in (-2, -1):
        report(last)
        done = weekly(flags=["--round", ROUND], forecaster=None)
        assert {h for *_, h in forecasts("quantile")} == set(range(last + 1, 2))
        assert "Skipped" not in done.err


@pytest.mark.slow
def test_a_new_hub_s_config_shows_how_it_numbers_horizons(weekly):
    ids = {"horizon": [1, 2], "target_end_date": [week(0), week(1)]}
    done = weekly(task_of(ids=ids))
    assert done.code == 0 and "horizon_offset" not in done.err
    pairs = {(row["horizon"], row["target_end_date"]) for row in records(f"out/{FILE}")}
    assert pairs == {("1", week(0)), ("2", week(1))}


def test_a_clone_that_lost_its_submissions_does_not_empty_the_database(weekly, postfc):
    configure()
    submit()
    assert postfc("load", "hub", "--db", "x.duckdb").code == 0
    shutil.rmtree("hub/model-output")
    assert "Check that the clone is complete" in postfc("load", "hub", "--db", "x.duckdb").err
    done = postfc("load", "hub", "--db", "y.duckdb")
    assert done.code == 0 and "Unless the hub is new" in done.out + done.err


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("rounds", "flags", "advice"),
    [
        ([-4, -3], [], f"last round is {week(-3)}. Pass --round {week(-3)}, or pull the hub"),
        ([-3, 9], [], f"Pass --round {week(-3)} or --round {week(9)}."),
        ([2], [], f"first round is {week(2)}. Pass --round {week(2)}."),
        ([0, 1], ["--round", "2030-06-03"], f"Pass --round {week(0)} or --round {week(1)}."),
    ],
)
def test_a_day_that_is_no_round_names_the_nearest(weekly, rounds, flags, advice):
    assert advice in refusal(weekly(task_of(rounds=rounds), flags=flags))


@pytest.mark.slow
def test_a_target_whose_rounds_have_ended_is_left_out(weekly):
    report(targets=(FLU, "rsv"))
    configure(round_of(task_of(FLU, "rsv", rounds=[-1])), round_of(task_of()))
    assert "does not take rsv" in weekly().err
    assert {target for target, *_ in forecasts("quantile")} == {FLU}
    assert f"--round {week(-1)}" in refusal(weekly(flags=["--targets", "rsv"]))


_EVERY_ID = ["target", "horizon", "location"]
_NOW = {"horizon": [0, 1]}


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("tasks", "flags", "words"),
    [
        (
            [task_of(), task_of("peak", required=_EVERY_ID, ids={"horizon": None})],
            [],
            ["requires peak", "cannot forecast a peak"],
        ),
        ([task_of(FLU, "rsv", required=["target"])], [], ["target rsv", "--observations"]),
        ([task_of(required=["horizon"])], [], ["horizon -1", "reporting_lag"]),
        ([task_of(required=["horizon"], ids=_NOW)], ["--horizons", 1], ["horizon 0", "--horizons"]),
        ([task_of()], ["--horizons", "1,2"], ["no horizon 2", "--horizons"]),
        ([task_of(ids={"horizon": [-1]})], [], ["no period", "--round"]),
        (
            [task_of(required=["location"], ids={"location": ["06", "US"]})],
            [],
            ["location US", "aliases"],
        ),
        ([task_of(ids={"location": ["US"]})], [], ["no forecast", "06, 25", "aliases"]),
        ([task_of(ids={"age": ["young", "old"]})], [], ["by age", "the column age"]),
        ([task_of(pmf=listed(["low", "high"]))], [], [f"the pmf of {FLU}", "under ranges"]),
        (
            [task_of(), rate_change(required=_EVERY_ID, ids=_NOW)],
            [],
            [f"the pmf of {RATE_CHANGE}", "--locations"],
        ),
    ],
)
def test_what_cannot_be_forecast_is_named_at_the_start(weekly, tasks, flags, words):
    error = refusal(weekly(*tasks, flags=flags))
    assert all(word in error for word in words), error


@pytest.mark.slow
def test_auto_nowcasts_a_reported_week_that_the_hub_requires(weekly):
    rows = [
        f"{week(n)},{FLU},{place},{size * share:.0f},{day}"
        for n in range(-30, 0)
        for place, size in SIZES.items()
        for share, late in ((0.7 + n % 2 / 10, 4), (1, 11))
        if (day := ROUND + datetime.timedelta(7 * n + late)) < ROUND
    ]
    observe(*rows, header="date,target,location,observation,as_of")
    assert weekly(task_of(required=["horizon"])).code == 0
    assert forecasts("quantile")[FLU, "06", -1]["0.5"] == pytest.approx(400, rel=0.08)
    done = weekly(out="other", db="y.duckdb", forecaster="flatline")
    assert "only the forecaster auto revises" in done.err
