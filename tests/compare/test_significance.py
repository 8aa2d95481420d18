import warnings
from itertools import product

import ibis
import numpy as np
import pytest
from ibis import _
from scipy import stats

import postfc_sql as pf
from benchmarks import error_rates
from tests.builders import rows
from tests.compare.scores import by_pair, score_table


def pvalues(con, wis, column="pval", **options):
    return by_pair(rows(pf.pairwise_comparisons(score_table(con, wis), **options)), column)


def enumerated(a, b):
    """The test as defined, from each model's sums per block."""
    ratios = [
        abs(np.log(np.where(swap, b, a).sum() / np.where(swap, a, b).sum()))
        for swap in product([False, True], repeat=len(a))
    ]
    return np.mean(np.array(ratios) >= ratios[0] - 1e-12)


def correlated_scores(rng, shape):
    """Scores of equally good models, each of which has good and bad rounds everywhere at once."""
    return np.exp(rng.normal(size=(*shape[:2], 1)) * 0.5 + rng.normal(size=shape) * 0.3)


@pytest.mark.filterwarnings("ignore:Too few")
@pytest.mark.parametrize("block_length", [1, 3])
def test_the_permutation_test_equals_enumeration(shared_con, block_length):
    rng = np.random.default_rng(5)
    wis = {name: rng.integers(1, 4 + 2 * i, (9, 3)).astype(float) for i, name in enumerate("abc")}
    wis["b"][[2, 5]] = wis["c"][4, 1] = np.nan
    found = pvalues(shared_con, wis, test="permutation", block_length=block_length)
    for a, b in product(wis, repeat=2):
        shared = ~np.isnan(wis[a] + wis[b])
        sums = [np.where(shared, wis[m], 0).sum(1)[shared.any(1)] for m in (a, b)]
        blocks = [np.add.reduceat(s, np.arange(0, len(s), block_length)) for s in sums]
        assert found[a, b] == enumerated(*blocks)


@pytest.mark.rest_slow
@pytest.mark.filterwarnings("ignore:Too few")
@pytest.mark.parametrize(
    ("leads", "lengths"),
    [
        ([5], [5] * 6),
        ([5], [4, 3, 3, 4, 3, 3]),
        ([5], [3] * 4),
        ([5], [2]),
        ([5], [8, 7, 8, 7, 8, 7, 8, 7]),
        ([5, 12, 19, 26], [4] * 5),
        ([26], [4] * 5),
        ([-3, 4, 11, 18], [4] * 5),
        ([0, 7, 14, 21, 28], [5] * 4),
        ([None], [20]),
    ],
)
def test_default_blocks_follow_the_rounds_and_their_overlap(shared_con, leads, lengths):
    """`leads` are the days from a weekly round to its target dates."""
    a, b = np.random.default_rng(11).gamma([[4], [6]], size=(2, sum(lengths)))
    one = score_table(shared_con, {"a": a, "b": b})
    ends = [
        ibis.null("date") if lead is None else one.forecast_date + ibis.interval(days=lead)
        for lead in leads
    ]
    scores = ibis.union(*(one.mutate(target_end_date=end.cast("date")) for end in ends))
    pairs = pf.pairwise_comparisons(scores, test="permutation", block_length=None)
    starts = np.cumsum([0, *lengths[:-1]])
    expected = enumerated(np.add.reduceat(a, starts), np.add.reduceat(b, starts))
    assert by_pair(rows(pairs), "pval")["a", "b"] == expected


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("n_rounds", "models", "expected"),
    [
        (17, "ab", ["for pval to fall below 0.05, whatever the scores, in 1 of 1 pairs"]),
        (18, "ab", []),
        (18, "abc", ["for adj_pval to fall below 0.05, whatever the scores, in 3 of 3 pairs"]),
        (37, "abc", []),
        # Too many pairs for the draws too, but more draws would not help.
        (18, [*"ab", *map(str, range(31))], ["for adj_pval to fall below 0.05"]),
    ],
)
def test_a_warning_comes_just_when_no_scores_could_be_significant(
    shared_con, n_rounds, models, expected
):
    wis = {model: np.full(n_rounds, 1.0 + i) for i, model in enumerate(models)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pf.PostfcWarning)
        found = pvalues(shared_con, wis, "adj_pval", test="permutation", block_length=None)
    said = [str(w.message) for w in caught if w.category is pf.PostfcWarning]
    assert all(part in text for part, text in zip(expected, said, strict=True))
    assert (found["a", "b"] > 0.05) == bool(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("n_horizons", "seed"), [(1, 0), (1, 1), (4, 2)])
def test_default_blocks_hold_false_differences_to_a_tenth(n_horizons, seed):
    scores = error_rates.simulated_scores(30, 0.5, n_horizons, seed)
    assert error_rates.rejected(scores, test="permutation", block_length=None) <= 0.1
    assert error_rates.rejected(scores, test="permutation", block_length=1) > 0.2


@pytest.mark.slow
def test_default_blocks_find_a_doubled_score_more_often_than_not():
    scores = error_rates.worsened(error_rates.simulated_scores(30, 0.5), 2)
    assert error_rates.rejected(scores, test="permutation", block_length=None) > 0.5


def test_sampled_permutations_are_seeded_and_near_the_exact_value(shared_con):
    rng = np.random.default_rng(6)
    wis = {"a": rng.gamma(4, size=13), "b": rng.gamma(5, size=13), "far": np.full(13, 99)}
    first, again, other = (
        pvalues(shared_con, wis, test="permutation", n_permutations=1999, seed=seed)
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first["a", "b"] == pytest.approx(enumerated(wis["a"], wis["b"]), abs=0.03)
    assert 1 / 2000 <= first["a", "far"] <= 4 / 2000


def test_only_the_permutation_test_holds_its_size_with_correlated_locations(shared_con):
    rng = np.random.default_rng(7)
    scores = score_table(shared_con, {m: correlated_scores(rng, (600, 16, 6)) for m in "ab"})

    def size(test):
        pairs = pf.pairwise_comparisons(scores, by="stratum", test=test, n_permutations=999)
        found = rows(pairs.filter(_.model < _.compare_against))
        return np.mean([row["pval"] <= 0.05 for row in found])

    # Two standard errors of a share of 0.05 in 600 trials are 0.018.
    assert size("permutation") == pytest.approx(0.05, abs=0.018)
    assert size("wilcoxon") > 0.25


def test_the_wilcoxon_test_equals_scipy_s(shared_con):
    rng = np.random.default_rng(8)
    a, b = rng.gamma(3, size=(2, 4, 70, 1))
    a[0, 20:] = a[3, 30:] = np.nan
    a[2:], b[2:] = a[2:].round(), b[2:].round()
    scores = score_table(shared_con, {"a": a, "b": b})
    pairs = pf.pairwise_comparisons(scores, by="stratum", test="wilcoxon")
    found = [row["pval"] for row in rows(pairs.filter(_.model < _.compare_against), "stratum")]
    expected = [
        stats.wilcoxon(d[~np.isnan(d)], correction=True, method=method).pvalue
        for d, method in zip(a - b, ["exact", *["asymptotic"] * 3], strict=True)
    ]
    assert found == pytest.approx(expected, rel=1e-12)


def test_holm_counts_only_the_pairs_that_have_a_p_value(shared_con):
    steps = np.arange(1.0, 7)
    wis = {"a": steps, "twin": steps, "b": 3 * steps, "late": [*[np.nan] * 6, 1]}
    adjusted = pvalues(shared_con, wis, "adj_pval", test="wilcoxon")
    assert adjusted["a", "b"] == adjusted["b", "twin"] == 2 * 2 / 64
    assert (adjusted["a", "a"], adjusted["a", "twin"], adjusted["a", "late"]) == (1, None, None)


def test_too_few_permutations_for_holm_get_a_warning(shared_con):
    with pytest.warns(pf.PostfcWarning, match="With 3 pairs, 19 permutations are too few"):
        pvalues(shared_con, dict.fromkeys("abc", (1, 2)), test="permutation", n_permutations=19)


def test_p_values_come_only_on_request(shared_con):
    assert "pval" not in pf.pairwise_comparisons(score_table(shared_con, {"a": [1]})).columns


def test_bootstrap_intervals_cover_a_true_gain(shared_con):
    rng = np.random.default_rng(9)
    original, adjusted = (correlated_scores(rng, (200, 40, 2)) for _ in range(2))
    scores = score_table(shared_con, {"a": original, ("a", "cqr"): 0.97 * adjusted})
    found = rows(pf.bootstrap_relative_change(scores, "stratum", confidence=0.9, n_resamples=200))
    covered = [r["relative_change_lower"] <= -0.03 <= r["relative_change_upper"] for r in found]
    # Two standard errors of a share of 0.9 in 200 trials are 0.042.
    assert np.mean(covered) == pytest.approx(0.9, abs=0.042)


def test_skill_and_change_get_the_same_interval_for_one_method(shared_con):
    rng = np.random.default_rng(10)
    scores = score_table(shared_con, {m: rng.gamma(3, size=20) for m in ("a", ("a", "cqr"))})
    [change] = rows(pf.bootstrap_relative_change(scores, seed=4))
    skills = pf.bootstrap_relative_skill(scores, compare="method", baseline="original", seed=4)
    cqr, original = rows(skills, "method")
    for end in ("", "_lower", "_upper"):
        assert cqr[f"scaled_relative_skill{end}"] == pytest.approx(
            1 + change[f"relative_change{end}"]
        )
        assert original[f"scaled_relative_skill{end}"] == 1
    assert rows(pf.bootstrap_relative_change(scores, seed=5)) != [change]


def test_a_steady_ratio_has_no_spread_and_a_short_record_no_interval(shared_con):
    wave = np.arange(1.0, 28) ** 2
    scores = score_table(
        shared_con, {"a": wave, "b": 4 * wave, "new": np.r_[[np.nan] * 22, 2 * wave[22:]]}
    )
    a, _, new = rows(pf.bootstrap_relative_skill(scores, baseline="b"), "model")
    assert [a["relative_skill_lower"], a["scaled_relative_skill_upper"]] == pytest.approx(
        [0.5, 0.25]
    )
    assert (new["n_rounds"], new["relative_skill_lower"]) == (5, None)


@pytest.mark.parametrize(("n_blocks", "confidence"), [(4, 0.95), (15, 0.8), (5, 0.99)])
def test_intervals_widen_as_student_s_t_does(shared_con, n_blocks, confidence):
    [(found,)] = shared_con.con.sql(f"select _widening({n_blocks}, {confidence})").fetchall()
    level = (1 + confidence) / 2
    ratio = stats.t.ppf(level, 1.5 * (n_blocks - 1)) / stats.norm.ppf(level)
    assert found == pytest.approx(np.sqrt(n_blocks / (n_blocks - 1)) * ratio, rel=0.02)
