"""The trained ensembles, against a plain restatement of their rules."""

from collections import defaultdict
from statistics import geometric_mean

import numpy as np
import pytest
from scipy.optimize import minimize

import postfc_sql as pf
from postfc_sql._solvers.model_weights import Lessons, stacking_weights
from tests.builders import forecast, rows, table
from tests.ensemble.hubs import INCOMPLETE_ON_PURPOSE, LEVELS, monday, random_hub, values
from tests.solvers.oracles import least_pinball_loss, pinball_loss

pytestmark = INCOMPLETE_ON_PURPOSE
HUB = random_hub(2, targets=["cases"])
DAY = monday(7)
T = np.array(LEVELS)


@pytest.fixture(scope="module")
def tables(shared_con):
    return HUB.tables(shared_con)


def complete_tasks():
    """Each task's first row, and the quantiles of the models that gave every level."""
    first_rows, members = {}, defaultdict(lambda: defaultdict(list))
    for row in HUB.forecasts:
        task = row["forecast_date"], row["location"], row["horizon"]
        first_rows.setdefault(task, row)
        members[task][row["model"]].append(row["predicted"])
    return [
        (first_rows[task], {m: np.array(q) for m, q in given.items() if len(q) == len(T)})
        for task, given in members.items()
    ]


def lessons(window_weeks=12, **keys):
    return [
        (outcome, members)
        for row, members in complete_tasks()
        if (outcome := HUB.known_outcome(row, DAY)) is not None
        and (DAY - row["forecast_date"]).days <= 7 * window_weeks
        and keys.items() <= row.items()
        and members
    ]


def filled(past, models):
    """The design matrix, one row per task and level, with the median of the others in each gap."""
    past = [(y, {m: q for m, q in members.items() if m in models}) for y, members in past]
    design = [
        np.column_stack([given.get(m, np.median(list(given.values()), axis=0)) for m in models])
        for _, given in past
        if given
    ]
    observed = np.repeat([y for y, given in past if given], len(T))
    return np.vstack(design), observed, np.tile(T, len(design))


def on_day(weights, **keys):
    chosen = rows(weights.filter(weights.forecast_date == DAY), "model")
    return {row["model"]: row for row in chosen if keys.items() <= row.items()}


def assert_optimal(found, past, models):
    design, observed, levels = filled(past, models)
    weights = np.array([found[model]["weight"] for model in models])
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert pinball_loss(design @ weights, observed, levels) == pytest.approx(
        least_pinball_loss(design, observed, levels, 1.0, simplex=True), rel=1e-9
    )


def weighted_median(quantiles, weights):
    """The midpoint of all the values that minimise the weighted distance to the members."""
    result = []
    for column in np.array(quantiles).T:
        distance = np.abs(column[:, None] - column) @ weights
        best = column[distance <= distance.min() * (1 + 1e-12)]
        result.append((best.min() + best.max()) / 2)
    return np.array(result)


@pytest.mark.parametrize(
    ("options", "keys"),
    [({}, {}), ({"window": 3}, {}), ({"fit_by": "location"}, {"location": "versioned"})],
)
def test_stacking_reaches_the_optimum_of_linprog(tables, options, keys):
    forecasts, known = tables
    found = on_day(pf.stacking_weights(forecasts, min_coverage=0, **known, **options), **keys)
    past = lessons(options.get("window", 12), **keys)
    assert {m: row["n_history"] for m, row in found.items()} == {
        model: sum(model in members for _, members in past) for model in "abcde"
    }
    assert_optimal(found, past, "abcde")


def test_squared_stacking_reaches_the_optimum_of_slsqp(tables):
    forecasts, known = tables
    found = on_day(pf.stacking_weights(forecasts, loss="squared", min_coverage=0, **known))
    design, observed, levels = filled(lessons(), "abcde")
    best = minimize(
        lambda w: np.mean((design @ w - observed)[levels == 0.5] ** 2) / 100,
        np.full(5, 0.2),
        method="SLSQP",
        bounds=[(0, 1)] * 5,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    )
    assert [row["weight"] for row in found.values()] == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize("loss", ["wis", "squared"])
def test_stacking_copes_with_twins_a_perfect_member_and_a_wild_one(loss):
    random = np.random.default_rng(0)
    observed, noise = random.normal(size=(2, 50))

    def weights(*errors):
        predicted = observed[:, None] + np.column_stack(errors)
        return stacking_weights(Lessons(predicted, observed, np.full(50, 0.5), np.ones(50)), loss)

    assert weights(noise, noise, -3 * noise) == pytest.approx([0.375, 0.375, 0.25])
    assert weights(noise, 0 * noise) == pytest.approx([0, 1])
    wild = 1e9 * random.random(50)
    assert weights(noise, -3 * noise, wild) == pytest.approx([0.75, 0.25, 0], abs=1e-6)
    assert weights(wild, noise, -3 * noise) == pytest.approx([0, 0.75, 0.25], abs=1e-6)


def test_a_member_with_too_little_record_gets_no_weight(tables):
    forecasts, known = tables
    past = lessons()
    shares = {model: np.mean([model in members for _, members in past]) for model in "abcde"}
    regular = [model for model, share in shares.items() if share >= 0.6]
    assert 1 < len(regular) < 5
    assert_optimal(on_day(pf.stacking_weights(forecasts, min_coverage=0.6, **known)), past, regular)


def test_top_skill_follows_its_rule(tables):
    forecasts, known = tables
    past, thetas = lessons(), [0, 2, 5, 40]

    def ratio(own, rival):
        shared = [(y, given) for y, given in past if own in given and rival in given]
        totals = [sum(pinball_loss(given[m], y, T) for y, given in shared) for m in (own, rival)]
        return totals[0] / totals[1]

    skills = {own: geometric_mean(ratio(own, rival) for rival in "abcde") for own in "abcde"}
    best = sorted(skills, key=skills.get)[:3]

    def combined(given, theta):
        present = [model for model in best if model in given]
        weights = np.exp([-theta * skills[model] for model in present])
        return weighted_median([given[model] for model in present], weights)

    theta = min(
        thetas,
        key=lambda theta: sum(
            pinball_loss(combined(given, theta), y, T) for y, given in past if given.keys() & best
        ),
    )
    options = {"n_best": 3, "theta": thetas} | known
    found = on_day(pf.top_skill_weights(forecasts, **options))
    raw = np.array([np.exp(-theta * skills[m]) * (m in best) for m in "abcde"])
    assert {m: row["relative_skill"] for m, row in found.items()} == pytest.approx(skills)
    assert {row["theta"] for row in found.values()} == {theta}
    assert [row["weight"] for row in found.values()] == pytest.approx(raw / raw.sum())

    result = values(pf.top_skill_ensemble(forecasts, **options))
    for row, given in complete_tasks():
        if row["forecast_date"] == DAY and given.keys() & best:
            task = "cases", DAY, row["location"], row["horizon"]
            assert [result[*task, t] for t in T] == pytest.approx(combined(given, theta))


@pytest.fixture(scope="module")
def one_is_right(shared_con):
    """For six weeks the truth is 10, and a, b and c are off by 1, 2 and 4. Then a misses Y."""
    return table(
        shared_con,
        *(
            forecast({0.5: 10 + error}, 10, model=model, week=week, location=location)
            for model, error in {"a": 1, "b": 2, "c": 4}.items()
            for week in range(6)
            for location in "XY"
            if (model, week, location) != ("a", 5, "Y")
        ),
    )


def test_weights_are_equal_until_there_is_history(one_is_right):
    weights = pf.stacking_weights(one_is_right)
    of_a = rows(weights.filter(weights.model == "a"), "forecast_date")
    assert [(row["weight"], row["is_fitted"], row["n_history"]) for row in of_a[:3]] == [
        (1 / 3, False, 0),
        (1 / 3, False, 2),
        (1, True, 4),
    ]


def test_a_task_that_no_weighted_member_forecast_gets_equal_weights(one_is_right):
    for result in pf.stacking_ensemble(one_is_right), pf.top_skill_ensemble(one_is_right, n_best=1):
        last = rows(result.filter(result.forecast_date == monday(5)), "location")
        assert [row["predicted"] for row in last] == [11, 13]


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"theta": 1e4}, [1, 0, 0]),
        ({"theta": 100, "max_weight": 0.6}, [0.6, 0.4, 0]),
        ({"theta": 100, "max_weight": 0.4}, [0.4, 0.4, 0.2]),
        ({"max_weight": 0.1}, [1 / 3] * 3),
        # The skills are 1/2, 1 and 2. Of the default thetas, 1 is the least that gives a over half.
        ({}, np.exp([-0.5, -1, -2]) / np.exp([-0.5, -1, -2]).sum()),
    ],
)
def test_theta_and_the_cap(one_is_right, options, expected):
    weights = pf.top_skill_weights(one_is_right, **options)
    last = rows(weights.filter(weights.forecast_date == monday(5)), "model")
    assert [row["weight"] for row in last] == pytest.approx(expected)


def test_the_weights_are_a_table_that_simple_ensemble_takes(one_is_right):
    weights = pf.top_skill_weights(one_is_right)
    assert values(pf.simple_ensemble(one_is_right, weights=weights)) == values(
        pf.top_skill_ensemble(one_is_right)
    )


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        ("stacking_ensemble", {"loss": "absolute"}, "no loss 'absolute'"),
        ("stacking_ensemble", {"n_best": 3}, "belongs to top_skill"),
        ("stacking_weights", {"min_coverage": 50}, "number from 0 to 1"),
        ("stacking_weights", {"fit_by": "locaton"}, "Did you mean 'location'"),
        ("top_skill_ensemble", {"weights": {"a": 1}}, "no effect on top_skill"),
        ("top_skill_ensemble", {"window_days": 3}, "Did you mean 'window_weeks'"),
        ("top_skill_weights", {"theta": [1, -1]}, "number of 0 or more"),
        ("top_skill_weights", {"max_weight": 0}, "above 0"),
    ],
)
def test_mistakes_are_refused_at_the_call(one_is_right, function, options, message):
    with pytest.raises(pf.PostfcError, match=message):
        getattr(pf, function)(one_is_right, **options)
