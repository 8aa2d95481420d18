import duckdb
import ibis
import numpy as np
import pytest

import postfc_sql as pf
from postfc_sql._database.sql_files import portable_macros
from tests.builders import SCHEMA, forecast, rows, table
from tests.ensemble.hubs import ENSEMBLES, INCOMPLETE_ON_PURPOSE, Hub, monday, random_hub, values

pytestmark = INCOMPLETE_ON_PURPOSE


def medians(con, *predicted, **keys):
    """One task, for which the models a, b, c, ... give these medians."""
    return table(
        con,
        *(
            forecast({0.5: q}, 5, model=m, **keys)
            for m, q in zip("abcdef", predicted, strict=False)
        ),
    )


def predicted(result):
    return [row["predicted"] for row in rows(result, "forecast_date", "location", "quantile_level")]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("method", "weights", "expected"),
    [
        ("median", None, 3),
        ("mean", None, 4),
        ("mean", [1, 1, 0, 2], 5.25),
        ("median", [1, 1, 3, 1], 4),
        ("median", [1, 1, 1, 1], 3),
        ("median", [0.1, 0.2, 0, 0.3], 5.5),
        ("median", [1e-200, 0, 0, 0], 1),
    ],
)
def test_averages_by_eye(shared_con, method, weights, expected):
    weights = weights and dict(zip("abcd", weights, strict=True))
    result = pf.simple_ensemble(medians(shared_con, 1, 2, 4, 9), method, weights=weights)
    assert predicted(result) == [pytest.approx(expected)]


def test_the_result_is_a_model_that_can_be_scored(shared_con):
    result = pf.simple_ensemble(medians(shared_con, 1, 2, 4), name="it's {{x}}")
    assert result.columns == (*SCHEMA.names, "protocol", "split")
    [score] = rows(pf.score(result))
    assert (score["model"], score["method"], score["wis"]) == ("it's {{x}}", "original", 3)


def test_weights_are_rescaled_over_the_members_of_each_task(shared_con):
    forecasts = medians(shared_con, 0, 10, 20).union(medians(shared_con, 0, 10, location="Y"))
    result = pf.simple_ensemble(forecasts, "mean", weights={"a": 1, "b": 1, "c": 2})
    assert predicted(result) == [12.5, 5]


def test_weights_may_differ_by_task(shared_con):
    forecasts = medians(shared_con, 0, 10).union(medians(shared_con, 0, 10, week=1))
    weights = ibis.memtable(
        {
            "model": list("abab"),
            "forecast_date": [monday(0)] * 2 + [monday(1)] * 2,
            "weight": [1, 4, 4, 1],
        }
    )
    assert predicted(pf.simple_ensemble(forecasts, "mean", weights=weights)) == [8, 2]


def test_a_forecast_without_a_weight_is_left_out_with_a_warning(shared_con):
    with pytest.warns(pf.PostfcWarning, match="want of a weight: 1 of the forecasts by c"):
        result = pf.simple_ensemble(medians(shared_con, 1, 3, 99), weights={"a": 1, "b": 1})
    assert predicted(result) == [2]


@pytest.fixture(scope="module")
def mixed_levels(shared_con):
    return table(
        shared_con,
        forecast({0.25: 1, 0.5: 2, 0.75: 3}, model="a"),
        forecast({0.25: 3, 0.5: 4, 0.75: 5}, model="b"),
        forecast({0.1: 0, 0.25: 5, 0.5: 6, 0.75: 7, 0.9: 99}, model="more"),
        forecast({0.1: 10, 0.5: 20, 0.9: 30}, model="as many"),
    )


def test_members_need_the_set_of_levels_not_their_number(mixed_levels):
    with pytest.warns(pf.PostfcWarning, match="quantile level: 1 of the forecasts by as many"):
        assert predicted(pf.simple_ensemble(mixed_levels, "mean")) == pytest.approx([3, 4, 5])


def test_the_levels_can_be_stated(mixed_levels):
    assert predicted(pf.simple_ensemble(mixed_levels, "mean", quantile_levels=[0.5])) == [8]
    result = pf.simple_ensemble(mixed_levels, "mean", quantile_levels=[0.9, 1 - 0.9])
    assert predicted(result) == [5, 64.5]


def test_of_two_equally_common_level_sets_the_larger_wins(mixed_levels):
    assert len(predicted(pf.simple_ensemble(mixed_levels, models=["a", "more"]))) == 5


def test_members_are_chosen_by_name_and_number(shared_con):
    forecasts = medians(shared_con, 1, 2, 6).union(medians(shared_con, 7, location="Y"))
    assert predicted(pf.simple_ensemble(forecasts, models=["b", "c"])) == [4]
    assert predicted(pf.simple_ensemble(forecasts, exclude_models="b")) == [3.5, 7]
    assert predicted(pf.simple_ensemble(forecasts, min_members=2)) == [2]
    assert predicted(pf.simple_ensemble(forecasts, name="c")) == [1.5, 7]


def test_methods_are_never_mixed(shared_con):
    forecasts = medians(shared_con, 1, 3).union(medians(shared_con, 10, 30, method="cqr"))
    assert predicted(pf.simple_ensemble(forecasts)) == [2]
    assert predicted(pf.simple_ensemble(forecasts, member_method="cqr")) == [20]


@pytest.mark.parametrize("method", ["median", "mean", "linear_pool"])
def test_crossing_members_give_an_ensemble_that_does_not_cross(shared_con, method):
    forecasts = table(shared_con, forecast({0.25: 9, 0.75: 1}))
    assert predicted(ENSEMBLES[method](forecasts)) == pytest.approx([1, 9])


@pytest.mark.rest_slow
@pytest.mark.parametrize("method", ENSEMBLES)
def test_no_forecasts_give_no_ensemble(shared_con, method):
    assert predicted(ENSEMBLES[method](table(shared_con))) == []


@pytest.mark.rest_slow
@pytest.mark.parametrize("method", ENSEMBLES)
def test_row_order_changes_nothing(shared_con, method):
    hub = random_hub(1, n_weeks=5)
    order = np.random.default_rng(0).permutation(len(hub.forecasts))
    shuffled = Hub([hub.forecasts[i] for i in order], hub.versions[::-1])
    first, second = (
        values(ENSEMBLES[method](forecasts, **known))
        for forecasts, known in (hub.tables(shared_con), shuffled.tables(shared_con))
    )
    assert len(first) > 300
    assert second == pytest.approx(first, rel=1e-12)


def test_the_macros_need_neither_python_nor_our_tables(shared_con):
    given = medians(shared_con, 1, 2, 6).to_pyarrow()
    with duckdb.connect() as db:
        db.register("given", given)
        db.execute("create table w as select unnest(['a', 'c']) as model, unnest([4, 1]) as weight")
        for macro in portable_macros():
            db.execute(macro.sql)

        def result(arguments):
            call = f"simple_ensemble('given', runs := null, {arguments})"
            return db.sql(f"select model, predicted from {call}").fetchall()

        assert result("method := 'mean'") == [("ensemble-mean", 3)]
        assert result("weights := 'w'") == [("ensemble-weighted_median", 1)]
        assert len(db.sql("from model_importance('given', runs := null)").fetchall()) == 3
        with pytest.raises(duckdb.Error, match="no simple ensemble 'mode'"):
            result("method := 'mode'")
        with pytest.raises(duckdb.Error, match="No forecast has the method 'cqr'"):
            result("member_method := 'cqr'")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "medain"}, "Did you mean 'median'"),
        ({"models": ["a", "z"]}, "no model 'z'"),
        ({"models": []}, "models must be at least one"),
        ({"exclude_models": "z"}, "no model 'z'"),
        ({"exclude_models": ["a", "b"]}, "No model is left"),
        ({"member_method": "cqr"}, "no method 'cqr'"),
        ({"name": " "}, "not blank"),
        ({"name": "a", "models": ["a", "b"]}, "its own member"),
        ({"min_members": 0}, "min_members must be a whole number"),
        ({"quantile_levels": [50]}, "number from 0 to 1"),
        ({"weights": {"a": 1, "z": 1}}, "no model 'z'"),
        ({"weights": {"a": 1, "b": -1}}, "weight of 'b' is -1"),
        ({"weights": {"a": 0, "b": 0}}, "No model is left"),
        ({"weights": [1, 2]}, "each member's weight"),
        ({"weights": ibis.memtable({"model": ["a"], "w": [1]})}, "the columns model and weight"),
        ({"weights": ibis.memtable({"model": ["a", "a"], "weight": [1, 2]})}, "more than once"),
        (
            {"weights": ibis.memtable({"model": ["a", "b"], "weight": [1, None]})},
            "weight of 'b' is None",
        ),
        (
            {
                "weights": ibis.memtable(
                    {"model": ["a", "b"], "weight": [1, 1], "location": ["X", None]}
                )
            },
            "location in some rows only",
        ),
    ],
)
def test_mistakes_are_refused_at_the_call(shared_con, options, message):
    with pytest.raises(pf.PostfcError, match=message):
        pf.simple_ensemble(medians(shared_con, 1, 2), **options)
