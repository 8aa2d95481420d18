import duckdb
import pytest
from ibis import _

import postfc_sql as pf
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS
from postfc_sql._ibis.macros import call_macro
from tests.adjust.hubs import by_forecast, random_hub
from tests.builders import forecast, rows, table


@pytest.fixture(scope="module")
def forecasts(shared_con):
    return random_hub(0).table(shared_con)


def distinct(result, column):
    return sorted(row[column] for row in rows(result.select(column).distinct()))


@pytest.mark.slow
def test_the_default_is_auto_in_real_time(forecasts):
    result = pf.update_predictions(forecasts)
    assert distinct(result, "method") == ["auto", "original"]
    assert (distinct(result, "protocol"), distinct(result, "split")) == (
        ["realtime"],
        ["validation"],
    )


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("methods", "options"),
    [
        ([*METHODS, *COMBINATIONS], {}),
        (["cqr", "qsa_flexible", "ensemble"], {"window": 5, "penalty": 0.1, "fit_scale": "log"}),
    ],
)
def test_the_macro_equals_the_function(forecasts, methods, options):
    expected = by_forecast(pf.update_predictions(forecasts, methods, **options))
    found = by_forecast(call_macro("update_predictions", forecasts, methods=methods, **options))
    assert found.keys() == expected.keys()
    for method, values in expected.items():
        assert found[method] == {key: pytest.approx(value) for key, value in values.items()}


def test_the_macro_refuses_an_unknown_method(forecasts):
    with pytest.raises((pf.PostfcError, duckdb.Error), match="There is no method 'cqr;'"):
        call_macro("update_predictions", forecasts, methods=["cqr;"])


def test_filters(forecasts):
    result = pf.update_predictions(
        forecasts, "qsa_flexible", models="a", locations=["Y"], targets="cases", horizons=[1]
    )
    assert {key[:4] for key in by_forecast(result)["qsa_flexible"]} == {("a", "Y", "cases", 1)}


def test_a_level_is_fitted_beside_its_partner(forecasts):
    one = pf.update_predictions(forecasts, "cqr", quantile_levels=0.25)
    three = pf.update_predictions(forecasts, "cqr", quantile_levels=[0.25, 0.5, 0.75])
    assert by_forecast(one) == by_forecast(three.filter(_.quantile_level == 0.25))


@pytest.mark.rest_slow
@pytest.mark.parametrize(("cv_init_training", "n_dates"), [(0.29, 29), (0.999, 99), (1, 1), (7, 7)])
def test_the_split(shared_con, cv_init_training, n_dates):
    weeks = table(shared_con, *(forecast({0.5: 1}, 1, week=week) for week in range(100)))
    result = pf.update_predictions(weeks, "cqr", cv_init_training=cv_init_training)
    training = distinct(pf.extract_training_set(result), "target_end_date")
    validation = distinct(pf.extract_validation_set(result), "target_end_date")
    assert (len(training), len(validation)) == (n_dates, 100 - n_dates)
    assert max(training) < min(validation)


def test_separate_results_collect_into_the_joint_one(forecasts):
    joint = pf.update_predictions(forecasts, ["cqr", "qsa_uniform", "ensemble", "ensemble_mean"])
    separate = pf.collect_predictions(
        [pf.update_predictions(forecasts, m) for m in ("cqr", "qsa_uniform")]
    )
    collected = pf.add_ensemble(pf.add_ensemble(separate), name="ensemble_mean")
    assert by_forecast(collected) == by_forecast(joint)


def test_methods_chain(forecasts):
    once = pf.update_predictions(forecasts, "cqr").filter(_.method == "cqr")
    assert distinct(pf.update_predictions(once, "qsa_uniform"), "method") == [
        "cqr",
        "cqr+qsa_uniform",
    ]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"protocol": "paper", "cv_init_training": 4}, "mix the protocols"),
        ({"cv_init_training": 6}, "different training splits"),
        ({"cv_init_training": 4, "window": 5}, "different values for the method cqr"),
    ],
)
def test_results_that_disagree_are_not_collected(forecasts, other, message):
    first = pf.update_predictions(forecasts, "cqr", cv_init_training=4)
    with pytest.raises((pf.PostfcError, duckdb.Error), match=message):
        rows(pf.collect_predictions(first, pf.update_predictions(forecasts, "cqr", **other)))


def test_sorting(shared_con):
    crossed = table(shared_con, forecast({0.25: 3, 0.5: 1, 0.75: 2}))
    assert [r["predicted"] for r in rows(pf.sort_quantiles(crossed), "quantile_level")] == [1, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "qsa_unifrom"}, "Did you mean 'qsa_uniform'"),
        ({"methods": []}, "No method was given"),
        ({"methods": "ensemble"}, "other methods listed"),
        ({"protocol": "paper"}, "auto runs only under the protocol realtime"),
        ({"protocol": "real-time"}, "Did you mean 'realtime'"),
        ({"window": 5}, "window has no effect on auto"),
        ({"models": "c"}, "no model 'c'"),
        ({"horizons": "1"}, "no horizon '1'"),
        ({"quantile_levels": [0.33]}, "no quantile_level 0.33"),
        ({"cv_init_training": 0.001}, "leaves none of the"),
        ({"cv_init_training": 2.5}, "whole number of target dates"),
        ({"cv_init_training": -1}, "above 0"),
        ({"floor": float("nan")}, "finite number"),
        ({"methods": "cqr", "window": 0}, "whole number from 1"),
        ({"methods": "cqr", "protocol": "paper", "window": 3}, "paper has no window"),
        ({"methods": "qsa_uniform", "lower_bound": 6}, "above upper_bound"),
        ({"methods": "qsa_flexible", "penalty": -1}, "0 or more"),
    ],
)
def test_mistakes_are_refused_at_the_call(forecasts, arguments, message):
    with pytest.raises(pf.PostfcError, match=message):
        pf.update_predictions(forecasts, **arguments)


def test_tables_that_are_not_ready_are_refused(forecasts):
    with pytest.raises(pf.PostfcError, match="lacks the column predicted"):
        pf.update_predictions(forecasts.drop("predicted"))
    with pytest.raises(pf.PostfcError, match="no forecasts to adjust"):
        pf.update_predictions(forecasts.filter(_.horizon > 9))
    with pytest.raises(pf.PostfcError, match="no protocol and split"):
        pf.add_ensemble(forecasts)
