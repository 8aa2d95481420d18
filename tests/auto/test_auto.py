from dataclasses import replace
from datetime import timedelta

import duckdb
import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import t as student

from tests.auto import oracles
from tests.auto.hubs import (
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

SUMMER_GAP = [*range(8), *range(37, 43)]
# Each kind of data is a model of its own, so one call checks them all, and that none leaks.
KINDS = {
    "ordinary": {},
    "one location": {"n_locations": 1},
    "no median": {"levels": (0.1, 0.3, 0.9)},
    "median alone": {"levels": (0.5,)},
    "one side": {"levels": (0.6, 0.9)},
    "small counts": {"to_units": lambda x: np.floor(np.exp(x - 0.5))},
    "all zeros": {"to_units": lambda x: 0 * x},
    "proportions": {"to_units": lambda x: expit(x - 3)},
    "signed": {"to_units": lambda x: 10 * x},
    "daily": {"period": 1, "rounds": range(30), "horizons": (1, 9), "n_locations": 2},
    "monthly": {"period": 30},
    "nowcasts": {"horizons": (-1, 0, 1)},
    "one round": {"rounds": [0]},
    "summer gap": {"rounds": SUMMER_GAP},
    "years apart": {"rounds": [*range(5), *range(54, 60), *range(130, 133)]},
}


@pytest.fixture(scope="module")
def hub():
    forecasts = [f for kind, how in KINDS.items() for f in simulate(model=kind, target=kind, **how)]
    forecasts += simulate(model="other", target="ordinary", confidence=0.5)
    forecasts += simulate(model="ordinary", target="ordinary", stratum="65+", seed=1)
    ends = simulate(model="ends", target="ends", n_locations=1, levels=(0.01, 0.5, 0.99))
    forecasts += [replace(f, levels=(0.0, 0.5, 1.0)) for f in ends]
    ragged = simulate(model="ragged", target="ragged")
    return forecasts + [
        replace(f, levels=f.levels[i % 2 :], quantiles=f.quantiles[i % 2 :])
        for i, f in enumerate(ragged)
        if i % 5
    ]


@pytest.mark.parametrize(
    ("has_versions", "options"),
    [(False, {}), (False, {"floor": None}), (False, {"floor": 5, "cutoff": -3}), (True, {})],
)
def test_equals_the_brute_force(shared_con, hub, has_versions, options):
    options = options | {"versions": revisions(hub) if has_versions else None}
    assert_same(adjust(shared_con, "auto", hub, **options), oracles.auto(hub, **options))


def test_unobserved_weeks_teach_nothing(shared_con):
    forecasts = [replace(f, observed=None) if f.target_end_date.day < 12 else f for f in simulate()]
    assert_same(adjust(shared_con, "auto", forecasts), oracles.auto(forecasts))


def test_students_t_equals_scipys(shared_con):
    levels = [0.0001, 0.01, 0.3, 0.499, 0.5, 0.75, 0.999]
    found = shared_con.con.sql(f"select _student_t4(unnest({levels})::double)").fetchall()
    np.testing.assert_allclose(np.ravel(found), student.ppf(levels, 4), atol=1e-9)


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
def test_mends_an_overconfident_model(shared_con, how, floor):
    forecasts = simulate(**how)
    adjusted = adjust(shared_con, "auto", forecasts, floor=floor)
    assert wis_ratio(forecasts, adjusted) < 0.9
    assert coverage(forecasts, {f.key: f.quantiles for f in forecasts}) < 0.5
    assert coverage(forecasts, adjusted) > 0.8


@pytest.mark.parametrize(("factor", "shift", "floor"), [(1e-7, 0, 0), (1e5, 0, 0), (3, -400, None)])
def test_units_do_not_matter(shared_con, factor, shift, floor):
    forecasts = simulate()
    rescaled = mapped(forecasts, lambda x: factor * x + shift)
    found = adjust(shared_con, "auto", rescaled, floor=floor)
    assert_same(
        {key: (np.array(values) - shift) / factor for key, values in found.items()},
        adjust(shared_con, "auto", forecasts, floor=floor),
    )


@pytest.mark.parametrize("week", [0, 13, 37, 59, 132])
def test_one_round_alone_equals_the_full_run(shared_con, week):
    forecasts = simulate(rounds=[*range(62), *range(130, 133)], n_locations=2, horizons=(-1, 1, 6))
    versions = revisions(forecasts)
    day = FIRST_MONDAY + timedelta(weeks=week)
    wanted = f"forecast_date = '{day}' and location = '001'"
    alone = details(shared_con, "auto", forecasts, versions=versions, wanted=wanted)
    full = adjust(shared_con, "auto", forecasts, versions=versions)
    assert_same(
        {key: row["quantiles"] for key, row in alone.items()},
        {f.key: full[f.key] for f in forecasts if (f.forecast_date, f.location) == (day, "001")},
    )


def test_says_what_it_did(shared_con, hub):
    rows = details(shared_con, "auto", hub)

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
    assert_same(adjust(shared_con, "auto", [first], floor=None), {first.key: [-16, 0, 32]})


def test_zero_forecasts_open_up_after_an_outbreak(shared_con):
    zeros = mapped(simulate(n_locations=1, horizons=(1,)), lambda x: 0.0)
    forecasts = [replace(f, observed=20.0 * (week >= 10)) for week, f in enumerate(zeros)]
    adjusted = adjust(shared_con, "auto", forecasts)
    assert adjusted[forecasts[10].key] == [0] * 5
    assert adjusted[forecasts[13].key][0] < 20 < adjusted[forecasts[13].key][-1]


def test_a_ceiling_keeps_proportions_valid(shared_con):
    forecasts = simulate(n_locations=8, to_units=lambda x: expit(x + 3))
    free = adjust(shared_con, "auto", forecasts)
    assert np.max(list(free.values())) > 1
    assert_same(
        adjust(shared_con, "auto", forecasts, ceiling=1),
        {key: np.minimum(values, 1) for key, values in free.items()},
    )
    with pytest.raises(duckdb.Error, match=r"ceiling \(0\) must be above floor"):
        adjust(shared_con, "auto", forecasts, ceiling=0)
