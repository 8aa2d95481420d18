"""The solvers, on arrays, against scipy, scikit-learn and their definitions."""

import numpy as np
import pytest
from scipy.optimize import linprog
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.tree import DecisionTreeRegressor

import postfc_sql as pf
from postfc_sql import workflow as wf
from postfc_sql._solvers.quantile_regression import quantile_regression
from postfc_sql._solvers.training import Query, Rows, with_intercept

LEVELS = np.array([0.1, 0.5, 0.9])


def sample(n=200, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    y = 1 + x @ [2, -1] + rng.normal(size=n)
    return Rows(x, y, np.arange(n) * 2 // n, np.arange(n) % (n // 2))


def model(trainer, rows):
    return trainer._train({7: rows}, LEVELS)[7].model


def predicted(trainer, rows, at=None, lead=7):
    at = at or rows
    return model(trainer, rows).predict(Query(at.features, at.place, lead))


def pinball(residuals, level):
    return np.maximum(level * residuals, (level - 1) * residuals).sum()


def least_pinball(design, outcome, level):
    """The optimum of the dual programme, which equals the primal's."""
    zeros = np.zeros(design.shape[1])
    return -linprog(-outcome, A_eq=design.T, b_eq=zeros, bounds=(level - 1, level)).fun


@pytest.mark.parametrize("by_location", [False, True])
@pytest.mark.parametrize("symmetrise", [False, True])
def test_least_squares_adds_quantiles_of_its_residuals(symmetrise, by_location):
    rows = sample()
    fitted = LinearRegression().fit(rows.features, rows.outcome).predict(rows.features)
    r = (rows.outcome - fitted)[100 * by_location :]
    offsets = np.quantile(np.r_[r, -r] if symmetrise else r, LEVELS)
    trainer = wf.LeastSquares(symmetrise=symmetrise, residuals_by_location=by_location)
    assert predicted(trainer, rows)[-1] == pytest.approx(fitted[-1] + np.r_[0, offsets])


@pytest.mark.parametrize("trainer", [wf.LeastSquares(), wf.QuantileRegression()])
@pytest.mark.parametrize("n", [200, 2000])
def test_units_and_redundant_predictors_change_nothing(trainer, n):
    rows = sample(n)
    x = rows.features
    awkward = np.column_stack([x * [1e12, 1e-9], x[:, 0], np.zeros(n), np.full(n, 3)])
    padded = Rows(awkward, rows.outcome, rows.place, rows.day)
    assert predicted(trainer, padded) == pytest.approx(predicted(trainer, rows))


@pytest.mark.parametrize("n", [40, 3000])
@pytest.mark.parametrize("kind", ["smooth", "tied counts", "heavy tails", "mostly zero"])
def test_quantile_regression_reaches_the_linear_programmes_optimum(kind, n):
    rng = np.random.default_rng(n)
    x = {
        "smooth": rng.normal(size=(n, 4)),
        "tied counts": rng.poisson(1, size=(n, 4)),
        "heavy tails": rng.lognormal(0, 3, size=(n, 1)) * rng.lognormal(size=(n, 4)),
        "mostly zero": rng.poisson(9, size=(n, 4)) * (rng.random((n, 1)) < 0.05),
    }[kind].astype(float)
    design, outcome = with_intercept(x[:, 1:]), x[:, 0] + x[:, 1]
    levels = np.array([0.01, 0.5, 0.6, 0.9])
    for level, b in zip(levels, quantile_regression(design, outcome, levels), strict=True):
        best = least_pinball(design, outcome, level)
        assert pinball(outcome - design @ b, level) == pytest.approx(best, rel=1e-8, abs=1e-8)


def test_quantile_regression_never_crosses_and_its_point_is_the_median():
    far = Rows(np.array([[1e3, 0], [-1e3, 0]]), np.zeros(2), np.zeros(2), np.zeros(2))
    result = predicted(wf.QuantileRegression(), sample(), far)
    assert (np.diff(result[:, 1:]) >= 0).all()
    assert (result[:, 0] == result[:, 2]).all()


def smooth_estimates(n_basis):
    rows = {h: sample(60 + h, seed=h) for h in (2, 4, 8, 16)}
    trained = wf.SmoothQuantileRegression(n_basis=n_basis)._train(rows, LEVELS)
    return rows, np.array([trained[h].model.estimates for h in rows])


def test_smoothing_with_a_full_basis_equals_separate_fits():
    rows, smooth = smooth_estimates(4)
    separate = [model(wf.QuantileRegression(), each).estimates for each in rows.values()]
    assert smooth == pytest.approx(np.array(separate))


def test_smoothing_finds_the_best_coefficients_that_are_linear_in_the_horizon():
    rows, smooth = smooth_estimates(2)
    slopes = np.diff(smooth, axis=0) / np.diff(list(rows))[:, None, None]
    assert slopes[1:] == pytest.approx(slopes[:-1])
    x = {h: with_intercept(each.features) for h, each in rows.items()}
    loss = sum(pinball(rows[h].outcome - x[h] @ b[2], 0.9) for h, b in zip(x, smooth, strict=True))
    design = np.vstack([np.hstack([x[h], h * x[h]]) for h in x])
    outcome = np.concatenate([each.outcome for each in rows.values()])
    assert loss == pytest.approx(least_pinball(design, outcome, 0.9))


@pytest.mark.parametrize("breaks", [[0.5], [-1, 2]])
def test_logistic_regression_matches_scikit_learn(breaks):
    rows = sample()
    labels = (rows.outcome[:, None] > breaks).sum(axis=1)
    peer = LogisticRegression(C=1e12, tol=1e-10).fit(rows.features, labels)
    result = predicted(wf.Logistic(breaks=breaks), rows)
    assert result[:, 1:] == pytest.approx(peer.predict_proba(rows.features), abs=1e-5)
    assert (result[:, 0] == peer.predict(rows.features) + 1).all()


def test_logistic_regression_copes_with_separated_and_unseen_classes():
    x = np.arange(10.0)
    rows = Rows(x[:, None], x, np.zeros(10), x)
    expected = np.array([[1, 1, 0, 0]] * 5 + [[2, 0, 1, 0]] * 5)
    assert predicted(wf.Logistic(breaks=[4, 99]), rows) == pytest.approx(expected, abs=1e-6)
    assert predicted(wf.Logistic(breaks=[99]), rows).tolist() == [[1, 1, 0]] * 10


def test_the_cdc_baseline_spreads_like_a_random_walk():
    changes = np.random.default_rng(0).normal(size=5000)
    rows = Rows(np.full((5000, 1), 100.0), 100 + changes, np.zeros(5000, int), np.arange(5000))
    walk = model(wf.CdcBaseline(), rows)
    one, four, nearly_four = (
        walk.predict(Query(rows.features[:1], rows.place[:1], lead))[0] for lead in (7, 28, 22)
    )
    assert one == pytest.approx(100 + np.r_[0, np.quantile([changes, -changes], LEVELS)], abs=1e-3)
    assert four == pytest.approx(100 + 2 * 1.2816 * np.array([0, -1, 0, 1]), abs=0.05)
    assert (four == nearly_four).all()


@pytest.mark.parametrize(
    ("trainer", "least", "most"),
    [
        (wf.RandomForest(n_trees=30), 0.72, 0.88),
        (wf.RandomForest(n_trees=30, out_of_bag=False), 0.4, 0.68),
        (wf.QuantileForest(n_trees=30), 0.72, 0.88),
        (wf.Regressor(DecisionTreeRegressor(splitter="random")), 0.72, 0.88),
    ],
)
def test_flexible_trainers_cover_new_data_and_repeat_themselves(trainer, least, most):
    new = sample(3000, seed=1)
    result = predicted(trainer, sample(400), new)
    assert least < ((result[:, 1] <= new.outcome) & (new.outcome <= result[:, 3])).mean() < most
    assert (result == predicted(trainer, sample(400), new)).all()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr("postfc_sql._forecast.trainers.find_spec", lambda name: None)
    with pytest.raises(pf.PostfcError, match=r"pip install 'postfc_sql\[forests\]'"):
        wf.arx("y", trainer="quantile_forest")


def test_a_stalled_simplex_is_finished_by_scipy(monkeypatch):
    rows = sample(1500)
    expected = quantile_regression(with_intercept(rows.features), rows.outcome, LEVELS)
    monkeypatch.setattr("postfc_sql._solvers.pinball._NUDGES", ())
    found = quantile_regression(with_intercept(rows.features), rows.outcome, LEVELS)
    assert found == pytest.approx(expected)
