"""The nowcast of the forecaster auto, against plain loops and cases that can be checked by eye."""

import datetime
from functools import cache

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import gamma, norm

import postfc_sql as pf
from postfc_sql._demo.admissions import FIRST_DAY, reports, waves
from tests.auto import nowcast_oracle
from tests.builders import arrow_table
from tests.forecast.signals import series
from tests.forecast.test_auto import LEVELS, forecast, result, weekly

pytestmark = pytest.mark.filterwarnings("ignore::postfc_sql.PostfcWarning")

CUTOFF = FIRST_DAY + datetime.timedelta(125)


def daily_versions(sizes=(2, 20, 200), delay=4):
    random = np.random.default_rng(3)
    table = reports(random, waves(random, sizes, 140), [f"of {size}" for size in sizes], delay)
    return table.append_column("target", pa.repeat("y", len(table)))


def late(first, final, weeks=30, **keys):
    """Weekly rows whose first reports are `first`, and which are `final` a week later."""
    return weekly(np.resize(first, weeks), **keys) + weekly([final] * (weeks - 1), delay=8, **keys)


@pytest.mark.rest_slow
@pytest.mark.parametrize(("every", "unit"), [(1, 1), (7, 1), (1, 0.37)])
def test_equals_the_plain_loops(con, every, unit):
    rows = [
        row | {"observed": row["observed"] * unit}
        for row in daily_versions().to_pylist()
        if (row["target_end_date"] - FIRST_DAY).days % every == 0
    ]

    @cache
    def signal(on):
        known = {}
        for row in sorted(rows, key=lambda row: row["as_of"]):
            if row["as_of"] < on:
                known.setdefault(row["location"], {})[row["target_end_date"]] = row["observed"]
        return known

    con.con.register("given", pa.Table.from_pylist(rows))
    made = con.con.execute(f"""
        create temp table versions as from _observation_rows('given');
        create temp table spans as from _version_spans('versions');
        create temp table members as select distinct location, stratum, '' as pool from spans;
        create temp table reports as
            from _auto_forecast_reports('spans', 'members', 'y', false, {every}, null);
        create temp table days as
            select distinct panel, date '{CUTOFF}' + 1 as forecast_date from reports;
        select location, target_end_date, value, own_variance + level_variance + delay_variance
        from _nowcasts('reports', 'days')
        join members on whole_series = _auto_whole_series(stratum, location)
    """).fetchall()
    expected = nowcast_oracle.nowcasts(signal, CUTOFF + datetime.timedelta(1))
    assert len(made) == 3 * 91 // every
    for place, date, *numbers in made:
        assert numbers == pytest.approx(expected[place][date], rel=1e-6, abs=1e-9)


def test_skewed_quantiles_are_nearly_a_gamma_variable_s(shared_con):
    for level in (0.05, 0.5, 0.95):
        [(made,)] = shared_con.con.sql(f"select _skewed({norm.ppf(level)}, 1)").fetchall()
        assert made == pytest.approx((gamma.ppf(level, 4) - 4) / 2, abs=0.01)


def test_a_report_that_is_always_four_fifths_comes_to_the_whole(shared_con):
    older, newest = forecast(shared_con, late(80.4, 100.5), on=29, horizons=[-1, 0])
    assert older.tolist() == [100.5] * 3
    assert newest == pytest.approx([100.5] * 3)


def test_erratic_reports_widen_the_nowcast_and_the_forecast(shared_con):
    steady, erratic = (
        forecast(shared_con, late(first, 100.5), on=29, horizons=[0, 1])
        for first in ([79.4, 81.4, 80.4], [60.4, 100.4, 80.4])
    )
    assert erratic[0, 0] < steady[0, 0] < 100.5 < steady[0, 2] < erratic[0, 2]
    assert np.ptp(erratic[1]) > np.ptp(erratic[0]) > 5 * np.ptp(steady[0])


def test_without_revisions_there_is_no_nowcast(shared_con):
    made = result(shared_con, weekly([100] * 30), on=29, horizons=[0, 1])
    assert made.skipped.to_pandas()[["horizon", "reason"]].values.tolist() == [
        [0, "nothing to forecast"]
    ]


@pytest.mark.parametrize(("size", "is_late"), [(1000, True), (4, False)])
def test_a_zero_is_a_late_report_where_many_were_due(shared_con, size, is_late):
    first = [*np.resize([0.75 * size, size], 29), 0]
    [[_, median, _]] = forecast(shared_con, late(first, size), on=29, horizons=0)
    assert (median == pytest.approx(size, rel=0.05)) == is_late


def test_an_absurd_week_does_not_drag_the_next_along(shared_con):
    rows = late([70, 90], 100) + series([1e9], first=7 * 28, delay=7 + 1)
    rows = list({(row["target_end_date"], row["as_of"]): row for row in rows}.values())
    [[_, median, _]] = forecast(shared_con, rows, on=29, horizons=0)
    assert 90 < median < 200


def test_incomplete_days_are_no_fall_and_later_reports_change_nothing(shared_con):
    versions = daily_versions(sizes=[200], delay=6)
    frame = versions.to_pandas()

    def made(rows):
        table = arrow_table(shared_con, pa.Table.from_pandas(rows, preserve_index=False))
        found = pf.backtest(
            table, "auto", target="y", horizons=range(-6, 8), forecast_dates=[CUTOFF],
            quantile_levels=LEVELS,
        )  # fmt: skip
        return found.to_pandas().pivot(
            index="horizon", columns="quantile_level", values="predicted"
        )

    known = frame[frame.as_of <= CUTOFF]
    found = made(frame)
    assert found.equals(made(known))
    final, reported = (rows.groupby("target_end_date")["observed"].max() for rows in (frame, known))
    assert reported.iloc[-7:].sum() < 0.5 * final.iloc[119:126].sum()
    assert found[0.5].iloc[:7].sum() == pytest.approx(final.iloc[119:126].sum(), rel=0.1)
    assert found[0.05].iloc[7:].sum() < final.iloc[126:133].sum() < found[0.95].iloc[7:].sum()
    assert found[0.05].iloc[7:].sum() > reported.iloc[-7:].sum()
    assert (found[0.05].iloc[:7].to_numpy() >= reported.iloc[-7:].to_numpy()).all()


def test_one_large_correction_among_few_is_not_expected_again(shared_con):
    rows = late([990, 1400, 990, 990, 990], 1000, weeks=5)
    [made] = forecast(shared_con, rows, on=4, horizons=0)
    assert made == pytest.approx([1000] * 3, rel=0.02)
