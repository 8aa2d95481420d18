"""`postfc ensemble --designated`, and who joins or leaves a stored ensemble."""

import csv
import io
from pathlib import Path

import duckdb
import pytest

import postfc_sql as pf
from tests.builders import rows as listed
from tests.hubs.hubs import records
from tests.load.files import write
from tests.types.hubs import ROUNDS, configure_types, oracle, rows, send, trend

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")
OFFICIAL = ("ensemble", "--designated", "--name", "t-all")
# Each model's values are these plus its shift.
SHIFTS = {"t-a": 0, "t-b": 1, "t-c": 8, "u-spare": 100}


def forecasts(shift, day=ROUNDS[0]):
    def around(middle):
        return {0.75: middle + shift + 2, 0.25: middle + shift - 2, 0.5: middle + shift}

    return [
        rows("quantile", around(6), day=day),
        rows("quantile", around(20), target="peak flu", day=day),
        rows("sample", [shift] * 4, day=day),
        rows("mean", {"NA": 7 + shift}, day=day),
        rows("median", {"NA": 6 + shift}, day=day),
        rows("cdf", {1: shift / 200, 2: 0.6, 3: 0.9}, day=day),
        trend(shift / 100, 0, 1 - shift / 100, day=day),
    ]


def describe(model, *lines, designated="true"):
    write(
        f"hub/model-metadata/{model}.yml",
        [f"model_id: {model}", f"designated_model: {designated}", *lines],
    )


@pytest.fixture
def run(postfc, tmp_path, monkeypatch):
    """Runs a command on a hub where all but u-spare are designated."""
    monkeypatch.chdir(tmp_path)
    configure_types(most_samples=6)
    oracle()
    for model, shift in SHIFTS.items():
        send(*forecasts(shift), model=model)
        describe(model, designated=model != "u-spare")

    def command(name, *arguments, db="x.duckdb", code=0):
        outcome = postfc(name, "--db", db, *arguments)
        assert outcome.code == code, outcome.err
        return outcome

    command("load", "hub")
    return command


def stored(db="x.duckdb"):
    """Return the values of t-all, by output type, target and round."""
    with duckdb.connect(db, read_only=True) as con:
        found = con.execute("""
            select output_type, target, forecast_date::varchar, [round(x, 9) for x in id_values]
            from (
                select *, 'quantile' as output_type, quantiles as id_values from _postfc.forecasts
                union all by name from _postfc.other_forecasts
            )
            where model = 't-all'
        """).fetchall()
    return {tuple(row[:3]): row[3] for row in found}


def middles(day=ROUNDS[0]):
    """Return the medians of its weekly quantiles and of its peak."""
    return [stored()["quantile", target, day][1] for target in ("wk flu", "peak flu")]


def assert_as_if_fresh(run, *commands):
    for command in [("load", "hub"), *commands]:
        run(*command, db="fresh.duckdb")
    assert stored() == stored("fresh.duckdb")


def test_every_type_of_the_designated_models_is_one_valid_submission(run):
    printed = csv.DictReader(io.StringIO(run(*OFFICIAL, "--format", "csv").out))
    assert {(row["output_type"], row["model"]) for row in printed} == {
        (kind, model)
        for kind in ("quantile", "peak", "sample", "mean", "median", "cdf", "pmf")
        for model in ("t-a", "t-b", "t-c")
    }
    assert {key[:2]: values for key, values in stored().items()} == {
        ("quantile", "wk flu"): [5, 7, 9],
        ("quantile", "peak flu"): [19, 21, 23],
        ("mean", "wk flu"): [8],
        ("median", "wk flu"): [7],
        ("sample", "wk flu"): [0, 0, 1, 1, 8, 8],
        ("cdf", "wk flu"): [0.015, 0.6, 0.9],
        ("pmf", "flu trend"): [0.03, 0, 0.97],
    }
    describe("t-all", designated="false")
    run("export", "--model", "t-all", "--out", "hub")
    file = f"hub/model-output/t-all/{ROUNDS[0]}-t-all.csv"
    assert "keeps to the hub's rules" in run("check", file).out
    assert len(records(file)) == 20
    before = stored()
    run("load", "hub")
    assert stored() == before


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("options", "peak", "mean"),
    [
        ({}, [19, 21, 23], 8),
        ({"method": "mean"}, [21, 23, 25], 10),
        ({"weights": {"t-a": 1, "t-b": 1, "t-c": 3}}, [26, 28, 30], 15),
        ({"method": "linear_pool", "weights": {"t-c": 1}}, [26, 28, 30], 15),
    ],
)
def test_peaks_and_points_are_combined_by_the_method(run, options, peak, mean):
    con = pf.connect("x.duckdb")
    options = options | {"name": "t-all", "exclude_models": "u-spare"}
    peaks = listed(pf.ensemble(con, output_type="peak", **options), "quantile_level")
    points = listed(pf.ensemble(con, output_type="point", **options), "output_type")
    assert con.table("model_weights").count().execute() == 0
    con.disconnect()
    assert [row["predicted"] for row in peaks] == pytest.approx(peak)
    assert [row["predicted"] for row in points] == pytest.approx([mean, mean - 1])


def test_the_function_combines_peaks_too(run):
    con = pf.connect("x.duckdb")
    peaks = con.table("peak_forecasts")
    medians = listed(pf.simple_ensemble(peaks), "quantile_level")
    assert pf.simple_ensemble(peaks, min_members=5).count().execute() == 0
    con.disconnect()
    assert [row["predicted"] for row in medians] == [22.5, 24.5, 26.5]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("targets", "expected"),
    [
        ("[wk flu, flu trend]", [7, 20.5]),
        ("peak flu", [6.5, 21]),
        ("[]", [7, 21]),
        ("null", [7, 21]),
        ("{wk flu: true}", [6.5, 20.5]),
    ],
)
def test_designated_targets_limit_a_model_to_those(run, targets, expected):
    describe("t-c", f"designated_targets: {targets}")
    describe("u-spare", "designated_targets: [wk flu]", designated="false")
    run("load", "hub")
    said = run(*OFFICIAL).err
    assert middles() == expected
    assert ("t-c, for the targets that are not in" in said) == (expected != [7, 21])


@pytest.mark.slow
def test_the_hubs_own_models_and_those_without_metadata_are_left_out_and_named(run):
    for model in ("hub-ensemble", "hub-baseline", "v-silent"):
        send(*forecasts(50), model=model)
    describe("hub-ensemble")
    describe("hub-baseline")
    run("load", "hub")
    said = run(*OFFICIAL).err
    assert middles() == [7, 21]
    for words in ("hub-baseline, as the baseline", "hub-ensemble, as named", "v-silent, for want"):
        assert words in said


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("change", "move", "expected"),
    [
        (lambda: describe("u-spare"), "Joined: u-spare", [10.5, 24.5]),
        (lambda: describe("t-c", designated="false"), "Left: t-c", [6.5, 20.5]),
        (lambda: describe("t-c", "designated_targets: [flu trend]"), "Left: t-c", [6.5, 20.5]),
        (lambda: Path("hub/model-metadata/t-c.yml").unlink(), "Left: t-c", [6.5, 20.5]),
        (lambda: write("hub/postfc.toml", ['baseline = "t-a"']), "Left: t-a", [10.5, 24.5]),
    ],
)
def test_a_change_of_role_is_followed_and_said(run, change, move, expected):
    run(*OFFICIAL)
    change()
    loaded = run("load", "hub")
    assert f"The members of t-all (peak) changed. {move} ({ROUNDS[0]})." in loaded.err
    assert "postfc refresh" in loaded.out + loaded.err
    assert f"The members of t-all changed. {move} ({ROUNDS[0]})." in run("refresh").err
    assert middles() == expected
    assert "changed" not in run("load", "hub").err
    assert "Nothing is stale" in run("refresh").out
    assert_as_if_fresh(run, OFFICIAL)


@pytest.mark.slow
@pytest.mark.parametrize("command", [OFFICIAL, ("ensemble", "--method", "auto", "--name", "t-all")])
def test_a_saved_baseline_leaves_and_the_former_one_returns(run, command):
    write("hub/postfc.toml", ['baseline = "t-a"'])
    run("load", "hub")
    assert "t-a" not in run(*command).out
    saving = ("score", "--baseline", "t-b", "--save-baseline")
    assert "t-all are stale" in run(*saving).err
    assert f"Joined: t-a ({ROUNDS[0]}). Left: t-b ({ROUNDS[0]})." in run("refresh").err
    assert_as_if_fresh(run, saving, command)


@pytest.mark.slow
def test_the_function_auto_leaves_out_the_saved_baseline_as_the_command_does(run):
    run("score", "--baseline", "t-c", "--save-baseline")
    run("ensemble", "--method", "auto", "--name", "t-all")
    con = pf.connect("x.duckdb")
    forecasts = con.table("predictions")
    without, with_it = (
        [row["predicted"] for row in listed(pf.auto_ensemble(forecasts, **named), "quantile_level")]
        for named in ({}, {"models": list(SHIFTS)})
    )
    con.disconnect()
    assert without == pytest.approx(stored()["quantile", "wk flu", ROUNDS[0]])
    assert with_it != pytest.approx(without)


@pytest.mark.slow
def test_a_new_round_is_compared_with_the_one_before(run):
    run(*OFFICIAL)
    for model in ("t-a", "t-b"):
        send(*forecasts(SHIFTS[model], ROUNDS[1]), model=model, day=ROUNDS[1])
    assert f"t-all (pmf) changed. Left: t-c ({ROUNDS[1]})." in run("load", "hub").err
    assert f"t-all changed. Left: t-c ({ROUNDS[1]})." in run("refresh").err
    assert middles(ROUNDS[1]) == [6.5, 20.5]


@pytest.mark.slow
def test_new_values_from_the_same_members_are_no_change(run):
    run(*OFFICIAL)
    send(*forecasts(2), model="t-b")
    assert "changed." not in run("load", "hub").err + run("refresh").err
    assert middles() == [8, 22]


@pytest.mark.slow
def test_a_member_whose_forecast_turns_faulty_is_said_to_leave(run):
    run(*OFFICIAL)
    send(*forecasts(8)[:-1], trend(0.5, 0.5, 0.5), model="t-c")
    assert "t-all (pmf) changed. Left: t-c" in run("load", "hub").err


@pytest.mark.slow
def test_a_type_that_is_first_sent_later_is_taken_in(run):
    for model, shift in SHIFTS.items():
        send(forecasts(shift)[0], model=model)
    run("load", "hub")
    run(*OFFICIAL)
    assert len(stored()) == 1
    send(*forecasts(0), model="t-a")
    run("load", "hub")
    assert len(stored()) == 7
    assert_as_if_fresh(run, OFFICIAL)


@pytest.mark.slow
def test_a_later_run_of_one_type_outlasts_a_change_of_members(run):
    own_pmf = ("ensemble", "--name", "t-all", "--output-type", "pmf", "--models", "u-spare")
    run(*OFFICIAL)
    run(*own_pmf)
    describe("t-c", designated="false")
    assert "(pmf)" not in run("load", "hub").err
    run("refresh")
    assert stored()["pmf", "flu trend", ROUNDS[0]] == [1, 0, 0]
    assert_as_if_fresh(run, OFFICIAL, own_pmf)


@pytest.mark.slow
def test_importance_can_be_that_of_the_designated_models(run):
    assert "u-spare" in run("ensemble", "--importance").out
    printed = run("ensemble", "--importance", "--designated").out
    assert "t-c" in printed
    assert "u-spare" not in printed


@pytest.mark.slow
def test_mistakes_get_a_message(run):
    for arguments, message in [
        ("--designated --models t-a", "Give one of them"),
        ("--designated --exclude-models t-a,t-b,t-c", "Left out: u-spare, as not designated"),
        ("--output-type peaks", "Did you mean 'peak'"),
        ("--output-type peak --method auto", "by median, mean or linear_pool"),
        ("--output-type pmf --method median", "need not sum to 1"),
        ("--output-type point --n-samples 3", "n_samples is for"),
        ("--designated --min-members 4", "No task has 4 or more members"),
    ]:
        assert message in run("ensemble", *arguments.split(), code=1).err
    with duckdb.connect("x.duckdb") as con:
        con.execute("update _postfc.load_settings set content = '{}' where setting = 'conventions'")
    assert "Load the hub's folder again" in run(*OFFICIAL, code=1).err
    for model in SHIFTS:
        describe(model, designated="false")
    run("load", "hub")
    assert "No model is designated" in run(*OFFICIAL, code=1).err
