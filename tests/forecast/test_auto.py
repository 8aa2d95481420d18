"""The forecaster auto, against cases that can be worked by hand and a record kept in numpy."""

import numpy as np
import pytest
from ibis import _
from scipy.stats import poisson, t

import postfc_sql as pf
from postfc_sql import workflow as wf
from tests.auto.reference_oracle import GROWTH_TERMS, SPREAD_TERMS, fitted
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


def test_three_weeks_by_hand(shared_con):
    values, k = np.array([81.5, 120.5, 150.5]), np.array([1, 3])
    made = forecast(shared_con, weekly(values, delay=None, as_of=day(15)), on=2, horizons=[1, 3])

    peak = np.quantile(values, 0.97)
    roots = (values + peak / 100) ** 0.25
    before, growth = 2 * np.diff(roots) / (roots[1:] + roots[:-1])
    heights = roots / (1.01 * peak) ** 0.25
    # One location is all that is shared, and that is halved for want of others.
    trend, rise = (growth + before / 2) / 2, (growth + before) / 4
    product, square = growth * before, (growth**2 + before**2) / 2
    terms = {
        "trend": growth / 2,
        "trend_before": before / 2,
        "lasting_trend": product / (square + 0.003) * trend,
        "own_trend": product / (square + 0.01 / heights[2] ** 2) * trend,
        "rise": rise,
        "rise_near_peak": rise * heights[2] ** 4,
        "above_usual": heights[2] - np.mean(np.quantile(heights, [0.25, 0.75])),
    }
    first, second, of_spread = fitted(shared_con)
    line = np.array([terms.get(name, 0) for name in GROWTH_TERMS])
    centre = roots[2] * (1 + line @ first + line @ (second - first) * (k - 1))
    changes = (np.average([growth, before], weights=[1, 0.5 ** (1 / n)]) for n in (3, 26))
    spread_terms = [1, 0, *np.log(np.add(list(changes), 0.005)), np.log(heights[2]), 2 * rise]
    spread = roots[2] * np.exp(of_spread @ [*spread_terms, 0, 0, 1 / 3, 0]) * k ** of_spread[1]
    expected = (centre[:, None] + spread[:, None] * t.ppf(LEVELS, 4)) ** 4 - peak / 100
    assert made == pytest.approx(expected)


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
    lifts = np.array(
        [[np.quantile(x[: n + 2], 0.97) / 100 for n in range(8)] for x in values.values()]
    )
    roots = (np.reshape(quantiles(made), (2, 8, 4, 3)) + lifts[..., None, None]) ** 0.25
    centres, widths = roots[..., 1], roots[..., 2] - roots[..., 1]
    spreads = widths / t.ppf(0.95, 4)

    week, ahead = np.nonzero(np.add.outer(range(1, 9), range(1, 5)) <= 8)
    ends = week + 1 + ahead + 1
    outcomes = (np.array(list(values.values()))[:, ends] + lifts[:, week]) ** 0.25
    errors = np.minimum(abs(outcomes - centres[:, week, ahead]) / spreads[:, week, ahead], 5)
    # By outcome and horizon, as each horizon has a record of its own.
    weights = 0.5 ** ((8 - ends[:, None]) / 13) * (ahead[:, None] == range(4))
    evidence, sums = weights.sum(axis=0), errors @ weights
    panel = (sums.mean(axis=0) + 2) / (evidence + 2)
    excess = (sums + 8 * panel) / (evidence + 8)
    factors = np.maximum(np.sqrt(excess), excess / 1.25)

    parts = (weekly(own, location=place) for place, own in values.items())
    proven = forecast(shared_con, *parts, on=8, horizons=[1, 2, 3, 4]).reshape(2, 4, 3)
    proven = (proven + lifts[:, -1, None, None]) ** 0.25
    assert proven[..., 1] == pytest.approx(centres[:, -1])
    assert proven[..., 2] - proven[..., 1] == pytest.approx(widths[:, -1] * factors, rel=1e-5)
    assert abs(np.log(factors)).max() > 0.1


@pytest.mark.slow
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
    # Whole bounds hold more than they claim: those of a Poisson count with mean 1 hold 98%.
    assert by_size[0].interval_coverage_90.mean().between(0.85, [0.99, 0.97, 0.97]).all()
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
    assert median == pytest.approx(100.5, 0.01)


@pytest.mark.rest_slow
@pytest.mark.parametrize("spike", [0, 1e12])
def test_a_spike_leaves_the_median_and_widens_the_interval(shared_con, spike):
    [usual], [spiked] = (
        forecast(shared_con, weekly([*walk(20), last]), on=20) for last in (walk(20)[-1], spike)
    )
    assert spiked[1] == pytest.approx(usual[1], rel=0.05)
    # It starts a step earlier, with the spike's own term. The spike also spoils the record.
    of_spread = dict(zip(SPREAD_TERMS, fitted(shared_con)[2], strict=True))
    widening = 2 ** of_spread["steps"] * np.exp(of_spread["spike"] / 2)
    assert widening < np.ptp(spiked) / np.ptp(usual) < 1.6 * widening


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
    trained = wf.auto("y", quantile_levels=LEVELS).fit(observations(shared_con, other), horizons=1)
    assert quantiles(trained.predict(observations(shared_con, own)).forecasts) == pytest.approx(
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


def test_a_report_that_is_always_a_tenth_of_the_final_one_is_no_fall(shared_con):
    log = weekly([10.5] * 30), weekly([105.5] * 29, delay=8)
    [[_, median, _]] = forecast(shared_con, *log, on=29)
    assert median == pytest.approx(105.5, 0.05)


@pytest.mark.rest_slow
@pytest.mark.parametrize("count", [1, 4, 30, 400])
def test_a_steady_count_gets_at_least_its_counting_noise(shared_con, count):
    [[lower, median, upper]] = forecast(shared_con, weekly([count] * 30), on=29)
    assert median == count
    assert lower <= poisson.ppf(0.05, count)
    assert upper >= poisson.ppf(0.95, count)


def test_a_steady_rate_or_running_total_has_no_counting_noise(shared_con):
    [rate] = forecast(shared_con, weekly([4.5] * 30), on=29)
    table = observations(shared_con, weekly([400] * 30, target="cum death"))
    total = pf.forecast(table, "auto", target="cum death", horizons=1, quantile_levels=LEVELS)
    assert rate == pytest.approx([4.5] * 3, 0.05)
    assert quantiles(total) == pytest.approx([400] * 3, 0.05)


@pytest.mark.rest_slow
@pytest.mark.parametrize("values", [[0] * 9, [0.5, 40.5], [3.5, ABSENT, 3.6]])
def test_any_two_values_give_a_forecast(shared_con, values):
    [[lower, median, upper]] = forecast(shared_con, weekly(values), on=len(values) - 1)
    assert lower <= median <= upper
    assert (upper > 0) == any(values)


@pytest.mark.parametrize(("rest", "follows"), [(0, True), (200, False)])
def test_a_total_is_the_sum_of_its_parts_and_passes_over_their_spike(shared_con, rest, follows):
    parts = {place: np.round(walk(20, i)) for i, place in enumerate("ABCD")}
    parts["A"][-1] *= 7
    parts["Z"] = sum(parts.values()) + rest
    made = forecast(shared_con, *(weekly(x, location=place) for place, x in parts.items()), on=19)
    assert (abs(made[4, 1] - made[:4, 1].sum()) <= 2) == follows
