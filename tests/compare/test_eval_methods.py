import duckdb
import ibis
import pytest
from ibis import _

import postfc_sql as pf
from tests.builders import forecast, rows, table

# The medians' errors, as submitted and adjusted, by location and horizon.
ERRORS = {("X", 1): (10, 5), ("X", 2): (30, 60), ("Y", 1): (10, 20), ("Y", 2): (10, 80)}


@pytest.fixture(scope="module")
def forecasts(shared_con):
    pairs = [
        forecast({0.5: error}, 0, location=location, horizon=horizon, method=method)
        for (location, horizon), errors in ERRORS.items()
        for method, error in zip(["original", "cqr"], errors, strict=True)
    ]
    return table(shared_con, *pairs, forecast({0.5: 1000}, 0, week=1))


def changes(result, *keys):
    return {tuple(row[key] for key in keys): row["relative_change"] for row in rows(result)}


def test_only_forecasts_that_were_adjusted_are_compared(forecasts):
    [row] = rows(pf.eval_methods(forecasts))
    assert (row["n_forecasts"], row["wis_original"], row["relative_change"]) == (4, 15, 1.75)


def test_margins_pool_and_averages_weigh_each_cell_the_same(forecasts):
    options = {"by": ["location", "horizon"], "margins": True, "averages": True}
    found = changes(pf.eval_methods(forecasts, **options), "summary", "location", "horizon")
    assert len(found) == 12
    assert found["cell", "X", 1] == -0.5
    assert (found["margin", "X", None], found["margin", None, 1]) == (0.625, 0.25)
    assert [found["average", "X", None], found["average", None, 2]] == pytest.approx([0, 3])
    from_scores = pf.relative_change(pf.score(forecasts), **options)
    assert changes(from_scores, "summary", "location", "horizon") == pytest.approx(found)


def test_either_split_or_both(forecasts):
    split = forecasts.mutate(split=ibis.ifelse(_.horizon == 1, "training", "validation"))
    assert changes(pf.eval_methods(split), "split") == {("validation",): 2.5}
    assert changes(pf.eval_methods(split, split="training"), "split") == {("training",): 0.25}
    assert changes(pf.eval_methods(split, split="all"), "split") == {("all",): 1.75}
    assert len(changes(pf.eval_methods(split, "split", split="all"), "split")) == 2


def test_a_column_of_the_user_s_own(forecasts):
    marked = forecasts.mutate(**{"is far": _.horizon > 1})
    assert changes(pf.eval_methods(marked, "is far"), "is far") == {(False,): 0.25, (True,): 2.5}


def test_levels_and_intervals_and_their_margins(shared_con):
    forecasts = table(
        shared_con,
        forecast({0.25: 6, 0.5: 8, 0.75: 14}, 10),
        forecast({0.25: 8, 0.5: 8, 0.75: 11}, 10, method="cqr"),
        forecast({0.5: 6}, 10, week=1),
        forecast({0.5: 6}, 10, week=1, method="cqr"),
    )
    by_level = changes(pf.eval_methods(forecasts, "quantile_level"), "quantile_level")
    assert by_level == {(0.25,): -0.5, (0.5,): 0, (0.75,): -0.75}
    found = rows(pf.eval_methods(forecasts, ["interval_range", "model"], margins=True))
    found = {(row["interval_range"], row["model"]): row for row in found}
    assert (found[50, "a"]["relative_change"], found[50, "a"]["n_forecasts"]) == (-0.625, 1)
    [whole] = rows(pf.eval_methods(forecasts, "model"))
    for column in ("n_forecasts", "wis", "relative_change"):
        assert found[None, "a"][column] == pytest.approx(whole[column])


def test_a_perfect_original_has_no_relative_change_unless_it_is_kept(shared_con):
    methods = {"original": 3, "same": 3, "worse": 4}
    forecasts = table(shared_con, *(forecast({0.5: q}, 3, method=m) for m, q in methods.items()))
    assert changes(pf.eval_methods(forecasts), "method") == {("same",): 0, ("worse",): None}


def test_each_scale_meets_its_own_originals(forecasts):
    one = forecasts.filter(_.location == "X", _.horizon == 2)
    both = pf.score(one).union(pf.score(one, scale="sqrt"))
    expected = {("natural",): 1, ("sqrt",): 2**0.5 - 1}
    assert changes(pf.relative_change(both), "scale") == pytest.approx(expected)


def test_an_empty_result_explains_itself(forecasts):
    with pytest.raises(duckdb.Error, match="Keep the method original"):
        rows(pf.eval_methods(forecasts.filter(_.method == "cqr")))
    assert rows(pf.eval_methods(forecasts.filter(_.method == "original"))) == []


def test_mistakes_are_refused_at_the_call(forecasts):
    with pytest.raises(pf.PostfcError, match="need two columns"):
        pf.eval_methods(forecasts, "horizon", margins=True)
    with pytest.raises(pf.PostfcError, match="Did you mean 'training'"):
        pf.eval_methods(forecasts, split="train")
    with pytest.raises(pf.PostfcError, match="Start from score"):
        pf.relative_change(forecasts)


def test_a_table_by_split_scale_and_protocol(forecasts):
    found = pf.relative_change(pf.score(forecasts), ["split", "scale", "protocol"])
    assert changes(found, "split", "scale") == {("validation", "natural"): 1.75}
