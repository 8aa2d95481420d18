"""What holds for all charts: the theme, saving, and names that stay text."""

import json

import altair as alt
import ibis
import pytest

import postfc_sql as pf
from tests.builders import forecast, table
from tests.charts.hubs import HOSTILE, marks, words

SOURCES = {
    "plot_quantiles": "predictions",
    "plot_intervals": "predictions",
    "plot_intervals_grid": "predictions",
    "plot_fan": "predictions",
    "plot_eval": "method_comparison",
    "plot_wis": "leaderboard",
    "plot_relative_skill": "leaderboard",
    "plot_pairwise": "pairwise",
    "plot_ranks": "scores",
    "plot_coverage": "coverage",
    "plot_pit": "predictions",
    "plot_reliability": "predictions",
    "plot_availability": "scores",
    "plot_weights": "ensemble_weights",
}


def test_every_public_chart_is_listed_here():
    assert {name for name in pf.__all__ if name.startswith("plot_")} == {*SOURCES, "plot_together"}


@pytest.mark.rest_slow
@pytest.mark.parametrize("plot", SOURCES)
def test_a_chart_is_valid_has_tooltips_and_keeps_names_as_text(hub, plot):
    source = hub.table(SOURCES[plot])
    if plot == "plot_ranks":
        source = pf.standardised_ranks(source)
    source = source.filter(source.method == "cqr").mutate(method=ibis.literal(HOSTILE))
    if "target" in source.columns:
        source = source.mutate(target=ibis.literal(HOSTILE))
    if plot == "plot_reliability":
        source = pf.pmf_from_quantiles(source, {"low": 10, "high": None})
    chart = getattr(pf, plot)(source)
    spec = json.dumps(chart.to_dict(), allow_nan=False)
    assert '"tooltip"' in spec
    assert "</" not in spec
    assert HOSTILE in " ".join(words(chart)).replace("\u2060", "")


@pytest.mark.parametrize("plot", SOURCES)
def test_only_ibis_tables_are_taken(plot):
    with pytest.raises(pf.PostfcError, match="Expected an Ibis table"):
        getattr(pf, plot)([1, 2])


def test_a_chart_saves_as_png_svg_and_html_that_links_nothing(hub, tmp_path):
    chart = pf.plot_eval(hub.table("method_comparison"))
    chart.save(tmp_path / "a.png")
    chart.save(tmp_path / "a.svg")
    chart.save(tmp_path / "a.html", inline=True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "qsa_uniform" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert 'src="http' not in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_more_rows_than_altair_allows_are_fine_and_its_settings_are_untouched(shared_con):
    rows = [forecast({0.5: 1}, model=f"m{i}", week=w) for i in range(64) for w in range(80)]
    chart = pf.plot_availability(table(shared_con, *rows))
    assert len(marks(chart, "availability")) == 5120
    assert "m63" in chart.to_html()
    assert (alt.theme.active, alt.data_transformers.active) == ("default", "default")
    assert alt.data_transformers.options == {}


def test_restyling_one_chart_leaves_the_next_alone(hub):
    chart = pf.plot_wis(hub.table("leaderboard"), method="original")
    restyled = chart.configure_range(category=["red"]).properties(title="Mine", width=200)
    assert restyled.to_dict()["config"]["range"] == {"category": ["red"]}
    assert "Mine" in words(restyled)
    chart.config["axis"]["labelFontSize"] = 40
    again = pf.plot_wis(hub.table("leaderboard"), method="original").to_dict()["config"]
    assert (again["range"]["category"][0], again["axis"]["labelFontSize"]) == ("#0072b2", 11)


def test_charts_go_together_and_keep_their_dates(hub):
    first = pf.plot_availability(hub.table("scores"))
    both = pf.plot_together(first, pf.plot_eval(hub.table("method_comparison")))
    assert {"Forecast availability", "2021", "qsa_uniform"} <= set(words(both))
    assert "config" in first.to_dict()
    with pytest.raises(pf.PostfcError, match="one or more charts"):
        pf.plot_together()
