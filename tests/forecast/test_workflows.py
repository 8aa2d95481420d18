import ibis
import numpy as np
import pytest
from ibis import _
from sklearn.linear_model import LinearRegression, Ridge

import postfc_sql as pf
from postfc_sql import workflow as wf
from tests.builders import rows
from tests.forecast.signals import ABSENT, day, observations, quantiles, series, values, walk

Y, X = walk(60), walk(60, seed=1)


def regression(columns, outcome, at):
    return LinearRegression().fit(np.column_stack(columns), outcome).predict([at])[0]


def point(fitted, *new, **options):
    [row] = rows(fitted.predict(*new, **options).points)
    return row


@pytest.fixture(scope="module")
def delayed(shared_con):
    """y is known up to day 59, and x up to day 56."""
    return observations(shared_con, series(Y), series(X[:57], target="x"))


@pytest.mark.parametrize(
    ("latency", "labelled", "columns", "outcome", "at"),
    [
        ("extend_ahead", 68, [Y[:48], X[:48]], Y[12:], [Y[56], X[56]]),
        ("extend_lags", 68, [Y[3:51], X[:48]], Y[12:], [Y[59], X[56]]),
        ("locf", 68, [Y[:53], X[:53]], Y[7:], [Y[59], X[56]]),
        ("none", 63, [Y[:53], X[:53]], Y[7:], [Y[56], X[56]]),
        ("mislabel", 66, [Y[:53], X[:53]], Y[7:], [Y[56], X[56]]),
    ],
)
def test_latency_methods(delayed, latency, labelled, columns, outcome, at):
    workflow = wf.arx("y", predictors=["y", "x"], lags=0, latency=latency)
    made = point(workflow.fit(delayed, horizons=7, forecast_date=day(61)))
    assert (made["target_end_date"], made["horizon"]) == (day(labelled), labelled - 61)
    assert made["predicted"] == pytest.approx(regression(columns, outcome, at))


def test_coefficients_name_each_predictor_and_lag(shared_con):
    y = np.r_[np.zeros(5), 1 + 2 * X[2:-3] - 3 * X[:-5]]
    table = observations(shared_con, series(y[5:], first=5), series(X, target="x"))
    fitted = wf.Workflow("y", lags={"x": [1, 3]}).fit(table, horizons=2)
    terms = rows(fitted.coefficients, "coefficient")
    assert [(t["term"], t["lag_days"]) for t in terms] == [
        ("x", 3),
        ("(intercept)", None),
        ("x", 1),
    ]
    assert [t["coefficient"] for t in terms] == pytest.approx([-3, 1, 2])


def test_n_training_keeps_the_latest_complete_rows(shared_con):
    table = observations(shared_con, series([*Y[:55], ABSENT, *Y[56:]]))
    made = point(wf.arx("y", lags=0, n_training=5).fit(table, horizons=1))
    t = np.array([52, 53, 56, 57, 58])
    assert made["predicted"] == pytest.approx(regression([Y[t]], Y[t + 1], [Y[59]]))


def test_transforms_are_undone_in_reverse_order_before_post_steps(shared_con):
    table = observations(shared_con, series(Y), series(9 * X, location="Z"))
    steps = [wf.PerPopulation(populations={"X": 1e5, "Z": 1e6}), wf.Power(exponent=0.5)]
    workflow = wf.Workflow("y", steps=steps, lags={"y": [0]}, post=[wf.Round(2), wf.Clip(upper=99)])
    a, b = np.sqrt(Y), np.sqrt(0.9 * X)
    expected = regression([np.r_[a[:-1], b[:-1]]], np.r_[a[1:], b[1:]], [a[-1]]) ** 2
    points = workflow.fit(table, horizons=1).predict().points
    assert values(points, "predicted") == [round(expected, 2), 99]


def test_the_log_scale_is_undone(delayed):
    z = np.log1p(Y)
    made = point(wf.arx("y", lags=0, fit_scale="log").fit(delayed, horizons=1))
    assert made["predicted"] == pytest.approx(np.expm1(regression([z[:-1]], z[1:], [z[-1]])))


def test_new_data_meets_the_trained_model_and_the_scales_learned_in_training(shared_con):
    workflow = wf.Workflow("y", steps=[wf.Standardise()], lags={"y": [0]})
    fitted = workflow.fit(observations(shared_con, series(Y)), horizons=1)
    new = observations(shared_con, series([500, 900, 7], first=100))
    made = point(fitted, new, forecast_dates=day(101))
    assert made["predicted"] == pytest.approx(regression([Y[:-1]], Y[1:], [900]))
    assert (made["forecast_date"], made["target_end_date"]) == (day(101), day(102))


def test_a_new_location_gets_a_pooled_model_but_no_model_of_its_own(shared_con, delayed):
    new = observations(shared_con, series([1], location="A"), series([1]))
    pooled = wf.arx("y", lags=0).fit(delayed, horizons=1).predict(new)
    assert len(set(values(pooled.points, "predicted"))) == 1
    with pytest.warns(pf.PostfcWarning, match="1 for no trained model"):
        alone = wf.arx("y", lags=0, pooled=False).fit(delayed, horizons=1).predict(new)
    assert values(alone.points, "location") == ["X"]


def test_a_signal_known_in_advance_is_read_at_the_target_date(shared_con):
    table = observations(shared_con, series(2 * X[:50]), series(X, target="planned"))
    made = point(wf.Workflow("y", at_target=["planned"]).fit(table, horizons=4))
    assert made["predicted"] == pytest.approx(2 * X[53])


def test_the_climate_feature_recovers_a_series_that_repeats_each_year(shared_con):
    table = observations(shared_con, series(np.tile(Y[:52], 2), every=7, first=7))
    workflow = wf.Workflow("y", steps=[wf.Climate("y", n_weeks=0)], at_target=["y_climate"])
    assert point(workflow.fit(table, horizons=21))["predicted"] == pytest.approx(Y[2])


def test_flatline_repeats_each_locations_own_last_value(shared_con):
    table = observations(shared_con, series([10, 11, 14]), series([20, 22, None], location="Z"))
    forecasts = wf.flatline("y", quantile_levels=[0.1]).fit(table, horizons=1).predict().forecasts
    assert quantiles(forecasts) == pytest.approx([11.5, 14, 19.5, 22])


@pytest.fixture(scope="module")
def two_years(shared_con):
    """Weekly from week 1 of 2021, so that week w of either year is at w - 1 modulo 52."""
    by_location = {"A": walk(104, 2), "B": 3 * walk(104, 3), "US": 50 * walk(104, 4)}
    parts = [series(v, every=7, first=7, location=name) for name, v in by_location.items()]
    return observations(shared_con, *parts), by_location


def climatology(table, horizon, **options):
    workflow = wf.climatological("y", quantile_levels=[0.2], n_weeks=1, **options)
    return np.reshape(quantiles(workflow.fit(table, horizons=horizon).predict().forecasts), (3, 2))


def unbiased(sample):
    return np.quantile(sample, [0.2, 0.5], method="median_unbiased")


def test_climatology_wraps_the_year_and_counts_recent_weeks_once(two_years):
    table, y = two_years
    weeks = [0, 1, 51, 52, 53, 100, 101, 102, 103]
    assert climatology(table, 7)[1] == pytest.approx(unbiased(y["B"][weeks]))


def test_pooled_climatology_forecasts_the_nation_without_pooling_it(two_years):
    table, y = two_years
    weeks = [0, 1, 51, 52, 53, 100, 101, 102, 103]
    rates = wf.PerPopulation(populations={"A": 1, "B": 3, "US": 4}, per=1)
    result = climatology(table, 7, pooled=True, per_population=False, steps=[rates])
    assert result == pytest.approx(
        np.outer([1, 3, 4], unbiased([y["A"][weeks], y["B"][weeks] / 3]))
    )


@pytest.mark.parametrize("centre", ["median", "mean"])
def test_centred_climatology_pools_only_the_deviations(two_years, centre):
    table, y = two_years

    def usual(location, week):
        return getattr(np, centre)(y[location].reshape(2, 52)[:, week - 1 : week + 2])

    deviations = [
        y[g][w + year] - usual(g, w) for g in "AB" for w in (8, 9, 10) for year in (0, 52)
    ]
    result = climatology(table, 70, pooled=True, per_population=False, centre=centre)
    assert result[1] == pytest.approx(usual("B", 9) + unbiased(deviations))


def test_a_fitted_climatology_takes_nothing_from_new_data(shared_con, two_years):
    fitted = wf.climatological("y").fit(two_years[0], horizons=70)
    new = observations(shared_con, series([1e6], first=728, location="B"))
    trained = fitted.predict().forecasts.filter(_.location == "B")
    assert quantiles(fitted.predict(new).forecasts) == quantiles(trained)


@pytest.mark.parametrize("outcome", ["growth_rate", "lagged_difference"])
def test_the_classifier_foresees_the_turns_of_a_wave(shared_con, outcome):
    wave = 100 + 50 * np.sin(np.arange(200) * 2 * np.pi / 41)
    fitted = wf.arx_classifier("y", breaks=[0], outcome=outcome).fit(
        observations(shared_con, series(wave)), horizons=7, forecast_date=day(150)
    )
    result = fitted.predict(forecast_dates=[day(160), day(180)])
    chosen = rows(result.classes.filter(_.is_predicted), "forecast_date")
    assert [(c["above"], c["up_to"]) for c in chosen] == [(0, np.inf), (-np.inf, 0)]
    with pytest.raises(pf.PostfcError, match=r"Use \.classes"):
        assert result.forecasts


def test_any_regressor_trains_and_its_own_error_reaches_the_user():
    table = ibis.memtable([{**row, "as_of": day(60)} for row in series(Y)]).drop("stratum")
    made = point(wf.arx("y", lags=0, trainer=wf.Regressor(Ridge(50))).fit(table, horizons=1))
    assert made["predicted"] == pytest.approx(
        Ridge(50).fit(Y[:-2, None], Y[2:]).predict([Y[-1:]])[0]
    )
    with pytest.raises(ValueError, match="'alpha' parameter"):
        wf.arx("y", trainer=wf.Regressor(Ridge(-1))).fit(table, horizons=1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wf.Workflow("y"), "needs predictors"),
        (lambda: wf.Workflow("y", lags=[0]), "lags must be like"),
        (lambda: wf.Workflow("y", at_target="y"), "is what is forecast"),
        (lambda: wf.Workflow("y", lags={"x": [0]}, trainer=wf.Flatline()), "last value"),
        (lambda: wf.arx("y", lags=[-7]), "lags of y must be a whole number from 0"),
        (lambda: wf.arx("y", lags=[]), "has no lags"),
        (lambda: wf.arx("y", predictors=["y"], lags={"x": [0]}), "no predictor 'x'"),
        (lambda: wf.arx("y", quantile_levels=[90]), "between 0 and 1"),
        (lambda: wf.arx("y", latency="extend_lag"), "Did you mean 'extend_lags'"),
        (lambda: wf.arx("y", trainer=wf.LeastSquares), "trainer takes objects"),
        (lambda: wf.arx("y", steps=[wf.Clip()]), "steps takes objects"),
        (lambda: wf.arx("y", steps=[wf.GrowthRate("y", name="y")]), "makes the signal 'y'"),
        (lambda: wf.arx_classifier("y", latency="locf"), "cannot use locf"),
        (lambda: wf.arx("y", trainer=wf.Logistic(), floor=None, fit_scale="log"), "rescale"),
        (lambda: wf.GrowthRate(["x", "y"]), "takes one signal"),
        (lambda: wf.Regressor(Ridge), "such as Ridge"),
        (lambda: wf.Clip(5, 1), "upper must be 5 or more"),
    ],
)
def test_a_bad_workflow_is_refused_when_it_is_built(build, message):
    with pytest.raises(pf.PostfcError, match=message):
        build()
