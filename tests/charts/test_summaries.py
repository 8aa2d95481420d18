"""The charts of scores, calibration, availability and weights."""

import datetime
import math

import ibis
import pytest

import postfc_sql as pf
from tests.builders import forecast, table
from tests.charts.hubs import around, load, marks, subtitle, two_models, words

RATIO = 2.8 / 17.7


def by(chart, field, *keys):
    rows = marks(chart, field)
    return {tuple(r[key] for key in keys) if keys else r["row"]: r[field] for r in rows}


@pytest.mark.rest_slow
@pytest.mark.parametrize("source", ["predictions", "scores", "leaderboard"])
def test_the_wis_and_the_skill_are_the_same_from_every_source(hub, source):
    wis = pf.plot_wis(hub.table(source), method="original")
    assert by(wis, "wis") == pytest.approx({"good": 2.8, "weak": 17.7})
    assert by(wis, "overprediction") == pytest.approx({"good": 0, "weak": 17})
    skill = pf.plot_relative_skill(hub.table(source), method="original")
    assert by(skill, "skill") == pytest.approx({"good": RATIO**0.5, "weak": RATIO**-0.5})


def test_targets_are_never_averaged_and_unequal_tasks_are_pointed_out(shared_con):
    forecasts = table(
        shared_con,
        forecast({0.5: 1000}, 0.0, target="cases"),
        forecast({0.5: 1}, 0.0, target="deaths"),
        forecast({0.5: 2}, 0.0, target="deaths", model="b"),
        forecast({0.5: 4}, 0.0, target="deaths", model="b", week=1),
    )
    chart = pf.plot_wis(forecasts)
    means = {("cases", "a"): 1000, ("deaths", "a"): 1, ("deaths", "b"): 3}
    assert by(chart, "wis", "panel", "row") == means
    assert {"Mean WIS (cases)", "Mean WIS (deaths)"} <= set(words(chart))
    assert "not a ranking" in subtitle(chart)


def test_a_bar_that_would_dwarf_the_rest_is_cut_and_says_so(shared_con):
    errors = {"a": 1, "b": 2, "national": 5000}
    forecasts = table(shared_con, *(forecast({0.5: e}, 0.0, model=m) for m, e in errors.items()))
    chart = pf.plot_wis(forecasts)
    assert by(chart, "cut_at") == {"national": 10}
    assert "5,000 (cut)" in words(chart)


def test_excluded_scores_are_left_out_as_in_the_leaderboard(hub):
    scores = hub.table("scores").mutate(is_excluded=ibis._.location == "X")
    chart = pf.plot_wis(scores, method="original")
    assert by(chart, "n_forecasts") == {"good": 10, "weak": 10}


def test_skill_over_time_is_lines_for_few_models_and_a_heat_map_for_many(shared_con):
    rows = [forecast({0.5: i + 1}, 0.0, model=f"m{i}", week=w) for i in range(9) for w in (0, 1)]
    scores = pf.score(table(shared_con, *rows))
    lines = pf.plot_relative_skill(scores, "forecast_date", baseline="m0", model=["m0", "m2"])
    assert [row["skill"] for row in marks(lines, "series")] == pytest.approx([1, 1, 3, 3])
    assert "WIS relative to m0 (below 1 is better)" in words(lines)
    heat = pf.plot_relative_skill(scores, "forecast_date")
    assert by(heat, "skill")["m0"] == pytest.approx(math.factorial(9) ** (-1 / 9))
    assert {row["until"][:10] for row in marks(heat, "until")} == {"2021-01-11", "2021-01-18"}


def test_a_model_with_no_rival_gets_no_skill_and_a_perfect_one_is_shown(shared_con):
    forecasts = table(
        shared_con,
        forecast({0.5: 0}, 0.0, model="perfect"),
        forecast({0.5: 1}, 0.0, model="a"),
        forecast({0.5: 1}, 0.0, model="alone", week=1),
    )
    chart = pf.plot_relative_skill(forecasts)
    assert set(by(chart, "skill")) == {"perfect", "a"}
    assert "lack of a rival: 1" in subtitle(chart)
    assert "0 (perfect)" in words(chart)


def test_a_model_that_sent_little_is_marked(hub):
    scores = hub.table("scores").filter((ibis._.model == "weak") | (ibis._.split == "training"))
    chart = pf.plot_relative_skill(
        scores.filter((ibis._.model == "weak") | (ibis._.location == "X")), method="original"
    )
    assert by(chart, "is_sparse") == {"good": True, "weak": False}
    assert "hollow dot" in subtitle(chart)


def test_a_table_of_skills_is_drawn_by_its_own_grouping(hub):
    skills = pf.relative_skill(hub.table("scores"), by="location", baseline="good")
    chart = pf.plot_relative_skill(skills, method="original", model="weak")
    expected = {("weak", "X"): 1 / RATIO, ("weak", "Y"): 1 / RATIO}
    assert by(chart, "skill", "row", "column") == pytest.approx(expected)


@pytest.mark.parametrize("source", ["scores", "pairwise"])
def test_the_pairwise_matrix_has_the_row_over_the_column(hub, source):
    chart = pf.plot_pairwise(hub.table(source), method="original")
    assert by(chart, "mean_scores_ratio", "row", "column")["good", "weak"] == pytest.approx(RATIO)
    assert by(chart, "row_order") == {"good": 0, "weak": 1}


def test_methods_can_be_compared_instead_of_models(hub):
    only = {"model": "good", "method": ["original", "qsa_uniform"], "split": "validation"}
    scores = hub.table("scores").mutate(wis=(ibis._.method == "original").ifelse(4.0, 1.0))
    pairs = pf.plot_pairwise(scores, compare="method", **only)
    assert by(pairs, "mean_scores_ratio", "row", "column")["qsa_uniform", "original"] == 0.25
    skills = pf.plot_relative_skill(scores, compare="method", baseline="original", **only)
    assert by(skills, "skill") == pytest.approx({"original": 1, "qsa_uniform": 0.25})


def test_bootstrap_intervals_are_drawn(hub):
    skills = pf.bootstrap_relative_skill(hub.table("scores"), n_resamples=50)
    chart = pf.plot_relative_skill(skills, method="original")
    # Every round is the same, so every resample is too.
    assert by(chart, "skill_upper")["good"] == pytest.approx(RATIO**0.5)
    assert "Lines are bootstrap intervals." in words(chart)


def test_the_matrix_of_p_values(hub):
    with pytest.warns(pf.PostfcWarning, match="Too few shared rounds"):
        chart = pf.plot_pairwise(hub.table("scores"), "pvalue", method="original")
    # Ten rounds make three blocks. Of the 8 ways to swap them, only none or all is as extreme.
    assert by(chart, "pval", "row", "column")["good", "weak"] == 2 / 8
    pairs = pf.pairwise_comparisons(hub.table("scores"), test="permutation", block_length=1)
    chart = pf.plot_pairwise(pairs, "pvalue", method="original")
    assert by(chart, "pval", "row", "column")["good", "weak"] == pytest.approx(2 / 1024)
    assert "0.002" in words(chart)


@pytest.mark.parametrize("source", ["predictions", "coverage"])
def test_coverage_against_nominal(hub, source):
    chart = pf.plot_coverage(hub.table(source), method="original")
    shares = {("good", 0.5): 1, ("good", 0.9): 1, ("weak", 0.5): 0, ("weak", 0.9): 0}
    assert by(chart, "actual", "series", "nominal") == shares
    chart = pf.plot_coverage(hub.table(source), kind="quantile", method="original", model="good")
    assert [row["actual"] for row in marks(chart, "actual")] == [0, 0, 1, 1, 1]


def test_coverage_keeps_methods_apart_when_it_pools_models(hub):
    chart = pf.plot_coverage(hub.table("predictions"), by=[])
    assert by(chart, "actual", "series", "nominal")["original", 0.9] == 0.5
    assert len({row["series"] for row in marks(chart, "series")}) == 4


def test_the_pit_of_forecasts_that_are_too_high_is_at_the_left(hub):
    forecasts = hub.table("predictions").filter(ibis._.method == "original")
    for source in (forecasts, pf.pit_histogram(forecasts, n_bins=4)):
        chart = pf.plot_pit(source, n_bins=4, model="weak")
        assert [row["density"] for row in marks(chart, "density")] == pytest.approx([4, 0, 0, 0])
    assert "20 forecasts" in words(chart)


def test_changes_as_bars_and_as_heat_maps_with_margins(shared_con):
    forecasts = table(
        shared_con,
        *(forecast({0.5: 10}, 0.0, model=m, horizon=h) for m in "abc" for h in (1, 2)),
        *(
            forecast({0.5: 7 * h}, 0.0, model=m, horizon=h, method="x")
            for m in "abc"
            for h in (1, 2)
        ),
    )
    assert "+5.0%" in words(pf.plot_eval(pf.eval_methods(forecasts)))
    by_horizon = pf.eval_methods(forecasts, by="horizon")
    for kind in ("heatmap", "bars"):
        chart = pf.plot_eval(by_horizon, kind)
        assert by(chart, "relative_change") == pytest.approx({"1": -0.3, "2": 0.4})
    both = pf.eval_methods(forecasts, by=["model", "horizon"], margins=True, averages=True)
    cells = by(pf.plot_eval(both), "relative_change", "row", "column")
    assert cells["a", "All"] == pytest.approx(0.05)
    assert cells["a", "Average"] == pytest.approx(math.sqrt(0.7 * 1.4) - 1)
    assert cells["All", "2"] == pytest.approx(0.4)
    assert len(marks(pf.plot_eval(both, "bars"), "relative_change")) == 6


def test_the_stored_comparison_has_a_panel_per_split_and_no_original(hub):
    chart = pf.plot_eval(hub.table("method_comparison"))
    assert set(by(chart, "relative_change", "panel", "row")) == {
        (f"{split} split", method)
        for split in ("training", "validation")
        for method in ("cqr", "qsa_uniform", "ensemble")
    }


def test_availability_is_the_share_of_what_anyone_forecast(shared_con):
    forecasts = table(
        shared_con,
        *(forecast({0.5: 1}, location=place, week=week) for place in "XY" for week in (0, 1)),
        forecast({0.5: 1}, model="b"),
    )
    shares = by(pf.plot_availability(forecasts), "availability", "row", "date")
    assert {(model, day[:10]): share for (model, day), share in shares.items()} == {
        ("a", "2021-01-04"): 1,
        ("a", "2021-01-11"): 1,
        ("b", "2021-01-04"): 0.5,
    }
    counts = pf.forecast_counts(forecasts, ["model", "location"])
    shares = by(pf.plot_availability(counts), "availability", "row", "column")
    assert shares == {("a", "X"): 1, ("a", "Y"): 1, ("b", "X"): 0.5}


def test_a_member_missing_from_a_fit_counts_as_weight_zero():
    day = datetime.date(2021, 1, 4)
    weights = ibis.memtable(
        [("a", "X", day, 0.5), ("b", "X", day, 0.5), ("a", "Y", day, 1.0)],
        columns=["model", "location", "forecast_date", "weight"],
    )
    assert by(pf.plot_weights(weights), "weight") == {"a": 0.75, "b": 0.25}
    assert by(pf.plot_weights(weights, model="b"), "weight") == {"b": 0.25}


def test_the_weights_of_methods_add_to_one_for_each_interval(hub):
    weights = by(pf.plot_weights(hub.table("ensemble_weights")), "weight", "row", "column")
    for width in ("50", "90"):
        assert weights["cqr", width] + weights["qsa_uniform", width] == pytest.approx(1)


@pytest.mark.parametrize(
    ("plot", "source", "options", "message"),
    [
        ("plot_eval", "predictions", {}, "Pass the result of eval_methods"),
        ("plot_eval", "method_comparison", {"kind": "bar"}, "Did you mean 'bars'"),
        ("plot_eval", "method_comparison", {"method": "original"}, "no method has"),
        ("plot_pairwise", "pairwise", {"kind": "pvalue"}, "no p-values"),
        ("plot_pairwise", "leaderboard", {}, "holds means"),
        ("plot_relative_skill", "leaderboard", {"baseline": "good"}, "pass scores"),
        ("plot_relative_skill", "scores", {"model": "good"}, "no two models"),
        ("plot_coverage", "coverage", {"by": "model"}, "already grouped"),
        ("plot_pit", "scores", {}, "lacks the columns quantile_level"),
        ("plot_weights", "scores", {}, "lacks the column weight"),
        ("plot_wis", "observations", {}, "lacks the column wis"),
    ],
)
def test_a_mistake_is_explained(hub, plot, source, options, message):
    with pytest.raises(pf.PostfcError, match=message):
        getattr(pf, plot)(hub.table(source), **options)


@pytest.mark.parametrize("plot", ["plot_wis", "plot_pairwise", "plot_coverage", "plot_pit"])
def test_forecasts_without_observations_are_refused(shared_con, plot):
    with pytest.raises(pf.PostfcError, match=r"nothing to draw.*observation"):
        getattr(pf, plot)(table(shared_con, forecast(around(10, 4))))


@pytest.mark.parametrize(("column", "other"), [("scale", "log"), ("protocol", "paper")])
def test_scales_and_protocols_do_not_mix_and_are_named(hub, column, other):
    scores = hub.table("scores")
    mixed = scores.union(scores.mutate(**{column: ibis.literal(other)}))
    with pytest.raises(pf.PostfcError, match=f"mixes the {column}s"):
        pf.plot_wis(mixed)
    assert other in subtitle(pf.plot_wis(mixed, **{column: other}))


def test_stored_tables_bring_place_names_rates_and_staleness(con):
    places = ibis.memtable({"location": ["X"], "location_name": ["Exe"], "population": [10**6]})
    load(con, two_models(weeks=[0], locations="X"), locations=places, per_100k=True)
    stale = con.table("predictions").mutate(is_stale=True)
    assert {"cases per 100,000"} <= set(words(chart := pf.plot_intervals(stale)))
    assert "Exe (X)" in subtitle(chart)
    assert "Stale" in subtitle(chart)
    assert "Stale" in subtitle(pf.plot_wis(stale))
