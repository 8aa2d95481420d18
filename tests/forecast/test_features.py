import datetime

import duckdb
import numpy as np
import pytest
from ibis import _

import postfc_sql as pf
from postfc_sql import workflow as wf
from postfc_sql._ibis.macros import call_macro
from tests.builders import rows
from tests.forecast.signals import ABSENT, day, observations, series, values, walk


def prepared(con, given, step, **keys):
    table = wf.prepare(observations(con, series(given, **keys)), step)
    return values(table.filter(_.target == getattr(step, "name", "y")))


def test_a_snapshot_takes_the_latest_version_even_if_it_is_null(shared_con):
    versions = observations(
        shared_con,
        series([1, 2, 3], as_of=day(3)),
        series([10, None], as_of=day(5)),
        series([100, 200, 300, 400], as_of=day(6)),
    )
    assert values(wf.snapshot(versions, day(2))) == []
    assert values(wf.snapshot(versions, day(4))) == [1, 2, 3]
    assert values(wf.snapshot(versions, day(5))) == [10, None, 3]
    assert values(wf.snapshot(versions, day(6), window_days=4)) == [300, 400]


def test_an_undated_value_is_known_the_next_day_unless_its_series_has_versions(shared_con):
    table = observations(
        shared_con, series([1, 2]), series([7], location="Z"), series([5], location="Z", delay=9)
    )
    assert values(wf.snapshot(table, day(1))) == [1]


def test_snapshots_follow_each_rounds_cutoff(shared_con):
    versions = observations(shared_con, series([1], as_of=day(1)), series([2], as_of=day(5)))
    rounds = shared_con.sql(f"select date '{day(7)}' as forecast_date, date '{day(4)}' as cutoff")
    assert values(call_macro("snapshots", versions, rounds)) == [1]
    assert values(call_macro("snapshots", versions, rounds.drop("cutoff"))) == [2]


def test_features_refuse_a_log_of_versions(shared_con):
    with pytest.raises(pf.PostfcError, match="Take a snapshot"):
        prepared(shared_con, [1, 2], wf.TrailingMean(), delay=1)


def test_the_trailing_mean_goes_by_calendar_and_skips_nulls(shared_con):
    given = [3, 6, ABSENT, 12, None, None, None]
    assert prepared(shared_con, given, wf.TrailingMean(n_days=3)) == [3, 4.5, 9, 12, 12, None]


def test_lags_leads_and_differences_go_by_calendar(shared_con):
    table = observations(shared_con, series([1, 2, ABSENT, 8, 16]))
    assert values(call_macro("lagged", table, n_days=1)) == [None, 1, None, 8]
    assert values(call_macro("lagged", table, n_days=-2)) == [None, 8, None, None]
    assert values(call_macro("lagged_difference", table, n_days=2)) == [None, None, 6, None]


def test_the_training_window_keeps_the_latest_values_of_each_series(shared_con):
    table = observations(shared_con, series([1, 2, 3, None]), series([4], location="Z"))
    assert values(call_macro("training_window", table, 2)) == [2, 3, 4]


def test_rates_need_every_population(shared_con):
    table = observations(shared_con, series([5]))
    populations = shared_con.sql("select 'X' as location, 50000 as population")
    assert values(call_macro("per_population", table, populations=populations)) == [10]
    with pytest.raises(duckdb.Error, match="no population for the location 'X'"):
        values(call_macro("per_population", table))


@pytest.mark.parametrize("log_scale", [False, True])
@pytest.mark.parametrize("estimator", ["relative_change", "regression"])
def test_growth_rates_match_their_definition(shared_con, estimator, log_scale):
    y, s = walk(8), np.array([2, 3, 5, 6, 7])
    z = np.log(y[s]) if log_scale else y[s]
    if estimator == "regression":
        slope, intercept = np.polyfit(s, z, 1)
        expected = slope if log_scale else slope / (intercept + slope * 4)
    else:
        before, after = z[:2].mean(), z[2:].mean()
        expected = (after - before if log_scale else after / before - 1) / (6 - 2.5)
    step = wf.GrowthRate("y", n_days=3, estimator=estimator, log_scale=log_scale)
    given = [*y[:4], ABSENT, *y[5:]]
    assert prepared(shared_con, given, step)[-1] == pytest.approx(expected)


def test_an_undefined_growth_rate_is_null(shared_con):
    rates = prepared(shared_con, [0, 1, 2, None, 4, 6], wf.GrowthRate("y", n_days=1))
    assert rates == [None, None, 1, None, None, 0.5]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"multiplier": 1, "replacement_multiplier": 0.5, "min_radius": 1.5},
        {"multiplier": 100, "detect_negatives": True},
        {"log_scale": True},
    ],
)
def test_outliers_match_their_definition(shared_con, options):
    given = walk(40)
    given[[5, 20, 21, 33]] = 90, -3, np.nan, 20
    step = wf.CorrectOutliers(n_days=7, **options)
    y = np.log1p(np.maximum(given, 0)) if step.log_scale else given
    windows = [slice(max(0, t - 3), t + 4) for t in range(40)]
    m = np.array([np.nanmedian(y[w]) for w in windows])
    spread = np.array([np.ptp(np.nanquantile((y - m)[w], [0.25, 0.75])) for w in windows])
    radius = np.maximum(step.min_radius, step.multiplier * spread)
    lowest = np.maximum(m - radius, 0 if step.detect_negatives else -np.inf)
    moved = step.replacement_multiplier * spread
    expected = np.select([y < lowest, y > m + radius], [m - moved, m + moved], y)
    expected = np.expm1(expected) if step.log_scale else expected
    result = prepared(shared_con, [None if np.isnan(v) else v for v in given], step)
    assert np.array(result, float) == pytest.approx(expected, nan_ok=True)
    assert result[20] > 0


@pytest.mark.parametrize(
    ("date", "expected"),
    [
        ("2020-12-27", (53, 2020, 2020)),
        ("2021-01-02", (53, 2020, 2020)),
        ("2021-01-03", (1, 2021, 2020)),
        ("2024-09-28", (39, 2024, 2023)),
        ("2024-09-29", (40, 2024, 2024)),
        ("2024-12-29", (1, 2025, 2024)),
    ],
)
def test_epiweeks_match_the_mmwr_calendar(shared_con, date, expected):
    sql = f"select epiweek(d), epiyear(d), season(d) from (select date '{date}' as d)"
    assert shared_con.con.sql(sql).fetchall() == [expected]


def test_the_climate_wraps_round_the_year_and_uses_only_earlier_years(shared_con):
    # The value counts weeks from 2021-01-09, which ends week 1; 2021 and 2022 have 52 weeks.
    table = observations(shared_con, series(range(1, 106), every=7, first=7))
    climate = {
        row["target_end_date"]: row["observed"]
        for row in rows(call_macro("climate", table, n_weeks=1, days_ahead=7))
    }
    assert climate[datetime.date(2021, 6, 5)] is None
    assert climate[datetime.date(2022, 12, 31)] == np.median([1, 51, 52, 53])
    assert climate[datetime.date(2023, 1, 14)] == np.median([1, 2, 3, 53, 54, 55])


def test_steps_touch_only_the_signals_they_name(shared_con):
    table = observations(shared_con, series([16, -1]), series([16], target="x"))
    assert values(wf.prepare(table, wf.Power("y"))) == [16, 2, 0]
    with pytest.raises(pf.PostfcError, match="no observed target 'yy'"):
        wf.prepare(table, wf.Power("yy"))


@pytest.mark.parametrize(
    ("step", "kept"),
    [
        (wf.Drop(seasons=[2020]), [4, 5]),
        (wf.Drop(years=[2021]), [5]),
        (wf.Drop(months=[1, 4]), [3, 4, 5]),
        (wf.Drop(locations="X"), []),
    ],
)
def test_dropping(shared_con, step, kept):
    assert prepared(shared_con, [1, 2, 3, 4, 5], step, every=100) == kept
