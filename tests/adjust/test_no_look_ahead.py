"""Properties of every registered method, so a new method is covered by being registered."""

import datetime
import random
from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import postfc_sql as pf
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS
from tests.adjust.hubs import by_forecast, random_hub
from tests.builders import FIRST_MONDAY, table

EVERY_METHOD = [*METHODS, *COMBINATIONS]
# A smaller seed is no simpler a hub, so there is nothing to shrink.
FEW = settings(max_examples=3, phases=[Phase.generate])
OPTIONS = [
    {"refit_every": 3},
    {"refit_every": 2, "pool_locations": True, "window": 5, "half_life": 2, "fit_scale": "sqrt"},
    {"min_history": 1, "penalty": 0.5, "margin_rule": "rank", "floor": None, "refit_every": 1},
]


def with_another_future(hub, day, seed):
    """Change, drop and add whatever was unknown at the cut-off of the round `day`."""
    chance, cutoff = random.Random(seed), hub.cutoff(day)
    outcomes, forecasts = {}, []
    for rows in hub.forecasts:
        first = rows[0]
        # The final value of a versioned observation is never known in real time.
        if first["location"] == "X" or first["target_end_date"] >= cutoff:
            other = chance.choice([None, 0.0, 500 * chance.random()])
            outcome = outcomes.setdefault((first["location"], first["target_end_date"]), other)
            rows = [row | {"observed": outcome} for row in rows]
        if first["forecast_date"] > day:
            rows = [row | {"predicted": 3 * row["predicted"] + 1} for row in rows]
            rows = chance.choice([rows, rows[1:-1], []])
            forecasts.append([row | {"location": "new " + row["location"]} for row in rows])
        forecasts.append(rows)
    versions = [
        version | {"observed": 500 * chance.random()} if version["as_of"] > cutoff else version
        for version in hub.versions
        if version["as_of"] <= cutoff or chance.random() < 0.7
    ]
    return replace(hub, forecasts=forecasts, versions=versions)


def adjusted(con, hub, options):
    return by_forecast(
        pf.update_predictions(hub.table(con), EVERY_METHOD, **options, **hub.known(con))
    )


def assert_close(found, expected, keys):
    for key in keys:
        assert found[key] == pytest.approx(expected[key], rel=1e-9, abs=1e-9), key


@pytest.mark.rest_slow
@pytest.mark.parametrize("options", OPTIONS)
@FEW
@given(seed=st.integers(0, 10_000), week=st.integers(7, 10))
def test_the_future_changes_nothing(shared_con, options, seed, week):
    hub, day = random_hub(seed, models="a"), FIRST_MONDAY + datetime.timedelta(weeks=week)
    before = adjusted(shared_con, hub, options)
    after = adjusted(shared_con, with_another_future(hub, day, seed), options)
    made_by_then = [key for key in before["original"] if key[-1] <= day]
    for method in EVERY_METHOD:
        assert any(before[method][key] != before["original"][key] for key in made_by_then), method
        assert before[method] != after[method]
        assert_close(after[method], before[method], made_by_then)


@pytest.mark.slow
@FEW
@given(seed=st.integers(0, 10_000), options=st.sampled_from(OPTIONS))
def test_row_order_changes_nothing(shared_con, seed, options):
    hub = random_hub(seed, models="a")
    rows = [row for rows in hub.forecasts for row in rows]
    random.Random(seed).shuffle(rows)
    shuffled = replace(hub, forecasts=[rows], versions=hub.versions[::-1])
    before, after = adjusted(shared_con, hub, options), adjusted(shared_con, shuffled, options)
    for method in EVERY_METHOD:
        assert_close(after[method], before[method], before["original"])


@pytest.mark.slow
def test_other_models_change_nothing_and_every_result_is_ordered(shared_con):
    hub = random_hub(0)
    together = adjusted(shared_con, hub, {})
    own = table(shared_con, *(rows for rows in hub.forecasts if rows[0]["model"] == "a"))
    alone = by_forecast(pf.update_predictions(own, EVERY_METHOD, **hub.known(shared_con)))
    for method in EVERY_METHOD:
        assert_close(alone[method], together[method], alone["original"])
        for values in together[method].values():
            in_order = [values[level] for level in sorted(values)]
            assert in_order == sorted(in_order)
            assert in_order[0] >= 0
