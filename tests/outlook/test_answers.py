"""The outlook of the demo's department: its files and views agree, and with numpy."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from postfc_sql._forecast.recipe import HUB_LEVELS

REGIONS = ["East", "Lakes", "North", "South", "West"]
LAST_DAY = pd.Timestamp("2025-01-15")


@pytest.fixture(scope="module")
def plain(department):
    """The file as a BI tool finds it, with no Python functions."""
    with duckdb.connect(department / "kept.duckdb", read_only=True) as db:
        yield db


@pytest.fixture(scope="module")
def answers(department):
    return pd.read_csv(department / "out/outlook-answers.csv").set_index(["location", "span"])


@pytest.fixture(scope="module")
def draws(plain):
    """`value` and `peak`, as arrays [location, week, draw] that end with the total."""
    rows = plain.sql("from outlook_trajectories order by is_total, location, week, draw").df()
    return [rows[name].to_numpy(float).reshape(6, 5, -1) for name in ("value", "peak")]


def test_the_table_has_the_hubs_levels_for_open_days_and_four_weeks(department):
    rows = pd.read_csv(department / "out/outlook.csv", parse_dates=["target_end_date"])
    assert list(rows) == ["location", "target_end_date", "quantile_level", "predicted"]
    wide = rows.pivot(index=["location", "target_end_date"], columns="quantile_level").predicted
    assert list(wide) == list(HUB_LEVELS) and (np.diff(wide) >= 0).all()
    assert rows.predicted.dtype == int and rows.predicted.min() >= 0
    for place in [*REGIONS, "Total"]:
        days = (wide.loc[place].index - LAST_DAY).days
        assert list(days) == list(range(days[0], 29)) and -30 < days[0] < -10


def test_a_nowcast_is_never_below_its_report_and_far_above_the_newest(plain):
    least, newest = plain.sql("""
        select min(predicted - reported), min(predicted / reported) filter (
            location = 'Total' and target_end_date = '2025-01-15' and quantile_level = 0.5)
        from outlook_quantiles where is_nowcast
    """).fetchone()
    assert least == 0 and newest > 5


def test_the_total_is_the_sum_in_each_draw_and_not_of_the_bounds(draws, answers):
    values, peaks = draws
    assert (values[:5].sum(axis=0) == values[5]).all()
    assert (peaks[5, 1:] <= peaks[:5, 1:].sum(axis=0)).all()
    week = answers.xs("week 2", level="span")
    widths = week.upper_90 - week.lower_90
    assert np.hypot.reduce(widths[REGIONS]) < widths["Total"] < 0.9 * widths[REGIONS].sum()


def test_the_answers_are_those_of_the_draws(draws, answers):
    for place, values, peaks in zip([*REGIONS, "Total"], *draws, strict=True):
        spans = {f"week {k}": [k] for k in range(1, 5)} | {"all weeks": [1, 2, 3, 4]}
        for span, weeks in spans.items():
            row, sums = answers.loc[place, span], values[weeks].sum(axis=0)
            assert row.chance_of_rise == pytest.approx((sums / len(weeks) > values[0]).mean())
            assert row.chance_of_fall == pytest.approx((sums / len(weeks) < values[0]).mean())
            is_over = (peaks[weeks] > row.capacity).any(axis=0)
            assert row.chance_over_capacity == pytest.approx(is_over.mean())
            assert (row.trend == "rising") == (row.chance_of_rise >= 0.745)
            bounds = np.quantile(sums, [0.05, 0.5, 0.95])
            assert [row.lower_90, row["median"], row.upper_90] == pytest.approx(bounds, abs=1.5)
    assert answers.loc["Total", "week 1"].capacity == 75 + 90 + 45 + 36 + 20


def test_a_draw_that_is_high_stays_high_and_a_peak_lies_above_the_mean_day(draws):
    values, peaks = draws
    assert (np.corrcoef(values[2])[[0, 1, 2, 3], [1, 2, 3, 4]] > 0.3).all()
    assert (peaks[:, 1:] >= np.floor(values[:, 1:] / 7)).all()


def test_days_add_up_to_their_week_and_keep_their_weekdays(plain, answers):
    days = plain.sql("""
        select predicted from outlook_quantiles where location = 'Total' and quantile_level = 0.5
            and target_end_date between '2025-01-16' and '2025-01-22'
        order by isodow(target_end_date)
    """).fetchnumpy()["predicted"]
    assert days.sum() == pytest.approx(answers.loc["Total", "week 1"]["median"], rel=0.02)
    assert days[6] / days[0] == pytest.approx(0.75 / 1.2, rel=0.1)


def test_the_backtest_beats_its_baseline_and_scores_only_complete_weeks(plain):
    ratio, coverage, n_rounds = plain.sql("""
        select sum(wis) / sum(baseline_wis), avg(interval_coverage_90), max(n_forecasts)
        from outlook_record
    """).fetchone()
    assert ratio < 0.9 and 0.8 < coverage < 0.95 and 48 <= n_rounds < 52


@pytest.mark.slow
def test_the_command_gives_the_same_bytes_from_a_shuffled_workbook(department, postfc, tmp_path):
    rows = pd.read_csv(department / "admissions.csv", parse_dates=["Date", "Report Date"])
    rows.sample(frac=1, random_state=1).to_excel(tmp_path / "counts.xlsx", index=False)
    capacities = "--capacities", department / "capacities.csv"
    done = postfc("outlook", tmp_path / "counts.xlsx", "--out", tmp_path, *capacities)
    assert done.out.startswith("Admissions: likely rising overall")
    for name in ("outlook.csv", "outlook-answers.csv"):
        assert (tmp_path / name).read_bytes() == (department / "out" / name).read_bytes()


@pytest.mark.slow
def test_a_past_forecast_is_scored_as_made_from_the_data_of_its_day(department, plain, outlook):
    """Reports after that day, which are spoilt here, cannot reach its forecast."""
    rows = pd.read_csv(department / "admissions.csv")
    # The outcome's week is complete by 1 November, and nothing later bears on its value.
    rows.loc[rows.Date > "2024-11-01", "Admissions"] *= 3
    made = outlook(rows)
    query = """
        select location, made_after, week, wis, baseline_wis from _postfc.outlook_backtest
        where made_after < '2024-09-20' order by all
    """
    spoilt = made.record.get_backend().con.sql(query).fetchall()
    assert len(spoilt) > 500
    assert spoilt == [pytest.approx(row) for row in plain.sql(query).fetchall()]
