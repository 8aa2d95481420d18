from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.stats import t as student

from tests.auto import oracles
from tests.auto.hubs import (
    adjust,
    assert_same,
    details,
    mapped,
    revisions,
    simulate,
)
from tests.builders import FIRST_MONDAY


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("has_versions", "options"),
    [
        (False, {"floor": 0}),
        (False, {"floor": None}),
        (False, {"floor": 5, "cutoff": -3}),
        (True, {"floor": 0}),
    ],
)
def test_equals_the_brute_force(shared_con, hub, has_versions, options):
    options = options | {"versions": revisions(hub) if has_versions else None}
    assert_same(adjust(shared_con, "blend", hub, **options), oracles.blend(hub, **options))


def test_unobserved_weeks_teach_nothing(shared_con):
    forecasts = [replace(f, observed=None) if f.target_end_date.day < 12 else f for f in simulate()]
    assert_same(adjust(shared_con, "blend", forecasts), oracles.blend(forecasts))


def test_students_t_equals_scipys(shared_con):
    levels = [0.0001, 0.01, 0.3, 0.499, 0.5, 0.75, 0.999]
    found = shared_con.con.sql(f"select _student_t4(unnest({levels})::double)").fetchall()
    np.testing.assert_allclose(np.ravel(found), student.ppf(levels, 4), atol=1e-9)


def test_says_what_it_did(shared_con, hub):
    rows = details(shared_con, "blend", hub)

    def statuses(model, week):
        day = FIRST_MONDAY + timedelta(weeks=week)
        chosen = [r for r in rows.values() if (r["model"], r["forecast_date"]) == (model, day)]
        return {
            (status, n, offset is not None)
            for r in chosen
            for status, n, offset in zip(r["statuses"], r["n_history"], r["fitted"], strict=True)
        }

    assert statuses("ordinary", 0) == {("no_history", 0, True)}
    assert statuses("ordinary", 3) == {("adjusted", 3 * (3 + 1), True)}
    assert statuses("summer gap", 37) == {("adjusted", 3 * 2 * 8, True)}
    assert statuses("years apart", 130) == {("no_history", 0, True)}
    assert statuses("all zeros", 1) == {("no_errors", 3, False)}
    assert statuses("one side", 5) == {("no_median", 0, False)}
    assert_same(
        {f.key: np.add(f.quantiles, rows[f.key]["fitted"]) for f in hub if f.model == "ordinary"},
        {key: row["quantiles"] for key, row in rows.items() if row["model"] == "ordinary"},
    )


def test_a_first_forecast_keeps_its_median_and_widens_a_little(shared_con):
    first = replace(simulate()[0], levels=(0.1, 0.5, 0.9), quantiles=(-15.0, 0.0, 30.0))
    assert_same(adjust(shared_con, "blend", [first], floor=None), {first.key: [-16, 0, 32]})


def test_zero_forecasts_open_up_after_an_outbreak(shared_con):
    zeros = mapped(simulate(n_locations=1, horizons=(1,)), lambda x: 0.0)
    forecasts = [replace(f, observed=20.0 * (week >= 10)) for week, f in enumerate(zeros)]
    adjusted = adjust(shared_con, "blend", forecasts)
    assert adjusted[forecasts[10].key] == [0] * 5
    assert adjusted[forecasts[13].key][0] < 20 < adjusted[forecasts[13].key][-1]
