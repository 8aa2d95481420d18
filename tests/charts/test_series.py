"""The charts of forecasts over time."""

import re

import ibis
import pytest
import vl_convert

import postfc_sql as pf
from tests.builders import forecast, table
from tests.charts.hubs import around, marks, subtitle, words


def test_quantiles_have_a_panel_per_target_and_horizon(shared_con):
    rows = [
        forecast(around(10 * horizon, 4), 9.0, horizon=horizon, target=target)
        for target in ("cases", "deaths")
        for horizon in (2, 10)
    ]
    chart = pf.plot_quantiles(table(shared_con, *rows), [0.05, 1 - 0.05])
    panels = [f"{t} · horizon {h}" for t in ("cases", "deaths") for h in (2, 10)]
    assert [text for text in words(chart) if text in panels] == panels
    drawn = {(r["level"], r["predicted"]) for r in marks(chart, "level") if r["panel"] == panels[1]}
    assert drawn == {("0.05", 96), ("0.95", 104)}
    assert [row["observed"] for row in marks(chart, "observed")] == [9] * 4


def test_the_default_levels_are_the_nearest_that_there_are(shared_con):
    chart = pf.plot_quantiles(table(shared_con, forecast({0.025: 1, 0.5: 2, 0.975: 3})))
    assert [row["level"] for row in marks(chart, "level")] == ["0.025", "0.5", "0.975"]


@pytest.mark.rest_slow
@pytest.mark.parametrize("plot", ["plot_quantiles", "plot_intervals", "plot_fan"])
def test_one_forecast_without_an_observation_has_a_finite_size(shared_con, plot):
    chart = getattr(pf, plot)(table(shared_con, forecast(around(10, 4))))
    size = vl_convert.vegalite_to_scenegraph(chart.to_dict())
    assert 300 < size["height"] < 500


def test_a_band_does_not_bridge_missing_rounds(shared_con):
    rows = [forecast(around(10, 4), week=week) for week in (0, 1, 2, 20, 21, 22)]
    svg = vl_convert.vegalite_to_svg(pf.plot_intervals(table(shared_con, *rows)).to_dict())
    assert len(re.findall('aria-roledescription="area mark"', svg)) == 2


def test_intervals_show_the_original_each_method_and_the_end_of_training(hub):
    only = {"model": "weak", "location": "X", "method": "cqr"}
    chart = pf.plot_intervals(hub.table("predictions"), interval_range=50, **only)
    last = {r["method"]: (r["lower"], r["upper"]) for r in marks(chart, "lower")}
    # The observation is always 17.5 below the interval, so that is CQR's margin.
    assert last == {"original": (117.5, 122.5), "cqr": (100, 140)}
    assert [row["date"][:10] for row in marks(chart, "is_training_end")] == ["2021-02-06"]
    assert {"training ends", "cases", "observed"} <= set(words(chart))
    assert subtitle(chart) == "weak · X · cases · 50% interval · horizon 1"


def stored_weights(hub):
    sql = """
        select method, arg_max(weight, first_forecast_date) from ensemble_weights
        where model = 'weak' and location = 'X' and interval_range = 90 group by method
    """
    return {f"{method} (weight {weight:.2f})" for method, weight in hub.con.execute(sql).fetchall()}


def legend(forecasts, **options):
    chart = pf.plot_intervals(forecasts, model="weak", location="X", **options)
    return {row["method"] for row in marks(chart, "lower")} - {"original", "ensemble"}


def test_the_legend_has_the_weights_of_the_ensemble_stored_or_not(hub):
    stored = hub.table("predictions")
    assert len(stored_weights(hub)) == 2
    assert legend(stored) == legend(stored.drop("is_stale")) == stored_weights(hub)


def test_weights_are_not_guessed_for_an_ensemble_that_the_defaults_do_not_give(hub):
    other = hub.table("predictions").drop("is_stale")
    other = other.mutate(predicted=other.predicted + (other.method == "ensemble").cast(int))
    with pytest.warns(pf.PostfcWarning, match="Pass weights="):
        assert legend(other) == {"cqr", "qsa_uniform"}
    assert legend(other, weights=hub.table("ensemble_weights")) == stored_weights(hub)


def test_the_grid_by_interval_has_a_panel_for_each(hub):
    only = {"model": "good", "location": "X", "method": "original"}
    chart = pf.plot_intervals_grid(hub.table("predictions"), "interval_range", **only)
    drawn = {(row["panel"], row["lower"], row["upper"]) for row in marks(chart, "lower")}
    assert drawn == {("50% interval", 90, 110), ("90% interval", 80, 120)}
    assert {row["panel"] for row in chart.data["values"]} == {"50% interval", "90% interval"}


def test_a_fan_shows_one_round_after_the_observations_before_it(shared_con):
    rows = [
        forecast(around(10 * week + horizon, 4), float(week + horizon), week=week, horizon=horizon)
        for week in range(6)
        for horizon in (1, 2)
    ]
    forecasts = table(shared_con, *rows)
    chart = pf.plot_fan(forecasts, round="2021-01-25", interval_ranges=[50, 90], n_periods=2)
    bands = [(row["lower"], row["upper"]) for row in marks(chart, "lower")]
    assert bands == [(27, 35), (28, 36), (29, 33), (30, 34)]
    assert [row["observed"] for row in marks(chart, "observed")] == [2, 3, 4, 5]
    assert "round 2021-02-08" in subtitle(pf.plot_fan(forecasts))


def test_a_fan_takes_observations_from_another_table(hub):
    last = hub.table("predictions").filter(ibis._.forecast_date == "2021-03-08")
    only = {"model": "good", "method": "original", "location": "X"}
    assert len(marks(pf.plot_fan(last, **only), "observed")) == 1
    chart = pf.plot_fan(last, observations=hub.table("observations"), **only)
    assert len(marks(chart, "observed")) == 10


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        ("plot_intervals", {"interval_range": 0.9}, "For a 90% interval, pass 90"),
        ("plot_intervals", {"interval_range": [50, 90]}, "plot_intervals_grid"),
        ("plot_intervals", {"interval_range": 80}, "levels give: 0.05, 0.25, 0.5, 0.75, 0.95"),
        ("plot_intervals", {"method": "cqrr"}, "Did you mean 'cqr'"),
        ("plot_intervals_grid", {"facet_by": "horizons"}, "Did you mean 'horizon'"),
        ("plot_quantiles", {"quantile_levels": 0.1}, "no quantile level 0.1"),
        ("plot_quantiles", {"modle": "good"}, "Did you mean 'model'"),
        ("plot_quantiles", {"model": "godo"}, "Did you mean 'good'"),
        ("plot_quantiles", {"model": []}, "no rows"),
        ("plot_fan", {"round": "2021-01-05"}, "Did you mean '2021-01-"),
        ("plot_fan", {"round": "soon"}, "a date like"),
    ],
)
def test_a_mistake_is_explained(hub, plot, options, message):
    with pytest.raises(pf.PostfcError, match=message):
        getattr(pf, plot)(hub.table("predictions"), **options)


def test_too_many_series_are_refused_with_a_filter_to_use(shared_con):
    rows = [forecast({0.5: 1}, location=f"{i:02}", model=m) for i in range(60) for m in "ab"]
    with pytest.raises(pf.PostfcError, match=r"120 panels.*location \(60 values\).*location='00'"):
        pf.plot_quantiles(table(shared_con, *rows))


@pytest.mark.parametrize("plot", ["plot_quantiles", "plot_intervals", "plot_fan"])
def test_two_forecasts_of_one_series_and_date_are_refused(shared_con, plot):
    twice = table(shared_con, forecast(around(10, 4)), forecast(around(20, 4)))
    with pytest.raises(pf.PostfcError, match=r"several rows|repeated"):
        getattr(pf, plot)(twice)
