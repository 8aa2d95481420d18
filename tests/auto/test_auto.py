from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import product

import numpy as np
import pytest

import postfc_sql as pf
from benchmarks.ideal import KINDS, Epidemic, epidemics
from postfc_sql._load.store import store_sources
from tests.auto import auto_oracle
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


def week(n):
    return FIRST_MONDAY + timedelta(weeks=n)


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
    weekly = [f for f in hub if f.target not in ("daily", "monthly")]
    weekly += simulate(model="long", target="long", n_locations=2, rounds=range(58))
    options = options | {"versions": revisions(weekly) if has_versions else None}
    assert_same(
        adjust(shared_con, "auto", weekly, **options),
        auto_oracle.auto(shared_con, weekly, **options),
    )


def ratios_of_the_ideal(con, simulated):
    forecasts, observations = zip(*(epidemic.tables() for epidemic in simulated), strict=True)
    store_sources(con.con, list(forecasts), observations=list(observations))
    pf.adjust(con)
    return con.con.sql("""
        select target, sum(wis) filter (method = 'auto') / sum(wis) filter (method = 'original')
        from scores group by target
    """).fetchall()


@pytest.mark.slow
# The constants were fitted with the seeds below 100.
def test_a_forecaster_that_knows_the_true_distribution_loses_little(con):
    simulated = [Epidemic(kind, 10, 30, 4, 100 + i) for i, kind in enumerate(KINDS)]
    ratios = ratios_of_the_ideal(con, simulated)
    assert len(ratios) == len(KINDS)
    assert np.mean([ratio for _, ratio in ratios]) <= 1.03
    assert [row for row in ratios if row[1] > 1.06] == []


@pytest.mark.slow
def test_it_loses_at_most_3_percent_on_average_in_each_kind_of_epidemic_however_small(con):
    ratios = ratios_of_the_ideal(con, [*epidemics(200), *epidemics(300)])
    for kind in KINDS:
        assert np.mean([r for target, r in ratios if target.startswith(f"{kind},")]) <= 1.03


@pytest.fixture(scope="module")
def unspoiled(shared_con):
    @cache
    def of(n_locations):
        forecasts = simulate(n_locations=n_locations, rounds=range(26), horizons=(1, 2, 3))
        return forecasts, adjust(shared_con, "auto", forecasts)

    return of


@pytest.mark.rest_slow
@pytest.mark.parametrize("n_locations", [1, 2, 10])
@pytest.mark.parametrize("factor", [0, 1e3, 1e20])
@pytest.mark.parametrize("spoiled", ["forecast", "upper quantile", "round", "observation"])
def test_one_absurd_value_changes_the_later_wis_by_at_most_5_percent(
    shared_con, unspoiled, n_locations, factor, spoiled
):
    forecasts, adjusted = unspoiled(n_locations)
    chosen = forecasts[3 * 6]

    def changed(f):
        if spoiled == "observation":
            return replace(f, observed=f.observed * factor ** (f.outcome_key == chosen.outcome_key))
        if f != chosen and (spoiled, f.forecast_date) != ("round", chosen.forecast_date):
            return f
        n_kept = 4 * (spoiled == "upper quantile")
        wild = (*f.quantiles[:n_kept], *(q * factor for q in f.quantiles[n_kept:]))
        return replace(f, quantiles=tuple(sorted(wild)))

    later = [f for f in forecasts if f.forecast_date > chosen.forecast_date]
    usual = wis_ratio(later, adjusted)
    after_it = wis_ratio(later, adjust(shared_con, "auto", list(map(changed, forecasts))))
    assert after_it <= 1.05 * usual
    # A series has no reference for a week after a spike, and among so few that happens to gain.
    assert after_it >= 0.95 * usual or (spoiled == "observation" and n_locations <= 2)


def test_a_model_that_is_always_far_off_is_replaced(shared_con):
    forecasts = [
        replace(f, quantiles=tuple(50 * q for q in f.quantiles))
        for f in simulate(rounds=range(30), horizons=(1,))
    ]
    rows = details(shared_con, "auto", forecasts)
    assert rows[forecasts[-1].key]["original_weight"] < 0.001


def test_intervals_that_are_far_too_wide_are_narrowed(shared_con):
    forecasts = simulate(n_locations=8, confidence=0.25, to_units=lambda x: 10 * x)
    assert wis_ratio(forecasts, adjust(shared_con, "auto", forecasts, floor=None)) < 0.8


def test_a_sharp_nowcast_is_not_widened_by_the_errors_of_forecasts(shared_con):
    def sharp(f):
        spread = 1e-3 * np.array([-1.6, -0.7, 0, 0.7, 1.6])
        miss = 8e-4 * (-1) ** (f.forecast_date - FIRST_MONDAY).days
        return replace(f, quantiles=tuple(f.observed * (1 + miss + spread)))

    forecasts = [sharp(f) if f.horizon < 0 else f for f in simulate(horizons=(-1, 1, 2))]
    nowcasts = [f for f in forecasts if f.horizon < 0]
    assert wis_ratio(nowcasts, adjust(shared_con, "auto", forecasts)) < 1.05


def reference_after(con, values, first_reports=1.0):
    """The reference's median, two weeks after several series that end with these values."""
    forecasts, versions = simulate(n_locations=9, rounds=[len(values)], horizons=(2,)), {}
    for f, (n, value) in product(forecasts, enumerate(values)):
        day = week(n) + timedelta(5)
        reports = [(day + timedelta(1), first_reports * value), (day + timedelta(8), value)]
        versions[(*f.outcome_key[:3], day)] = reports
    return details(con, "auto", forecasts, versions=versions)[f.key]["reference_median"]


def test_the_reference_expects_first_reports_to_be_revised(shared_con):
    assert reference_after(shared_con, [100] * 20) == pytest.approx(100)
    assert reference_after(shared_con, [100] * 20, first_reports=0.6) == pytest.approx(100, 0.01)


def test_growth_slows_near_past_peaks(shared_con):
    quiet, rise = [10] * 20, [20, 40, 80]
    # The two pasts have the same quartiles, and neither is a year ago.
    low, high = ([30, 60, top, top, top, 60, 30] for top in (80, 290))
    near, far = (reference_after(shared_con, quiet + past + quiet + rise) for past in (low, high))
    assert near < 0.95 * far


def test_a_daily_reference_keeps_the_pattern_of_the_week(shared_con):
    def count(day):
        return 20.0 if day.weekday() == 6 else 100.0

    daily = simulate(period=1, rounds=range(30), horizons=(1,), n_locations=1)
    forecasts = [replace(f, observed=count(f.target_end_date)) for f in daily]
    rows = details(shared_con, "auto", forecasts)
    for f in forecasts[-7:]:
        assert rows[f.key]["reference_median"] == pytest.approx(f.observed)


def test_a_forecast_without_width_gets_one(shared_con):
    def flat(f):
        return replace(f, quantiles=(f.quantiles[2],) * 5)

    for floor, to_units in ((0, lambda x: 100 * np.exp(x)), (None, lambda x: 10 * x)):
        forecasts = list(map(flat, simulate(rounds=range(30), to_units=to_units)))
        adjusted = adjust(shared_con, "auto", forecasts, floor=floor)
        assert wis_ratio(forecasts, adjusted) < 0.85
        assert coverage([f for f in forecasts if f.forecast_date > week(9)], adjusted) > 0.75


def test_zeros_at_every_level_get_an_upper_bound_where_counts_come_now_and_then(shared_con):
    forecasts = [
        replace(f, quantiles=(0.0,) * 5, observed=8.0 * (i % 5 == 2))
        for i, f in enumerate(simulate(n_locations=1, rounds=range(30), horizons=(1,)))
    ]
    adjusted = adjust(shared_con, "auto", forecasts)
    assert all(adjusted[f.key][-1] > 0 for f in forecasts[4:])


@pytest.mark.slow
def test_counts_alone_keep_their_counting_noise(shared_con):
    counts, rates = (mapped(simulate(n_locations=10), lambda _, x=x: x) for x in (4.0, 4.5))
    key = counts[-1].key
    # The 5% and 95% quantiles of a Poisson count with mean 4 are 1 and 8.
    assert adjust(shared_con, "auto", counts)[key][::4] == pytest.approx([1, 8])
    made = adjust(shared_con, "auto", rates)[key]
    assert made == pytest.approx(auto_oracle.auto(shared_con, rates)[key])
    assert 4 < made[0] <= made[-1] < 5


def test_a_few_weeks_of_a_surge_do_not_blow_the_intervals_up(shared_con):
    # Counts double each week, and the model expects no further rise.
    def surging(f):
        now, then = (
            100 * 2 ** ((day - FIRST_MONDAY).days / 7)
            for day in (f.forecast_date, f.target_end_date)
        )
        return replace(f, observed=then, quantiles=tuple(now * np.array([0.6, 0.8, 1, 1.2, 1.6])))

    forecasts = list(map(surging, simulate(n_locations=50, rounds=range(6), horizons=(1, 2, 3))))
    adjusted = adjust(shared_con, "auto", forecasts)
    widths = [np.ptp(adjusted[f.key]) / adjusted[f.key][2] for f in forecasts]
    assert 1.2 < max(widths) < 4
