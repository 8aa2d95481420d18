"""Each job, run part by part without Spark, gives what one machine gives."""

import warnings
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc
import pytest

import postfc_sql as pf
from postfc_sql._catalogue.ensembles import options_of
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS, Options
from postfc_sql._compare.settings import Comparison
from postfc_sql._spark import adjusting, ensembles, scoring
from postfc_sql._spark.jobs import Job
from tests.spark.hubs import QUOTED, assert_same
from tests.spark.parts import Parts

PER_LOCATION = [name for name in (*METHODS, *COMBINATIONS) if name != "auto"]
PAPER = ["cqr", "qsa_uniform", "ensemble"]


@pytest.fixture(scope="module")
def adjusted(hub, local):
    return pf.update_predictions(local(hub.forecasts), "cqr", cv_init_training=0.5).to_pyarrow()


@pytest.fixture(scope="module")
def scores(adjusted, local):
    return pf.score(local(adjusted)).to_pyarrow()


def adjust(forecasts, methods, filters=None, quantile_levels=None, known=None, **options):
    return adjusting.update_predictions(
        Parts(forecasts),
        methods,
        Options(**options),
        filters=filters or {},
        quantile_levels=quantile_levels,
        **{name: Parts(table) for name, table in (known or {}).items()},
    ).table


def with_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, [str(w.message) for w in caught if w.category is pf.PostfcWarning]


def test_scores(hub, local):
    expected = pf.score(local(hub.forecasts), scale="log", count_median_twice=True)
    assert_same(scoring.score(Parts(hub.forecasts), "log", True).table, expected.to_pyarrow())


@pytest.mark.parametrize("by", [["model", "method"], [], ["horizon", "split"]])
def test_summaries(scores, local, by):
    found = scoring.summarise_scores(Parts(scores), by).table
    assert_same(found, pf.summarise_scores(local(scores), by).to_pyarrow())


def test_coverage_by_a_column_of_ones_own(adjusted, local):
    forecasts = adjusted.append_column("is north", pc.equal(adjusted["location"], "01"))
    found = scoring.coverage(Parts(forecasts), ["method", "is north"]).table
    assert_same(found, pf.coverage(local(forecasts), ["method", "is north"]).to_pyarrow())


@pytest.mark.parametrize(
    ("by", "split", "totals"), [([], "validation", False), (["model", "horizon"], "all", True)]
)
def test_relative_change(scores, local, by, split, totals):
    found = scoring.relative_change(Parts(scores), by, split, totals, totals).table
    expected = pf.relative_change(local(scores), by, split=split, margins=totals, averages=totals)
    assert_same(found, expected.to_pyarrow())


@pytest.mark.rest_slow
@pytest.mark.parametrize("macro", ["relative_skill", "pairwise_comparisons"])
@pytest.mark.parametrize(
    "comparison",
    [
        Comparison("model", ["target"], "wis", QUOTED, False),
        Comparison("method", [], "ae_median", None, True),
    ],
)
def test_comparisons_from_partial_sums(scores, local, macro, comparison):
    expected = getattr(pf, macro)(local(scores), **vars(comparison))
    assert_same(scoring.compared(macro, Parts(scores), comparison).table, expected.to_pyarrow())


def test_a_perfect_score_can_be_kept_in(scores):
    wis = pc.if_else(pc.equal(scores["model"], QUOTED), 0.0, scores["wis"])
    scores = scores.set_column(scores.column_names.index("wis"), "wis", wis)
    comparison = Comparison("model", [], "wis", None, True)
    found = scoring.compared("relative_skill", Parts(scores), comparison, skip_zeros=False).table
    assert set(found["relative_skill"].to_pylist()) == {0, float("inf")}


def test_a_part_without_a_protocol_joins_the_others(scores, local):
    protocol = pc.if_else(pc.equal(scores["method"], "cqr"), "realtime", None)
    scores = scores.set_column(scores.column_names.index("protocol"), "protocol", protocol)
    day = pc.max(scores["forecast_date"])
    is_one = (pc.field("forecast_date") == day) & (pc.field("location") == "01")
    scores = scores.filter((pc.field("method") == "original") | is_one)
    found = scoring.compared(
        "relative_skill", Parts(scores), Comparison("model", [], "wis", None, True)
    )
    assert_same(found.table, pf.relative_skill(local(scores)).to_pyarrow())


def test_groups_without_the_baseline_are_named(scores, local):
    comparison = Comparison("model", ["forecast_date"], "wis", QUOTED, True)
    _, found = with_warnings(lambda: scoring.compared("relative_skill", Parts(scores), comparison))
    _, expected = with_warnings(lambda: pf.relative_skill(local(scores), **vars(comparison)))
    assert found == expected != []


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("methods", "options"),
    [
        (PER_LOCATION, {"cv_init_training": 0.5, "refit_every": 4}),
        (["auto"], {}),
        (["cqr"], {"pool_locations": True, "window": 5, "fit_scale": "log"}),
    ],
)
def test_methods_with_versions(hub, local, methods, options):
    known = {"versions": hub.versions, "calendar": hub.calendar}
    tables = {name: local(table) for name, table in known.items()}
    expected = pf.update_predictions(local(hub.forecasts), methods, **options, **tables)
    assert_same(adjust(hub.forecasts, methods, known=known, **options), expected.to_pyarrow())


def test_the_split_comes_from_the_whole_selection(hub, local):
    """A group that holds only the late model has fewer dates, and would split them elsewhere."""
    forecasts = hub.forecasts.filter(pc.field("target") == "inc case")
    options = {"protocol": "paper", "cv_init_training": 0.5, "pool_locations": True}
    expected = pf.update_predictions(local(forecasts), PAPER, **options)
    assert_same(adjust(forecasts, PAPER, **options), expected.to_pyarrow())


def test_filters(hub, local):
    found = adjust(
        hub.forecasts, "cqr", {"model": QUOTED, "horizon": [2]}, 0.05, cv_init_training=3
    )
    expected = pf.update_predictions(
        local(hub.forecasts),
        "cqr",
        models=QUOTED,
        horizons=[2],
        quantile_levels=0.05,
        cv_init_training=3,
    )
    assert_same(found, expected.to_pyarrow())


@pytest.mark.rest_slow
@pytest.mark.parametrize("has_originals", [True, False])
def test_adjusted_forecasts_are_adjusted_again_only_if_none_is_original(
    adjusted, local, has_originals
):
    is_kept = (pc.field("method") == "cqr") | ((pc.field("model") == QUOTED) & has_originals)
    forecasts = adjusted.filter(is_kept)
    expected = pf.update_predictions(local(forecasts), "cqr")
    assert_same(adjust(forecasts, "cqr"), expected.to_pyarrow())


def test_warnings_count_the_whole_table(hub, local):
    gap = (pc.field("model") == QUOTED) & (pc.field("quantile_level") == 0.05)
    forecasts = hub.forecasts.filter(~gap)
    _, found = with_warnings(lambda: adjust(forecasts, "cqr"))
    _, expected = with_warnings(lambda: pf.update_predictions(local(forecasts), "cqr"))
    assert found == expected != []


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("method", "given"),
    [
        ("median", {"min_members": 2, "name": "it's ours"}),
        ("mean", {"weights": {QUOTED: 3, "baseline": 1}, "member_method": "cqr"}),
        (
            "median",
            {
                "weights": pa.table(
                    {"model": [QUOTED, "baseline"], "weight": 2 * [1], "horizon": [1, 2]}
                )
            },
        ),
        ("linear_pool", {"exclude_models": "baseline"}),
    ],
)
def test_ensembles_and_their_warnings(adjusted, local, method, given):
    gap = (pc.field("model") == QUOTED) & (pc.field("location") == "02")
    forecasts = adjusted.filter(~(gap & (pc.field("quantile_level") == 0.05)))

    def arguments(wrap):
        return {k: wrap(v) if isinstance(v, pa.Table) else v for k, v in given.items()}

    macro, more = (
        (method, {}) if method == "linear_pool" else ("simple_ensemble", {"method": method})
    )
    options = options_of(method, arguments(Parts)) | more
    found, said = with_warnings(lambda: ensembles.combined(macro, Parts(forecasts), options))
    expected, told = with_warnings(
        lambda: getattr(pf, macro)(local(forecasts), **more, **arguments(local))
    )
    assert_same(found.table, expected.to_pyarrow())
    assert said == told != []


@pytest.mark.slow
def test_auto_learns_no_revisions_from_stand_ins(hub, local):
    is_stand_in = pc.equal(hub.versions["location"], "01")
    versions = hub.versions.append_column("is_stand_in", is_stand_in)
    expected = pf.update_predictions(local(hub.forecasts), "auto", versions=local(versions))
    assert_same(adjust(hub.forecasts, "auto", known={"versions": versions}), expected.to_pyarrow())
    unmarked = pf.update_predictions(local(hub.forecasts), "auto", versions=local(hub.versions))
    assert expected.predicted.sum().execute() != pytest.approx(unmarked.predicted.sum().execute())


@pytest.mark.rest_slow
@pytest.mark.parametrize(("method", "is_sent"), [("auto", True), ("cqr", False)])
def test_a_group_gets_its_companions_versions_for_auto_alone(hub, monkeypatch, method, is_sent):
    def named(table, name):
        rows = table.filter(pc.equal(table["target"], "inc case")).drop_columns("target")
        return rows.append_column("target", pa.array([name] * len(rows)))

    targets = "flu hosp", "flu ed visits", "rsv ed visits"
    versions = pa.concat_tables(named(hub.versions, name) for name in targets)
    run, sent = Job.run, []

    def watched(job, batches):
        batches = list(batches)
        if "_task_versions" in job.steps:
            rows = [row for batch in batches for row in batch.to_pylist()]
            sent.append(Counter(row["target"] for row in rows if row["as_of"]))
        return run(job, batches)

    monkeypatch.setattr(Job, "run", watched)
    adjust(named(hub.forecasts, targets[0]), method, known={"versions": versions})
    n_each = len(versions) // len(targets)
    assert {counts["flu ed visits"] for counts in sent} == {n_each * is_sent}
    assert {counts["rsv ed visits"] for counts in sent} == {0}


@pytest.mark.slow
def test_auto_takes_a_cap_on_its_reference(hub):
    def medians(rows):
        return sorted(rows.filter(pc.equal(rows["quantile_level"], 0.5))["predicted"].to_pylist())

    found = adjust(hub.forecasts, "auto", max_reference_share=0)
    assert medians(found.filter(pc.equal(found["method"], "auto"))) == medians(hub.forecasts)
