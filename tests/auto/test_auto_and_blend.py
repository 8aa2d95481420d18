"""What the two methods that work on roots promise alike."""

from datetime import timedelta

import duckdb
import numpy as np
import pytest
from scipy.special import expit

from tests.auto.hubs import (
    SUMMER_GAP,
    adjust,
    assert_same,
    coverage,
    details,
    mapped,
    revisions,
    simulate,
    wis_ratio,
)
from tests.builders import FIRST_MONDAY

pytestmark = pytest.mark.parametrize("method", ["auto", "blend"])


@pytest.mark.rest_slow
@pytest.mark.parametrize(
    ("how", "floor"),
    [
        ({"n_locations": 1, "rounds": range(80)}, 0),
        ({"n_locations": 200, "rounds": range(8), "horizons": (1,)}, 0),
        ({"n_locations": 8, "to_units": lambda x: np.round(20 * np.exp(x))}, 0),
        ({"n_locations": 8, "to_units": lambda x: expit(x - 3)}, 0),
        ({"n_locations": 8, "to_units": lambda x: expit(x + 3)}, 0),
        ({"n_locations": 8, "to_units": lambda x: 10 * x}, None),
        ({"n_locations": 8, "rounds": SUMMER_GAP}, 0),
        ({"period": 1, "rounds": range(50)}, 0),
    ],
    ids=["one place", "hundreds", "counts", "near 0", "near 1", "signed", "summer gap", "daily"],
)
def test_mends_an_overconfident_model(shared_con, method, how, floor):
    forecasts = simulate(**how)
    adjusted = adjust(shared_con, method, forecasts, floor=floor)
    assert wis_ratio(forecasts, adjusted) < 0.9
    assert coverage(forecasts, {f.key: f.quantiles for f in forecasts}) < 0.5
    # auto widens by much only once it has a record.
    n_untried = 4 if method == "auto" else 0
    tried = [f for f in forecasts if f.forecast_date >= FIRST_MONDAY + timedelta(weeks=n_untried)]
    assert coverage(tried, adjusted) > 0.8


@pytest.mark.rest_slow
@pytest.mark.parametrize(("factor", "shift", "floor"), [(1e-7, 0, 0), (1e5, 0, 0), (3, -400, None)])
def test_units_do_not_matter(shared_con, method, factor, shift, floor):
    forecasts = simulate()
    rescaled = mapped(forecasts, lambda x: factor * x + shift)
    found = adjust(shared_con, method, rescaled, floor=floor)
    assert_same(
        {key: (np.array(values) - shift) / factor for key, values in found.items()},
        adjust(shared_con, method, forecasts, floor=floor),
    )


@pytest.mark.rest_slow
@pytest.mark.parametrize("week", [0, 13, 37, 59, 132])
def test_one_round_alone_equals_the_full_run(shared_con, method, week):
    forecasts = simulate(rounds=[*range(62), *range(130, 133)], n_locations=2, horizons=(-1, 1, 6))
    versions = revisions(forecasts)
    day = FIRST_MONDAY + timedelta(weeks=week)
    wanted = f"forecast_date = '{day}' and location = '001'"
    alone = details(shared_con, method, forecasts, versions=versions, wanted=wanted)
    full = adjust(shared_con, method, forecasts, versions=versions)
    assert_same(
        {key: row["quantiles"] for key, row in alone.items()},
        {f.key: full[f.key] for f in forecasts if (f.forecast_date, f.location) == (day, "001")},
    )


@pytest.mark.slow
def test_a_ceiling_keeps_proportions_valid(shared_con, method):
    forecasts = simulate(n_locations=8, to_units=lambda x: expit(x + 3))
    free = adjust(shared_con, method, forecasts)
    assert np.max(list(free.values())) > 1
    assert_same(
        adjust(shared_con, method, forecasts, ceiling=1),
        {key: np.minimum(values, 1) for key, values in free.items()},
    )
    with pytest.raises(duckdb.Error, match=r"ceiling \(0\) must be above floor"):
        adjust(shared_con, method, forecasts, ceiling=0)
