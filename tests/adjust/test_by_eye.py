"""Cases small enough to work out by eye."""

import duckdb
import pytest
from ibis import _

import postfc_sql as pf
from postfc_sql._database.sql_files import portable_macros
from tests.builders import forecast, rows, table

NARROW = {0.25: 9.0, 0.5: 10.0, 0.75: 11.0}


def series(con, outcomes, quantiles=NARROW):
    return table(con, *(forecast(quantiles, y, week=week) for week, y in enumerate(outcomes)))


def newest(result, method):
    found = rows(result.filter(_.method == method), "forecast_date", "quantile_level")
    return [row["predicted"] for row in found if row["forecast_date"] == found[-1]["forecast_date"]]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("method", "options", "expected"),
    [
        # The scores are 1, 2, 3 and 4, and p = 0.5 * 5 / 4 lies 0.875 of the way from 2 to 3.
        ("cqr", {}, [6.125, 10, 13.875]),
        ("cqr", {"margin_rule": "rank"}, [6, 10, 14]),
        ("cqr", {"floor": 7}, [7, 10, 13.875]),
        ("cqr", {"min_history": 5}, [9, 10, 11]),
        # The lower scores are -6 to -3, so the lower bound rises past the median and is sorted.
        ("cqr_asymmetric", {}, [10, 13.125, 13.875]),
        # Any factor from 4 to 5 leaves a quarter above the upper bound, but the lower one pays.
        ("qsa_flexible", {}, [10, 10, 14]),
        ("qsa_uniform", {}, [7, 10, 13]),
        ("qsa_uniform", {"upper_bound": 2}, [8, 10, 12]),
    ],
)
def test_a_forecast_without_an_outcome_is_adjusted(shared_con, method, options, expected):
    result = pf.update_predictions(series(shared_con, [12, 13, 14, 15, None]), method, **options)
    assert newest(result, method) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("quantiles", "outcome", "expected"),
    [
        # The ratios 20/8 and 20/12.5 have the geometric mean 2.
        ({0.25: 8.0, 0.5: 11.0, 0.75: 12.5}, 20, [10, 10, 11]),
        # The ratios 10 and 0.1 are held to 2 and 0.5.
        ({0.25: 1.0, 0.5: 10.0, 0.75: 100.0}, 10, [2, 10, 50]),
        ({0.25: 0.0, 0.5: 0.0, 0.75: 0.0}, 3, [0, 0, 0]),
    ],
)
def test_multiplicative(shared_con, quantiles, outcome, expected):
    result = pf.update_predictions(
        series(shared_con, [outcome] * 5, quantiles), "cqr_multiplicative"
    )
    assert newest(result, "cqr_multiplicative") == pytest.approx(expected)


def test_unpaired_levels_and_missing_medians_pass_through_with_a_warning(shared_con):
    forecasts = series(shared_con, [12] * 5, {0.25: 9.0, 0.75: 11.0, 0.99: 50.0})
    with pytest.warns(pf.PostfcWarning) as caught:
        result = pf.update_predictions(forecasts, ["cqr", "qsa_uniform"])
    unpaired, no_median = (str(w.message) for w in caught if w.category is pf.PostfcWarning)
    assert "5 of 5 forecasts have a quantile level without its partner" in unpaired
    assert "5 of 5 forecasts have no median" in no_median
    assert newest(result, "cqr") == [8, 12, 50]
    assert newest(result, "qsa_uniform") == [9, 11, 50]


def test_signed_data(shared_con):
    forecasts = series(shared_con, [-3] * 5, {0.25: -1.0, 0.5: 0.0, 0.75: 1.0})
    with pytest.warns(pf.PostfcWarning, match="they get no floor"):
        assert newest(pf.update_predictions(forecasts, "cqr"), "cqr") == [-3, 0, 3]
    with pytest.warns(pf.PostfcWarning, match="looks signed"):
        assert newest(pf.update_predictions(forecasts, "cqr", floor=0), "cqr") == [0, 0, 3]
    assert newest(pf.update_predictions(forecasts, "cqr", floor=None), "cqr") == [-3, 0, 3]


def test_the_ensemble_starts_equal_and_then_follows_the_better_method(shared_con):
    members = {"original": NARROW, "near": {0.25: 8.0, 0.5: 11.0, 0.75: 12.0}}
    members["wide"] = {0.25: 0.0, 0.5: 13.0, 0.75: 30.0}
    forecasts = table(
        shared_con,
        *(
            forecast(quantiles, 10, week=week, method=method)
            for method, quantiles in members.items()
            for week in range(3)
        ),
    ).mutate(
        protocol=_.method.substr(0, 0) + "realtime", split=_.method.substr(0, 0) + "validation"
    )
    assert newest(pf.add_ensemble(forecasts), "ensemble") == [4, 10, 21]
    assert newest(pf.add_ensemble(forecasts, refit_every=2), "ensemble") == [8, 10, 12]
    assert newest(pf.add_ensemble(forecasts, name="ensemble_mean"), "ensemble_mean") == [4, 12, 21]
    weights = rows(pf.ensemble_weights(forecasts, refit_every=2), "first_forecast_date", "method")
    assert [(w["method"], w["weight"], w["n_history"]) for w in weights] == [
        ("near", 0.5, 0),
        ("wide", 0.5, 0),
        ("near", 1, 2),
        ("wide", 0, 2),
    ]


def test_cqr_runs_without_python_functions(shared_con):
    plain = duckdb.connect()
    for macro in portable_macros():
        plain.execute(macro.sql)
    plain.register("mine", series(shared_con, [12, 13, 14, 15, None]).to_pyarrow())
    found = plain.sql(
        "select predicted from cqr('mine', calendar := null) where observed is null order by all"
    )
    assert found.fetchall() == [(6.125,), (10,), (13.875,)]


def test_bounds_that_cross_are_marked_as_reordered(con):
    wide = [forecast({0.25: 0.0, 0.75: 100.0}, 50, week=week) for week in range(4)]
    sharp = forecast({0.25: 49.0, 0.75: 51.0}, 50, week=4)
    pf.load(con, table(con, *wide, sharp).drop("method").to_pyarrow())
    pf.adjust(con, "cqr")
    last = rows(con.table("adjustments"), "forecast_date", "quantile_level")[-2:]
    assert [(row["value"], row["status"]) for row in last] == [(-50, "reordered")] * 2
    assert newest(con.table("predictions"), "cqr") == [1, 99]
