"""A round's ensemble is the same whatever happens after its cut-off."""

import datetime

import numpy as np
import pytest

import postfc_sql as pf
from postfc_sql._catalogue.ensembles import ENSEMBLES as DECLARED
from postfc_sql._catalogue.ensembles import TRAINED
from tests.ensemble.hubs import (
    CUTOFF_OFFSETS,
    ENSEMBLES,
    INCOMPLETE_ON_PURPOSE,
    Hub,
    monday,
    random_hub,
    values,
)

pytestmark = INCOMPLETE_ON_PURPOSE
VARIANTS = ENSEMBLES | {
    "top 2": lambda t, **known: pf.top_skill_ensemble(t, n_best=2, theta=8, **known),
    "squared by horizon": lambda t, **known: pf.stacking_ensemble(
        t, loss="squared", fit_by="horizon", window_weeks=None, min_history=1, **known
    ),
}


def is_known(row, day):
    cutoff = day + datetime.timedelta(days=CUTOFF_OFFSETS[row["target"]])
    if "as_of" in row:
        return row["as_of"] <= cutoff
    return row["location"] == "unversioned" and row["target_end_date"] < cutoff


def with_another_future(hub, day, random):
    """Other outcomes and revisions, and later rounds with other values, levels and members."""
    forecasts = []
    for row in hub.forecasts:
        if not is_known(row, day):
            row = row | {"observed": 3 * row["observed"] + 7}
        if row["forecast_date"] <= day:
            forecasts.append(row)
        elif row["quantile_level"] != 0.1:
            level = {0.9: 0.99}.get(row["quantile_level"], row["quantile_level"])
            changed = row | {"quantile_level": level, "predicted": 1e4 * level + random.random()}
            forecasts += [changed | {"model": new + row["model"]} for new in ("", "_", "z")]
    versions = [
        row if is_known(row, day) else row | {"observed": random.uniform(0, 1e4)}
        for row in hub.versions
    ]
    return Hub(forecasts, versions)


def as_on(hub, day):
    """Only what existed at the round's cut-off."""
    return Hub(
        [
            row if is_known(row, day) else row | {"observed": None}
            for row in hub.forecasts
            if row["forecast_date"] <= day
        ],
        [row for row in hub.versions if is_known(row, day)],
    )


def up_to(day, variant, tables):
    forecasts, known = tables
    result = values(VARIANTS[variant](forecasts, **known))
    return {key: value for key, value in result.items() if key[1] <= day}


@pytest.fixture(
    scope="module", params=[3, *(pytest.param(s, marks=pytest.mark.slow) for s in (2, 4, 5))]
)
def worlds(request, shared_con):
    """The parameter is both the seed and the week of the last round that is compared."""
    random = np.random.default_rng(request.param)
    hub, day = random_hub(request.param, n_weeks=7), monday(request.param)
    hubs = hub, with_another_future(hub, day, random), as_on(hub, day)
    return day, [each.tables(shared_con) for each in hubs]


def test_every_registered_method_is_covered():
    assert ENSEMBLES.keys() == DECLARED.keys()


@pytest.mark.rest_slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_future_changes_nothing(worlds, variant):
    day, tables = worlds
    actual, other_future, no_future = (up_to(day, variant, each) for each in tables)
    assert len(actual) > 200
    assert other_future == pytest.approx(actual, rel=1e-12)
    assert no_future == pytest.approx(actual, rel=1e-12)


@pytest.mark.rest_slow
@pytest.mark.parametrize("method", TRAINED)
def test_the_check_catches_an_ensemble_that_learns_from_final_values(worlds, method):
    day, tables = worlds
    actual, other_future = (up_to(day, method, (forecasts, {})) for forecasts, _ in tables[:2])
    assert other_future != pytest.approx(actual, rel=1e-3)
