import math

import duckdb
import ibis
import numpy as np
import pytest
from ibis import _

import postfc_sql as pf
from postfc_sql._ibis.macros import call_macro
from tests.builders import rows
from tests.compare.scores import by_pair, score_table

NONE = np.nan


def skills(scores, column="relative_skill", **options):
    name = options.get("compare", "model")
    return {row[name]: row[column] for row in rows(pf.relative_skill(scores, **options))}


@pytest.fixture(scope="module")
def patchy():
    rng = np.random.default_rng(3)
    wis = {name: rng.gamma(2, size=(6, 4)) for name in "abcde"}
    for values in wis.values():
        values[rng.random(values.shape) < 0.4] = NONE
    wis["d"][:3], wis["e"][3:] = NONE, NONE
    return wis


def test_ratios_and_skills_equal_a_direct_calculation(shared_con, patchy):
    ratios = {}
    for a, own in patchy.items():
        for b, rival in patchy.items():
            shared = ~np.isnan(own + rival)
            ratios[a, b] = own[shared].sum() / rival[shared].sum() if shared.any() else None
    skill = {
        a: np.exp(np.mean([np.log(ratios[a, b]) for b in patchy if ratios[a, b]])) for a in patchy
    }
    scores = score_table(shared_con, patchy)
    pairs = rows(pf.pairwise_comparisons(scores))
    assert by_pair(pairs, "mean_scores_ratio") == pytest.approx(ratios)
    assert by_pair(pairs, "n_forecasts")["d", "e"] == 0
    assert by_pair(pairs, "implied_ratio")["d", "e"] == pytest.approx(skill["d"] / skill["e"])
    scaled = skills(scores, "scaled_relative_skill", baseline="b")
    assert scaled == pytest.approx({a: skill[a] / skill["b"] for a in patchy})


def test_sums_over_a_partition_finish_to_the_same_skills(shared_con, patchy):
    scores = score_table(shared_con, patchy)
    parts = [call_macro("_pair_sums", scores.filter(_.location == str(i))) for i in range(4)]
    found = rows(call_macro("_relative_skill", ibis.union(*parts)))
    assert {row["model"]: row["relative_skill"] for row in found} == pytest.approx(skills(scores))


def test_a_model_that_picks_easy_tasks_does_not_win(shared_con):
    scores = score_table(shared_con, {"all": [1, 100], "easy": [4, NONE]})
    assert skills(scores, "mean_score") == {"all": 50.5, "easy": 4}
    assert skills(scores) == pytest.approx({"all": 0.5, "easy": 2})


def test_two_models_have_their_plain_ratio_and_one_has_skill_1(shared_con):
    scores = score_table(shared_con, {"a": [1, 2], "b": [4, 8]})
    assert skills(scores, "scaled_relative_skill", baseline="b")["a"] == pytest.approx(0.25)
    assert skills(scores.filter(_.model == "a")) == {"a": 1}


def test_the_european_variant_leaves_the_baseline_out_of_each_mean(shared_con):
    scores = score_table(shared_con, {"a": [1], "b": [4], "base": [8]})
    found = skills(scores, baseline="base", include_baseline=False)
    assert found == pytest.approx({"a": 0.5, "b": 2, "base": 4})


def test_a_baseline_absent_from_one_group_leaves_only_that_unscaled(shared_con):
    scores = score_table(shared_con, {"a": [[1, 1]], "base": [[2, NONE]]})
    with pytest.warns(pf.PostfcWarning, match="no scores in 1 of 2 groups.*location 1"):
        ranked = pf.relative_skill(scores, by="location", baseline="base")
    found = rows(ranked.filter(_.model == "a"), "location")
    assert [row["scaled_relative_skill"] for row in found] == [pytest.approx(0.5), None]


def test_a_perfect_score_does_not_decide_everyone_s_skill(shared_con):
    scores = score_table(shared_con, {"a": [1, 1], "b": [4, 4], "lucky": [0, NONE]})
    assert skills(scores) == pytest.approx({"a": 0.5, "b": 2, "lucky": 0})
    assert skills(scores, skip_zeros=False) == {"a": math.inf, "b": math.inf, "lucky": 0}
    assert skills(score_table(shared_con, {"a": [0], "b": [0]})) == {"a": 1, "b": 1}


def test_methods_meet_on_the_same_model_s_forecasts(shared_con):
    scores = score_table(shared_con, {"a": [2], ("a", "cqr"): [1], "b": [50]})
    found = skills(scores, "scaled_relative_skill", compare="method", baseline="original")
    assert found == pytest.approx({"original": 1, "cqr": 0.5})


def test_methods_and_scales_are_ranked_apart(shared_con):
    natural = score_table(shared_con, {"a": [1], "b": [4], ("a", "cqr"): [9]}, scale="natural")
    both = natural.union(score_table(shared_con, {"a": [4], "b": [1]}, scale="log"))
    found = rows(pf.relative_skill(both).filter(_.model == "a"))
    assert {(row["method"], row["scale"]): row["relative_skill"] for row in found} == pytest.approx(
        {("original", "natural"): 0.5, ("cqr", "natural"): 1, ("original", "log"): 2}
    )


def test_a_group_whose_value_is_null_is_a_group(shared_con):
    scores = score_table(shared_con, {"a": [1], "b": [4]}).mutate(region=ibis.null("string"))
    pairs = rows(pf.pairwise_comparisons(scores, by="region", test="wilcoxon"))
    assert by_pair(pairs, "mean_scores_ratio")["a", "b"] == 0.25
    assert by_pair(pairs, "pval")["a", "b"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "bias"}, "has a sign"),
        ({"metric": "interval_coverage_90"}, "not better when lower"),
        ({"metric": "wiss"}, "Did you mean 'wis'"),
        ({"baseline": "baselin"}, "Did you mean 'baseline'"),
        ({"by": "locaton"}, "Did you mean 'location'"),
        ({"by": "model"}, "Take it out"),
        ({"compare": "location"}, "'model' or 'method'"),
        ({"include_baseline": False}, "needs a baseline"),
        ({"test": "t"}, "no test 't'"),
        ({"test": "permutation", "block_length": 0}, "block_length must be"),
    ],
)
def test_mistakes_are_refused_at_the_call(shared_con, options, message):
    with pytest.raises(pf.PostfcError, match=message):
        pf.pairwise_comparisons(score_table(shared_con, {"baseline": [1]}), **options)


@pytest.mark.parametrize(
    ("wis", "options", "message"),
    [
        ([-1], {}, "has a sign"),
        ([math.inf], {}, "infinite"),
        ([1], {"baseline": "b"}, "baseline 'b' has no scores. Choose from a"),
        ([1], {"compare": "team"}, "'model' or 'method'|team"),
    ],
)
def test_sql_refuses_them_too(shared_con, wis, options, message):
    with pytest.raises(duckdb.Error, match=message):
        rows(call_macro("relative_skill", score_table(shared_con, {"a": wis}), **options))


def test_repeated_scores_are_refused(shared_con):
    scores = score_table(shared_con, {"a": [1], "b": [2]})
    with pytest.raises(duckdb.Error, match="several scores"):
        rows(pf.relative_skill(scores.union(scores)))


def test_standings_measure_an_adjusted_model_against_the_originals(shared_con):
    originals = score_table(shared_con, {"a": np.full((2, 2), 2.0), "b": np.full((2, 2), 8.0)})
    adjusted = originals.filter(_.model == "b").mutate(method=ibis.literal("cqr"), wis=_.wis / 8)
    found = rows(pf.standings(originals.union(adjusted), baseline="a"), "model", "method")
    assert [row["scaled_relative_skill"] for row in found] == pytest.approx([1, 0.5, 4])
    with pytest.raises(pf.PostfcError, match="no model with scores named 'c'"):
        pf.standings(originals, baseline="c")
