import numpy as np
import pytest
from ibis import _
from scipy.stats import rankdata

import postfc_sql as pf
from postfc_sql._ibis.macros import call_macro
from tests.builders import rows
from tests.compare.scores import score_table


def ranks(scores, **options):
    found = rows(pf.standardised_ranks(scores, **options), "model", "method", "forecast_date")
    return [row["standardised_rank"] for row in found]


def test_ranks_equal_scipy_s_among_the_other_models_originals(shared_con):
    rng = np.random.default_rng(0)
    names = [(model, method) for model in "abcd" for method in ("original", "cqr")]
    wis = {name: rng.choice([1, 2, 3, 4, np.nan, np.nan], size=(2, 12, 3)) for name in names}
    found = rows(pf.standardised_ranks(score_table(shared_con, wis)))
    assert len(found) == sum(np.isfinite(values).sum() for values in wis.values())
    first_round = min(row["forecast_date"] for row in found)
    for row in found:
        week = (row["forecast_date"] - first_round).days // 7
        task = int(row["stratum"]), week, int(row["location"])
        rivals = [wis[model, "original"][task] for model in "abcd" if model != row["model"]]
        field = [row["wis"], *(score for score in rivals if not np.isnan(score))]
        rank, n = rankdata(field)[0], len(field)
        expected = pytest.approx(1 - (rank - 1) / (n - 1)) if n > 1 else None
        assert (row["n_models"], row["rank"], row["standardised_rank"]) == (n, rank, expected)
    assert {row["n_models"] for row in found} == {1, 2, 3, 4}


def test_any_score_ranks_whether_negative_or_infinite(shared_con):
    scores = score_table(shared_con, {"a": [-2], "b": [0], "c": [np.inf]}).rename(log_score="wis")
    assert ranks(scores, metric="log_score") == [1, 0.5, 0]


def test_scales_are_ranked_apart_and_a_null_score_not_at_all(shared_con):
    natural = score_table(shared_con, {"a": [1], "b": [2], "c": [9]}, scale="natural")
    logged = score_table(shared_con, {"d": [0.1]}, scale="log")
    assert ranks(natural.union(logged).mutate(wis=_.wis.nullif(9))) == [1, 0, None]


@pytest.mark.parametrize(
    ("change", "metric", "message"),
    [
        (lambda t: t.union(t), "wis", "has several scores"),
        (lambda t: t.mutate(wis=float("nan")), "wis", "is NaN"),
        (lambda t: t.mutate(bias=t.wis), "bias", "lower is not better"),
        (lambda t: t, "crps", "crps"),
    ],
)
def test_what_cannot_be_ranked_is_refused(shared_con, change, metric, message):
    with pytest.raises(Exception, match=message):
        ranks(change(score_table(shared_con, {"a": [1], "b": [2]})), metric=metric)


@pytest.mark.parametrize("by", [[], ["target", "model"]])
def test_the_summary_describes_the_tasks_that_had_a_rival(shared_con, by):
    # The model z is first, first, second, third, and then alone.
    wis = {"z": [1, 1, 3, 5, 1], "b": [2] * 4, "c": [4] * 4, "alone": [*[np.nan] * 5, 1]}
    found = call_macro("_rank_summaries", score_table(shared_con, wis), by).to_pyarrow().to_pylist()
    assert [(row["model"], row["n_forecasts"], row["mean_rank"]) for row in found] == [
        ("b", 4, 0.75),
        ("z", 4, 0.625),
        ("c", 4, 0.125),
        ("alone", 0, None),
    ]
    z = found[1]
    quartiles = [z["lower_quartile"], z["median_rank"], z["upper_quartile"]]
    assert quartiles == list(np.quantile([1, 1, 0.5, 0], [0.25, 0.5, 0.75]))
    assert (z["top_half_share"], z["top_quarter_share"]) == (0.5, 0.5)


def test_the_top_quarter_lies_above_three_quarters(shared_con):
    scores = score_table(shared_con, {model: [i] for i, model in enumerate("abcde")})
    found = rows(call_macro("_rank_summaries", scores, []), "model")
    assert [row["top_half_share"] for row in found] == [1, 1, 0, 0, 0]
    assert [row["top_quarter_share"] for row in found] == [1, 0, 0, 0, 0]
