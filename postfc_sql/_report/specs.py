"""The report's charts as Vega-Lite, without data. The page's script fills in the selection."""

from functools import cache
from typing import Any

import altair as alt
import vl_convert

from postfc_sql._charts.marks import calibration, heat_maps, rankings
from postfc_sql._charts.marks.parts import (
    NUMBER,
    count_tip,
    date_axis,
    date_tip,
    guide,
    in_runs,
    layers,
    tip,
)
from postfc_sql._charts.theme import CATEGORIES, FAINT, INK, MUTED

_EXPORTS = "window.vegaEmbed = vegaEmbed;"
_FINAL = "#7d8590"
# The page shows which colour is whose, so that each keeps its colour in every view.
_OWN_COLOUR = alt.Color("colour:N", scale=None)
_OWN_DASH = alt.StrokeDash("dash:N", scale=None)
# The last two, grey and black, are those of the observations.
MODEL_COLOURS = CATEGORIES[:-2]


@cache
def chart_specs() -> dict[str, Any]:
    charts: dict[str, alt.Chart | alt.LayerChart] = {
        "fans": _fans(),
        "weeks": _weeks(),
        "weeksCoverage": _weeks_coverage(),
        "submissions": _submissions(),
        "pit": calibration.pit_bars("PIT", "Density"),
        "coverage": calibration.coverage_dots(),
        "parts": rankings.wis_bars("Share of the score (%)", "Model", shares=True),
        "changes": rankings.change_bars("Model"),
        "changesByPlace": rankings.change_bars("Location", has_means=False),
    }
    return {name: _without_data(chart) for name, chart in charts.items()}


@cache
def vega_script() -> str:
    """Vega, Vega-Lite and Vega-Embed, which vl-convert carries, as one script."""
    major, minor, _ = alt.VEGALITE_VERSION.split(".")
    return vl_convert.javascript_bundle(_EXPORTS, vl_version=f"v{major}_{minor}")


def _fans() -> alt.LayerChart:
    """Rows: a `kind` (fan, then, final or cutoff), a `date`, and a `value` or a fan's bounds."""
    base = alt.Chart().encode(x=date_axis("date", "End of the period"))

    def of(kind: str) -> alt.Chart:
        return base.transform_filter(f"datum.kind === '{kind}'")

    y = alt.Y("value:Q", title=None).axis(format=",~r", tickCount=6)
    fan = of("fan").encode(color=_OWN_COLOUR, detail="series:N")
    said = [tip("series", "What"), date_tip("date", "Period ending"), tip("value", "Value", NUMBER)]
    bounds = [tip("lower", "Lower bound", NUMBER), tip("upper", "Upper bound", NUMBER)]
    return layers(
        of("cutoff").mark_rule(color=FAINT, strokeDash=[4, 3]),
        fan.mark_area(opacity=0.13).encode(y="lower:Q", y2="upper:Q"),
        fan.mark_area(opacity=0.18).encode(y="inner_lower:Q", y2="inner_upper:Q"),
        # One horizon has no area to fill.
        fan.transform_filter("datum.is_alone")
        .mark_rule(opacity=0.5, strokeWidth=4)
        .encode(y="lower:Q", y2="upper:Q"),
        of("final").mark_line(color=_FINAL, strokeWidth=2).encode(y=y),
        of("final").mark_circle(color=_FINAL, size=40, opacity=1).encode(y=y, tooltip=said),
        of("then").mark_line(color=INK, strokeWidth=1.2).encode(y=y),
        of("then").mark_circle(color=INK, size=20, opacity=1).encode(y=y, tooltip=said),
        fan.mark_line(strokeWidth=1.8).encode(y=y, strokeDash=_OWN_DASH),
        fan.mark_circle(size=34, opacity=1).encode(y=y, tooltip=said + bounds),
    ).properties(height=380)


def _weeks() -> alt.LayerChart:
    """Rows: those of `_by_round`, with `ratio`."""
    scale = alt.Scale(type="log", nice=False, padding=12)
    y = alt.Y("ratio:Q", title="Ratio (below 1 is better)", scale=scale)
    return _by_round(guide(y=1), y.axis(format=",.3~r", tickCount=6), tip("ratio", "Ratio", ".3~g"))


def _weeks_coverage() -> alt.LayerChart:
    """Rows: those of `_by_round`, with `actual` and `nominal`."""
    y = alt.Y("actual:Q", title="Observations inside (%)").scale(domain=[0, 1]).axis(format=".0%")
    nominal = alt.Chart().transform_aggregate(actual="min(nominal)", groupby=["nominal"])
    rule = nominal.mark_rule(color=MUTED, strokeDash=[4, 3]).encode(y=y)
    return _by_round(rule, y, tip("actual", "Inside", ".0%"))


def _by_round(rule: alt.Chart, y: alt.Y, value: alt.Tooltip) -> alt.LayerChart:
    """Rows: `series`, `colour`, `dash`, `date` and `n_forecasts`."""
    base = in_runs(alt.Chart(), "series").encode(
        x=date_axis("date", "Round"), y=y, color=_OWN_COLOUR
    )
    tooltip = [tip("series", "Model"), date_tip("date", "Round"), value, count_tip()]
    return layers(
        rule,
        base.mark_line(strokeWidth=1.4).encode(detail=["series:N", "run:N"], strokeDash=_OWN_DASH),
        base.mark_circle(size=22, opacity=1).encode(tooltip=tooltip),
    ).properties(height=380)


def _submissions() -> alt.Chart:
    """Rows: `row`, `date`, `until`, `share` and `n_forecasts`."""
    shading = heat_maps.share_shading("share", "Share of the round's tasks")
    tooltip = [tip("share", "Share of tasks", ".0%"), count_tip()]
    return heat_maps.timeline(shading, "Model", "Round", tooltip)


def _without_data(chart: alt.Chart | alt.LayerChart) -> dict[str, Any]:
    # Not top level, so that no theme that the user has enabled gets in.
    return chart.properties(data={"name": "rows"}).to_dict(
        validate=False, context={"top_level": False, "pre_transform": False}
    )
