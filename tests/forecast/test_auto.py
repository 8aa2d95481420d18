"""The forecaster auto, against cases that can be worked by hand and a record kept in numpy."""

import numpy as np
import pytest
from ibis import _
from scipy.stats import t

import postfc_sql as pf
from postfc_sql import workflow as wf
from tests.builders import rows
from tests.forecast.signals import ABSENT, day, observations, quantiles, series, walk

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")

LEVELS = [0.05, 0.5, 0.95]


def weekly(values, **keys):
    return series(list(values), every=7, **{"delay": 1} | keys)


def result(con, *parts, on, horizons=1, window=None, **options):
    workflow = wf.auto("y", quantile_levels=LEVELS, **options)
    dates = [day(7 * week + 1) for week in np.atleast_1d(on)]
    table = observations(con, *parts)
    return workflow.backtest(table, horizons=horizons, forecast_dates=dates, window=window)


def forecast(con, *parts, **options):
    return np.reshape(quantiles(result(con, *parts, **options).forecasts), (-1, 3))


def constant(con, name):
    return con.con.execute(f"select _auto_{name}()").fetchone()[0]


def test_three_weeks_by_hand(shared_con):
    roots, k = np.array([3.0, 3.3, 3.5]), np.array([1, 3])
    made = forecast(shared_con, weekly(roots**4, delay=None, as_of=day(15)), on=2, horizons=[1, 3])

    def fitted(name):
        return constant(shared_con, name)

    # Growth is relative to the mean of two weeks, and halved for want of other locations.
    trend = (2 * 0.2 / 3.4 + 0.3 / 3.15) / 3 / 2
    usual = np.mean(np.quantile(roots, [0.25, 0.75]))
    centre = 3.5 * (
        1
        + fitted("trend_kept") * trend * np.sqrt(k)
        + fitted("reversion") * k * (usual - 3.5) / (usual + 3.5)
        - fitted("peak_brake") * k * trend
    )
    change = np.average([0.2, 0.3], weights=[1, 0.5 ** (1 / 13)]) * (1 + 1 / 2)
    spread = change * np.sqrt(k) * fitted("widening")
    spread *= np.exp(fitted("log_spread") + fitted("spread_in_growth") * trend)
    assert made == pytest.approx((centre[:, None] + spread[:, None] * t.ppf(LEVELS, 4)) ** 4)


def test_the_spread_follows_the_errors_of_its_own_earlier_forecasts(shared_con):
    values = {"A": walk(9), "B": 50 * np.exp(np.sin(np.arange(9) ** 2 / 20))}
    # Published all at once, each week's data gives that week's forecast without a record.
    unproven = [
        row
        for week in range(1, 9)
        for place, own in values.items()
        for row in weekly(
            own[: week + 1], first=7 * (8 - week), location=place, stratum=f"w={week}"
        )
    ]
    unproven = [row | {"as_of": day(57)} for row in unproven]
    made = result(shared_con, unproven, on=8, horizons=[1, 2, 3, 4]).forecasts
    roots = np.reshape(quantiles(made), (2, 8, 4, 3)) ** 0.25
    centres, widths = roots[..., 1], roots[..., 2] - roots[..., 1]
    spreads = widths / t.ppf(0.95, 4) / constant(shared_con, "widening")

    week, ahead = np.nonzero(np.add.outer(range(1, 9), range(1, 5)) <= 8)
    ends = week + 1 + ahead + 1
    outcomes = np.array(list(values.values()))[:, ends] ** 0.25
    errors = np.minimum(abs(outcomes - centres[:, week, ahead]) / spreads[:, week, ahead], 5)
    # By outcome and horizon, as each horizon has a record of its own.
    weights = 0.5 ** ((8 - ends[:, None]) / 13) * (ahead[:, None] == range(4))
    evidence, sums = weights.sum(axis=0), errors @ weights
    panel = (sums.mean(axis=0) + 2) / (evidence + 2)
    excess = (sums + 8 * panel) / (evidence + 8)
    factors = np.maximum(np.sqrt(excess), excess / 1.25)

    parts = (weekly(own, location=place) for place, own in values.items())
    proven = forecast(shared_con, *parts, on=8, horizons=[1, 2, 3, 4]).reshape(2, 4, 3) ** 0.25
    assert proven[..., 1] == pytest.approx(centres[:, -1])
    assert proven[..., 2] - proven[..., 1] == pytest.approx(widths[:, -1] * factors, rel=1e-5)
    assert abs(np.log(factors)).max() > 0.1


def test_counts_of_any_size_are_whole_and_covered_and_beat_the_last_value(shared_con):
    rng, weeks = np.random.default_rng(0), np.arange(100)
    sizes = {f"{size}-{i}": size for size in (1, 30, 10_000) for i in range(5)}
    shared = 1.5 * np.sin(weeks / 52 * 2 * np.pi) + rng.normal(0, 0.05, 100).cumsum()
    parts = [
        weekly(rng.poisson(size * np.exp(shared + rng.normal(0, 0.1, 100))) * 1.0, location=place)
        for place, size in sizes.items()
    ]
    table, options = observations(shared_con, *parts), {"target": "y", "start": day(57)}
    auto = pf.backtest(table, "auto", **options)
    last = pf.backtest(table, "flatline", pooled=False, **options)
    assert (auto.predicted == auto.predicted.round()).all().execute()
    assert sorted(auto.horizon.to_pyarrow().unique().to_pylist()) == [1, 2, 3, 4]
    by_size = [
        pf.score(each).to_pandas().assign(size=lambda s: s.location.map(sizes)).groupby("size")
        for each in (auto, last)
    ]
    assert by_size[0].interval_coverage_90.mean().between(0.85, 0.97).all()
    assert (by_size[0].wis.mean() < by_size[1].wis.mean()).all()


def test_units_only_rescale_it_and_a_ceiling_bounds_it(shared_con):
    shares = 1 / (1 + np.exp(-np.linspace(-2, 3, 12)))
    free = forecast(shared_con, weekly(shares), on=11)
    assert forecast(shared_con, weekly(100 * shares), on=11) == pytest.approx(100 * free)
    assert free.max() > 1
    assert forecast(shared_con, weekly(shares), on=11, ceiling=1) == pytest.approx(free.clip(0, 1))


def test_a_first_report_is_raised_by_its_usual_revision(shared_con):
    log = weekly([80.5] * 30), weekly([100.5] * 29, delay=8)
    [[_, median, _]] = forecast(shared_con, *log, on=29)
    # The median of 12 revisions is damped as if two more had been none.
    assert median == pytest.approx(80.5 * (1 + ((100.5 / 80.5) ** 0.25 - 1) * 12 / 14) ** 4, 0.02)


@pytest.mark.parametrize("spike", [0, 1e12])
def test_a_spike_leaves_the_median_and_widens_the_interval(shared_con, spike):
    [usual], [spiked] = (
        forecast(shared_con, weekly([*walk(20), last]), on=20) for last in (walk(20)[-1], spike)
    )
    assert spiked[1] == pytest.approx(usual[1], rel=0.05)
    assert 2 * usual[2] < spiked[2] < 5 * usual[2]


def test_zeros_stay_zero_until_something_is_reported(shared_con):
    quiet, started = weekly([0] * 9, location="A"), weekly([0] * 8 + [25], location="B")
    [zeros, [lower, median, upper]] = forecast(shared_con, quiet, started, on=8)
    assert zeros.tolist() == [0, 0, 0]
    assert 0 < lower < 25 < median < upper


def test_a_late_location_is_forecast_and_a_lost_or_new_one_is_skipped(shared_con):
    made = result(
        shared_con,
        weekly(walk(30), location="current"),
        weekly(walk(25), location="late"),
        weekly(walk(10), location="lost"),
        weekly([ABSENT] * 29 + [5], location="new"),
        weekly(walk(30), location="unwanted"),
        on=29,
        steps=[wf.Drop(locations="unwanted")],
    )
    [current, late] = np.ptp(np.reshape(quantiles(made.forecasts), (2, 3)), axis=1)
    assert late > 1.5 * current
    assert [(s["location"], s["reason"], s["detail"]) for s in rows(made.skipped, "location")] == [
        ("lost", "missing predictor", f"there is no value since {day(63)}"),
        ("new", "too little history", "1 complete training rows"),
    ]


def test_daily_data_keeps_its_weekdays(shared_con):
    pattern = np.array([10, 12, 100, 110, 105, 100, 95.0])
    table = observations(shared_con, series(np.tile(pattern, 6), delay=0))
    made = pf.forecast(table, "auto", target="y").filter(_.quantile_level == 0.5)
    assert quantiles(made) == [*pattern, *pattern]


def test_a_window_hides_all_that_is_older(shared_con):
    values = walk(40)
    windowed = forecast(shared_con, weekly(values), on=[30, 39], window=10)
    for made, week in zip(windowed, (30, 39), strict=True):
        recent = weekly([ABSENT] * (week - 9) + list(values[week - 9 :]))
        assert made == pytest.approx(forecast(shared_con, recent, on=week)[0])


def test_fitting_and_unpooling_equal_a_backtest_of_that_location(shared_con):
    own, other = weekly(walk(20)), weekly(walk(20, 1), location="Z")
    alone = forecast(shared_con, own, on=19)
    assert forecast(shared_con, own, other, on=19, pooled=False)[:1] == pytest.approx(alone)
    fitted = wf.auto("y", quantile_levels=LEVELS).fit(observations(shared_con, other), horizons=1)
    assert quantiles(fitted.predict(observations(shared_con, own)).forecasts) == pytest.approx(
        alone[0]
    )


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (weekly(walk(20) - 50), {}, "often negative"),
        (series(walk(20), every=3, delay=1), {}, "every 3 days"),
        (weekly(walk(20)), {"floor": None}, "no negative values"),
        (weekly(walk(20)), {"ceiling": -1}, "must be 0 or more"),
        (weekly(walk(20)), {"steps": [wf.Power()]}, "Remove Power"),
        (weekly(walk(20)), {"lags": 7}, "no auto option 'lags'"),
    ],
)
def test_what_it_cannot_do_is_explained(shared_con, log, options, message):
    with pytest.raises(pf.PostfcError, match=message):
        pf.forecast(observations(shared_con, log), "auto", target="y", **options)
