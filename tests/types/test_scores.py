import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import postfc_sql as pf
from tests.builders import forecast, rows, table
from tests.types.hubs import long_table, samples

ORDER = ["low", "medium", "high"]
PMF = {"high": 0.3, "low": 0.2, "medium": 0.5}


def pmf_scores(con, *forecasts, **options):
    return rows(pf.score_pmf(long_table(con, "category", *forecasts), **options), "model")


def test_categories_count_in_their_declared_order_whatever_the_rows(shared_con):
    [score] = pmf_scores(shared_con, (PMF, "medium"), categories=ORDER)
    assert score["rps"] == pytest.approx(0.04 + 0.09)
    assert score["log_score"] == pytest.approx(math.log(2))
    [score] = pmf_scores(shared_con, (PMF, "high"), categories=ORDER)
    assert (score["rps"], score["log_score"]) == pytest.approx((0.04 + 0.49, -math.log(0.3)))


def test_unordered_categories_get_only_a_log_score(shared_con):
    [score] = pmf_scores(shared_con, (PMF, "low"))
    assert (score["rps"], score["brier_score"]) == (None, None)
    assert score["log_score"] == pytest.approx(-math.log(0.2))


def test_two_categories_get_a_brier_score(shared_con):
    [score] = pmf_scores(shared_con, ({"yes": 0.7, "no": 0.3}, "no"))
    assert score["brier_score"] == pytest.approx(0.49)


@pytest.mark.parametrize(
    ("values", "problem"),
    [
        (PMF | {"high": 0.3 + 2e-15}, None),
        (PMF | {"high": 0.2999}, None),
        (PMF | {"high": 0.3002}, "sum_not_1"),
        ({"low": -0.1, "medium": 0.6, "high": 0.5}, "not_a_probability"),
        (PMF | {"high": math.nan}, "not_a_probability"),
        ({"low": 0.2, "medium": 0.5, "huge": 0.3}, "unknown_category"),
        ([("low", 0.25), ("low", 0.25), ("medium", 0.5)], "repeated_category"),
    ],
)
def test_a_faulty_pmf_affects_no_other(shared_con, values, problem):
    forecasts = (PMF, "medium"), (values, "medium", {"model": "b"})
    sound, other = pmf_scores(shared_con, *forecasts, categories=ORDER)
    assert sound["rps"] == pytest.approx(0.13)
    assert other["problem"] == problem
    # A sum that is near enough is not rescaled.
    assert other["log_score"] == (None if problem else pytest.approx(math.log(2), abs=1e-15))
    assert (other["rps"] is None) == bool(problem)


def test_a_missing_category_counts_as_zero_and_a_cap_is_on_request(shared_con):
    lacking = {"low": 0.5, "high": 0.5}, "medium"
    [score] = pmf_scores(shared_con, lacking, categories=ORDER)
    assert (score["rps"], score["log_score"], score["n_zero_probability"]) == (0.5, math.inf, 1)
    [score] = pmf_scores(shared_con, lacking, categories=ORDER, log_score_cap=10)
    assert (score["log_score"], score["n_zero_probability"]) == (10, 1)


@pytest.mark.parametrize(("tiny", "penalty"), [(0.5, 10), (math.exp(-30), 30)])
def test_a_zero_probability_is_counted_and_ranks_no_better_than_any_other(
    shared_con, tiny, penalty
):
    forecasts = [
        ({"yes": p, "no": 1 - p}, "yes", {"model": model}) for model, p in (("a", 0), ("b", tiny))
    ]
    scores = pf.score_pmf(long_table(shared_con, "category", *forecasts))
    means = rows(pf.summarise_scores(scores, "model"), "model")
    assert [(m["n_forecasts"], m["n_zero_probability"]) for m in means] == [(1, 1), (1, 0)]
    assert means[0]["log_score"] == math.inf
    a, _ = rows(pf.relative_skill(scores, metric="log_score", baseline="b"), "model")
    assert a["scaled_relative_skill"] == pytest.approx(penalty / -math.log(tiny))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({3: 0.9, 1: 0.1, 2: 0.6}, (pytest.approx(0.18), None)),
        ({1: 0.1, 2: 0.6, 3: 0.5}, (None, "decreasing")),
        ({1: 0.1, 2: 0.6, 3: 1.1}, (None, "not_a_probability")),
        ([(1, 0.1), (1, 0.1), (3, 0.9)], (None, "repeated_threshold")),
    ],
)
def test_cdf(shared_con, values, expected):
    [score] = rows(pf.score_cdf(long_table(shared_con, "threshold", (values, 2))))
    assert (score["rps"], score["problem"]) == expected


def test_samples_by_eye(shared_con):
    [score] = rows(pf.score_samples(samples(shared_con, ([9, 1, 4, 2], 6))))
    expected = {"crps": 1.875, "dispersion": 0.875, "overprediction": 0, "underprediction": 1}
    expected |= {"bias": -0.5, "dss": 4 / 9.5 + math.log(9.5), "mad": 1.4826 * 1.5}
    expected |= {"ae_median": 3, "se_mean": 4, "n_samples": 4}
    assert {name: score[name] for name in expected} == pytest.approx(expected)


def test_whole_draws_against_a_fractional_observation_have_no_bias(shared_con):
    [score] = rows(pf.score_samples(samples(shared_con, ([1, 2, 4, 9], 2.5))))
    assert score["bias"] == 0


def test_constant_and_faulty_samples(shared_con):
    forecasts = [([0.1] * 7, 1.0), ([1, math.inf], 1.0, {"model": "b"})]
    constant, infinite = rows(pf.score_samples(samples(shared_con, *forecasts)), "model")
    assert (constant["crps"], constant["dss"]) == (pytest.approx(0.9), None)
    assert (infinite["crps"], infinite["problem"]) == (None, "not_finite")
    repeated = long_table(shared_con, "sample_id", ([(1, 5), (1, 6)], 1))
    assert rows(pf.score_samples(repeated))[0]["problem"] == "repeated_sample"


@pytest.mark.slow
@given(st.lists(st.integers(-20, 20), min_size=1, max_size=30), st.integers(-25, 25))
def test_crps_against_every_pair_and_far_from_zero(shared_con, draws, y):
    x = np.array(draws) / 4
    crps = np.abs(x - y / 4).mean() - np.abs(x[:, None] - x).mean() / 2
    far = (x + 1e12).tolist(), y / 4 + 1e12, {"model": "far"}
    for score in rows(pf.score_samples(samples(shared_con, (x.tolist(), y / 4), far))):
        assert score["crps"] == pytest.approx(crps, abs=1e-12)
        parts = score["dispersion"] + score["overprediction"] + score["underprediction"]
        assert parts == pytest.approx(crps, abs=1e-12)


def test_samples_on_the_log_scale(shared_con):
    given = samples(shared_con, (np.expm1([1, 2, 4, 9]).tolist(), math.expm1(6)))
    assert rows(pf.score_samples(given, scale="log"))[0]["crps"] == pytest.approx(1.875)


def test_trajectories_are_matched_by_id_and_not_by_position(shared_con):
    given = samples(
        shared_con,
        ({"a": 0, "b": 3}, 0),
        ({"b": 4, "a": 0}, 0, {"horizon": 2}),
        ({"a": 7, "b": 7}, None, {"horizon": 3}),
        # The same ids in another place are other trajectories.
        ({"a": 1, "b": 3}, 0, {"location": "Y"}),
    )
    x, y = rows(pf.score_trajectories(given, across="horizon"), "location")
    assert (x["energy_score"], x["n_components"], x["horizon"]) == (1.25, 2, None)
    assert y["energy_score"] == 2 - 0.5
    alone = rows(pf.score_trajectories(given), "location", "horizon")
    assert [score["energy_score"] for score in alone] == [0.75, 1, 1.5]


def test_trajectories_across_places_and_strata_against_every_pair(shared_con):
    random = np.random.default_rng(0)
    draws, y = random.normal(size=(4, 9)), random.normal(size=4)
    keys = [{"location": place, "stratum": f"age={age};sex=f"} for place in "XY" for age in (1, 2)]
    given = samples(shared_con, *zip(draws.tolist(), y.tolist(), keys, strict=True))
    [score] = rows(pf.score_trajectories(given, across=["location", "age"]))
    apart = np.linalg.norm(draws.T[:, None] - draws.T, axis=2).mean()
    assert score["energy_score"] == pytest.approx(
        np.linalg.norm(draws.T - y, axis=1).mean() - apart / 2
    )
    assert (score["location"], score["stratum"]) == (None, "sex=f")
    with pytest.raises(pf.PostfcError, match="Did you mean 'horizon'"):
        pf.score_trajectories(given, across="horizn")


def test_a_trajectory_that_lacks_a_component_is_not_scored(shared_con):
    given = samples(shared_con, ({"a": 0, "b": 3}, 0), ({"a": 0, "c": 4}, 0, {"horizon": 2}))
    [score] = rows(pf.score_trajectories(given, across="horizon"))
    assert (score["energy_score"], score["problem"]) == (None, "incomplete_trajectory")


def test_each_point_gets_the_error_that_it_minimises(shared_con):
    forecasts = [
        ({"mean": 7, "median": 5}, 4),
        ({"mean": 7}, 4, {"model": "b"}),
        ({"point": 3}, 0, {"model": "c"}),
    ]
    scores = rows(pf.score_points(long_table(shared_con, "output_type", *forecasts)), "model")
    assert [(s["ae_point"], s["se_point"], s["ape"]) for s in scores] == [
        (1, 9, 0.25),
        (None, 9, None),
        (3, 9, None),
    ]


def test_a_score_with_a_sign_cannot_rank(shared_con):
    scores = pf.score_samples(samples(shared_con, ([1, 2], 6)))
    with pytest.raises(pf.PostfcError, match="dss, which has a sign"):
        pf.relative_skill(scores, metric="dss")


def test_a_table_of_another_type_is_refused_with_the_missing_column(shared_con):
    with pytest.raises(pf.PostfcError, match=r"lacks the column category.*pmf_forecasts"):
        pf.score_pmf(samples(shared_con, ([1, 2], 6)))


def test_reliability_by_eye(shared_con):
    outcomes = ["yes", "yes", "yes", "no"]
    given = [({"yes": 0.7, "no": 0.3}, y, {"horizon": h}) for h, y in enumerate(outcomes)]
    given += [({"yes": 0.7, "no": 0.7}, "no", {"horizon": 9})]
    forecasts = long_table(shared_con, "category", *given)
    found = rows(pf.reliability(forecasts), "bin_start")
    assert [(r["bin_start"], r["observed_share"], r["n_probabilities"]) for r in found] == [
        (0.3, 0.25, 4),
        (0.7, 0.75, 4),
    ]
    assert "Reliability" in pf.plot_reliability(forecasts).to_json()


def test_the_rank_histogram_of_samples_is_flat_if_every_rank_comes_once(shared_con):
    given = samples(shared_con, *(([1, 2, 3], y + 0.5, {"horizon": y}) for y in range(4)))
    assert [r["density"] for r in rows(pf.pit_histogram(given))] == pytest.approx([1] * 10)
    tied = rows(pf.pit_histogram(samples(shared_con, ([1, 1, 5], 1)), n_bins=4), "bin_start")
    assert [r["density"] for r in tied] == pytest.approx([4 / 3, 4 / 3, 4 / 3, 0])
    assert "PIT histogram" in pf.plot_pit(given).to_json()


def test_quantiles_from_samples_are_numpy_s_and_can_be_adjusted(shared_con):
    draws = np.random.default_rng(1).gamma(2, size=37)
    relation = pf.quantiles_from_samples(samples(shared_con, (draws.tolist(), 2.0)))
    found = rows(relation, "quantile_level")
    levels = [row["quantile_level"] for row in found]
    assert len(levels) == 23
    assert [row["predicted"] for row in found] == pytest.approx(np.quantile(draws, levels))
    assert pf.update_predictions(relation, "cqr").count().execute() == 46


def test_categories_from_samples_include_their_upper_limit(shared_con):
    given = samples(shared_con, ([1, 2, 4, 9], 4), ([1, 2, 4, 9], None, {"location": "Y"}))
    found = pf.pmf_from_samples(given, {"high": None, "low": 2, "medium": 4})
    listed = rows(found, "location", "category_order")
    assert [(r["category"], r["predicted"]) for r in listed[:3]] == [
        ("low", 0.5),
        ("medium", 0.25),
        ("high", 0.25),
    ]
    assert [r["observed"] for r in listed] == ["medium"] * 3 + [None] * 3
    assert rows(pf.score_pmf(found))[0]["rps"] == 0.25 + 0.0625


def test_thresholds_may_differ_by_task_but_not_be_missing(shared_con):
    import pandas as pd

    given = samples(shared_con, ([1, 2, 4, 9], 4), ([1, 2, 4, 9], 4, {"location": "Y"}))
    limits = pd.DataFrame(
        {"location": list("XXYY"), "category": ["low", "high"] * 2, "up_to": [1, None, 4, None]}
    )
    found = rows(pf.pmf_from_samples(given, limits), "location", "category_order")
    assert [r["predicted"] for r in found] == [0.25, 0.75, 0.75, 0.25]
    with pytest.raises(Exception, match="no row for Y"):
        rows(pf.pmf_from_samples(given, limits[:2]))
    with pytest.raises(Exception, match="leave the up_to of the highest empty"):
        rows(pf.pmf_from_samples(given, {"low": 1, "high": 2}))


def test_categories_from_normal_quantiles_are_the_normal_s(shared_con):
    levels = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
    normal = forecast(dict(zip(levels, stats.norm.ppf(levels), strict=True)), 0.1)
    limits = {"a": -3, "b": 0, "c": 0.7, "d": None}
    found = rows(pf.pmf_from_quantiles(table(shared_con, normal), limits), "category_order")
    expected = np.diff(stats.norm.cdf([-np.inf, -3, 0, 0.7, np.inf]))
    assert [r["predicted"] for r in found] == pytest.approx(expected, abs=5e-4)
    assert found[0]["observed"] == "c"
    certain = table(shared_con, forecast({0.25: 0, 0.5: 0, 0.75: 0}))
    found = rows(pf.pmf_from_quantiles(certain, limits), "category_order")
    assert [r["predicted"] for r in found] == [0, 1, 0, 0]
