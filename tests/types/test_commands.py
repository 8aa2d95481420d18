"""Ranking, combining and exporting the other output types, as a user of the commands would."""

import csv
import io
import math
from pathlib import Path

import numpy as np
import pytest

import postfc_sql as pf
from tests.builders import rows as listed
from tests.hubs.hubs import records
from tests.load.files import write
from tests.types.hubs import (
    ROUNDS,
    configure_types,
    long_table,
    oracle,
    rows,
    samples,
    send,
    trend,
)

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")


@pytest.fixture
def run(postfc, tmp_path, monkeypatch):
    """Runs a command on a hub where t-b's samples are twice as far off as t-a's."""
    monkeypatch.chdir(tmp_path)
    configure_types(most_samples=4)
    oracle()
    for model, off, trends in (("t-a", 1, (0.2, 0.5, 0.3)), ("t-b", 2, (0.5, 0, 0.5))):
        draws = [rows("sample", [y + off] * 4, horizon=h) for h, y in ((1, 6), (2, 9))]
        send(*draws, rows("quantile", {0.25: 4, 0.5: 6, 0.75: 8}), trend(*trends), model=model)

    def command(name, *arguments, code=0):
        outcome = postfc(name, "--db", "x.duckdb", *arguments)
        assert outcome.code == code, outcome.err
        return outcome

    command("load", "hub")
    return command


def printed(run, *arguments):
    return list(csv.DictReader(io.StringIO(run(*arguments, "--format", "csv").out)))


def numbers(found, column):
    return [float(row[column]) for row in found]


def queried(run, sql):
    return [tuple(row.values()) for row in printed(run, "query", sql)]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("metric", "ratio"),
    [
        ("crps", 2),
        ("energy_score", 2),
        ("se_mean", 4),
        ("rps", 0.5 / 0.13),
        ("log_score", 10 / math.log(2)),
    ],
)
def test_a_metric_picks_its_output_type(run, metric, ratio):
    for command in (["score"], ["compare", "--show", "skill"]):
        found = printed(run, *command, "--metric", metric, "--baseline", "t-a")
        assert numbers(found, "scaled_relative_skill") == pytest.approx([1, ratio])


def test_a_zero_probability_is_shown(run):
    outcome = run("score", "--metric", "log_score")
    assert "a probability of 0: 1." in outcome.err
    assert "n_zero_probability" in outcome.out and "inf" in outcome.out
    assert numbers(printed(run, "score", "--log-score-cap", 3), "log_score") == [math.log(2), 3]
    assert "--output-type has pmf, sample, trajectory too" in run("score").err


@pytest.mark.slow
def test_tests_intervals_and_diagnostics(run):
    pairs = printed(run, "compare", "--output-type", "sample", "--test", "permutation")
    assert numbers(pairs, "mean_scores_ratio") == [1, 0.5, 2, 1]
    assert "pval" in pairs[0]
    skills = printed(run, "compare", "--metric", "rps", "--show", "skill", "--confidence", 0.9)
    assert "relative_skill_lower" in skills[0]
    assert len(printed(run, "compare", "--output-type", "pmf", "--show", "eligibility")) == 2
    assert len(printed(run, "score", "--output-type", "sample", "--show", "pit")) == 20
    assert len(printed(run, "score", "--show", "reliability")) == 5
    assert numbers(
        printed(run, "score", "--output-type", "pmf", "--show", "counts"), "n_forecasts"
    ) == [1, 1]


@pytest.mark.slow
def test_exclusions_and_filters(run):
    run("load", "--exclusions", write("rules.csv", ["model,target_end_date", "t-b,2030-01-19"]))
    chosen = "score", "--output-type", "sample"
    assert "left out by exclusions: 1." in run(*chosen).err
    assert numbers(printed(run, *chosen), "n_forecasts") == [2, 1]
    assert numbers(printed(run, *chosen, "--keep-excluded"), "n_forecasts") == [2, 2]
    assert numbers(printed(run, *chosen, "--horizons", 2), "n_forecasts") == [1]
    assert "more components than others" in run("score", "--metric", "energy_score").err


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("score --output-type cdf", "no cdf forecasts. The loaded output types are: quantile, pmf"),
        ("score --output-type pmf --scale log", "--scale does not apply to pmf"),
        ("score --output-type pmf --metric crps", "no score of pmf forecasts"),
        ("score --output-type pmf --metric brier_score", "No chosen forecast has the score"),
        ("score --output-type sample --show coverage", "no table of sample forecasts"),
        ("compare --metric dss", "has a sign"),
        ("compare --output-type pmf --show change", "needs quantiles"),
        ("ensemble --output-type pmf --method median", "need not sum to 1"),
        ("ensemble --output-type pmf --name t-a", "not a stored ensemble"),
        ("ensemble --n-samples 3", "n_samples is for the output type sample"),
    ],
)
def test_options_that_do_not_fit_are_refused(run, arguments, message):
    assert message in " ".join(run(*arguments.split(), code=1).err.split())


def test_a_pool_of_categories_is_weighted_scored_and_kept_fresh(run):
    run("ensemble", "--output-type", "pmf", "--weights", "t-a=3,t-b=1", "--name", "t-mix")
    mix = """
        select round(predicted, 9) from pmf_forecasts where model = 't-mix'
        order by forecast_date, category_order
    """
    assert queried(run, mix) == [("0.275",), ("0.375",), ("0.35",)]
    assert len(printed(run, "score", "--output-type", "pmf")) == 3
    send(trend(0.5, 0.5, 0.5), model="t-b")
    send(trend(0, 0, 1, day=ROUNDS[1]), day=ROUNDS[1])
    run("load", "hub")
    assert [float(p) for (p,) in queried(run, mix)] == [0.2, 0.5, 0.3, 0, 0, 1]
    run("refresh")
    assert queried(run, "select name, is_stale from runs") == [("t-mix", "False")]


@pytest.mark.slow
def test_an_ensemble_of_every_type_is_one_valid_submission(run):
    run("ensemble", "--name", "t-mix")
    for kind in ("pmf", "sample"):
        run("ensemble", "--name", "t-mix", "--output-type", kind)
    run("export", "--model", "t-mix", "--out", "hub")
    file = f"hub/model-output/t-mix/{ROUNDS[0]}-t-mix.csv"
    run("check", file)
    kinds = [row["output_type"] for row in records(file)]
    assert [kinds.count(kind) for kind in ("quantile", "pmf", "sample")] == [3, 3, 8]
    paths = """
        select list(predicted order by horizon)::varchar as path from sample_forecasts
        where model = 't-mix' group by sample_id order by path
    """
    assert queried(run, paths) == [("[7.0, 10.0]",)] * 2 + [("[8.0, 11.0]",)] * 2


def test_pooled_sample_ids_cannot_collide_and_members_count_by_weight(shared_con):
    given = samples(shared_con, ({"11": 1, "12": 1}, 0), ({"1": 2, "2": 2}, 0, {"model": "a1"}))
    pooled = listed(pf.sample_ensemble(given), "predicted")
    assert len({row["sample_id"] for row in pooled}) == 4
    many = samples(shared_con, ([1] * 100, 0), ([2] * 10, 0, {"model": "b"}))
    for options, counts in [
        ({}, [10, 10]),
        ({"weights": {"a": 3, "b": 1}}, [30, 10]),
        ({"weights": {"a": 2, "b": 1}, "n_samples": 10}, [7, 3]),
    ]:
        drawn = [row["predicted"] for row in listed(pf.sample_ensemble(many, **options))]
        assert [drawn.count(1), drawn.count(2)] == counts


def test_a_pool_takes_whole_trajectories_of_the_tasks_that_most_members_have(shared_con):
    given = [
        ([100 * n + i for i in range(6)], 0, {"model": f"m{n}", "horizon": horizon})
        for n, horizons in enumerate([(1, 2), (1, 2), (0, 1, 2), (1,)])
        for horizon in horizons
    ]
    pooled = pf.sample_ensemble(samples(shared_con, *given), across="horizon", n_samples=6)
    found = listed(pooled, "sample_id", "horizon")
    assert [row["horizon"] for row in found] == [1, 2] * 6
    assert [row["predicted"] for row in found[::2]] == [row["predicted"] for row in found[1::2]]
    assert sorted(row["predicted"] // 100 for row in found[::2]) == [0, 0, 1, 1, 2, 2]
    assert listed(pf.score_trajectories(pooled))[0]["n_components"] == 2


def test_the_lazy_mean_of_categories_leaves_out_a_faulty_member(shared_con):
    members = [{"x": 0.2, "y": 0.8}, {"y": 1}, {"x": 0.9, "y": 0.9}]
    given = [(values, "y", {"model": f"m{n}"}) for n, values in enumerate(members)]
    pooled = pf.pmf_ensemble(long_table(shared_con, "category", *given))
    assert [row["predicted"] for row in listed(pooled, "category")] == pytest.approx([0.1, 0.9])
    assert listed(pf.score_pmf(pooled))[0]["brier_score"] == pytest.approx(0.01)


def exported(draws, before, after):
    """Return the samples that go out when quartiles are adjusted from `before` to `after`."""
    levels = (0.25, 0.5, 0.75)
    quantiles = rows("quantile", dict(zip(levels, before, strict=True)))
    send(rows("sample", draws), quantiles, trend("0.20", 0.5, 0.3))
    con = pf.connect()
    pf.load(con, "hub")
    adjusted = con.sql(f"""
        select * replace (
            'mine' as method, {list(after)}[(4 * quantile_level)::int]::double as predicted
        )
        from predictions where model = 't-a'
    """)
    [file] = pf.export(adjusted, "out", overwrite=True)
    found = records(file)
    assert [row["value"] for row in found[-3:]] == ["0.20", "0.5", "0.3"]
    return [int(row["value"]) for row in found if row["output_type"] == "sample"]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("draws", "before", "after", "expected"),
    [
        ([30, 15, 20, 10, 40], (10, 20, 30), (20, 40, 60), [60, 30, 40, 20, 80]),
        ([0, 10, 25, 30], (10, 20, 30), (2, 20, 31), [0, 2, 26, 31]),
        # Equal draws spread out as their quantiles do.
        ([5, 5, 5, 5], (5, 5, 5), (0, 8, 16), [0, 4, 12, 16]),
        ([3, 1, 2], (1, 2, 3), (1, 2, 3), [3, 1, 2]),
    ],
)
def test_samples_follow_their_quantiles(tmp_path, monkeypatch, draws, before, after, expected):
    monkeypatch.chdir(tmp_path)
    configure_types()
    assert exported(draws, before, after) == expected


def test_a_team_with_only_samples_can_adjust_and_submit_them(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    configure_types(has_quantiles=False)
    oracle(counts=(5, 60, 9, 2))
    draws = np.random.default_rng(0).permutation(np.arange(20, 40)).tolist()
    send(rows("sample", draws))
    send(rows("sample", draws, day=ROUNDS[1]), trend(0.2, 0.5, 0.3, day=ROUNDS[1]), day=ROUNDS[1])
    Path("hub/postfc.toml").write_text("quantiles_from_samples = true\ncutoff_offset = 2")
    for command in ("load hub", "adjust --methods cqr --min-history 1"):
        assert postfc(*command.split(), "--db", "x.duckdb").code == 0
    chosen = "--method", "cqr", "--round", "latest"
    outcome = postfc("export", "--db", "x.duckdb", *chosen, "--out", "out")
    assert outcome.code == 0, outcome.err
    found = records(f"out/model-output/t-a/{ROUNDS[1]}-t-a.csv")
    assert {row["output_type"] for row in found} == {"sample", "pmf"}
    assert "Moved with their adjusted quantiles: 20 sample rows" in outcome.err
    assert "Carried over as they were: 3 pmf rows" in outcome.err
    moved = np.array([int(row["value"]) for row in found[:20]])
    assert (np.diff(moved[np.argsort(draws)]) >= 0).all()
    assert np.ptp(moved) > np.ptp(draws)


@pytest.mark.slow
def test_a_model_without_quantiles_is_exported_even_once_its_file_is_gone(run):
    path = Path(send(trend(0.1, 0.2, 0.7), rows("median", {"NA": 4}), model="t-c"))
    run("load", "hub")
    submitted = records(path)
    for out in ("first", "second"):
        run("export", "--model", "t-c", "--round", "latest", "--out", out)
        written = records(Path(out, path.relative_to("hub")))
        assert sorted(map(str, written)) == sorted(map(str, submitted))
        path.unlink(missing_ok=True)


def test_samples_alone_are_scored_and_adjusting_them_says_how(postfc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    configure_types(has_quantiles=False)
    oracle()
    send(rows("sample", [1, 2, 4, 9]))
    assert postfc("load", "hub", "--db", "x.duckdb").code == 0
    assert "1.875" in postfc("score", "--db", "x.duckdb").out
    assert "--quantiles-from-samples" in postfc("adjust", "--db", "x.duckdb").err
