"""The report's charts as Vega-Lite, without data. The page's script fills in the selection."""

from functools import cache
from typing import Any

import altair as alt
import vl_convert

from postfc_sql._charts.marks import calibration, forecasts, heat_maps, rankings
from postfc_sql._charts.marks.parts import count_tip, tip

# The script puts the target's name in place of this.
UNIT = "{target}"
_CHANGE_LIMIT = 0.3
_EXPORTS = "window.vegaEmbed = vegaEmbed;"


@cache
def chart_specs(methods: tuple[str, ...]) -> dict[str, Any]:
    skill = "Relative skill (WIS ratio, below 1 is better)"
    change = heat_maps.change_shading(_CHANGE_LIMIT)
    charts: dict[str, alt.Chart | alt.LayerChart] = {
        "availability": heat_maps.timeline(
            heat_maps.share_shading("share", "Share of the round's tasks (%)"),
            "Model",
            "Round",
            [tip("share", "Share of tasks", ".0%"), count_tip()],
        ),
        "fan": forecasts.fan(UNIT).properties(height=260),
        "skill": rankings.skill_dots(skill, "Model"),
        "parts": rankings.wis_bars("Share of the WIS (%)", "Model", shares=True),
        "coverage": calibration.coverage_dots(),
        "curve": calibration.coverage_curves(["original"]).properties(height=240),
        "pit": calibration.pit_bars().properties(height=240),
        "changes": rankings.change_bars("Method"),
        "intervals": forecasts.intervals(["original", *methods], UNIT).properties(height=300),
    }
    for by in ("Model", "Location", "Horizon"):
        grid = heat_maps.grid(change, by, "Method", rankings.change_tips(), numbered=True)
        charts[f"changesBy{by}"] = grid
    return {name: _without_data(chart) for name, chart in charts.items()}


@cache
def vega_script() -> str:
    """Vega, Vega-Lite and Vega-Embed, which vl-convert carries, as one script."""
    major, minor, _ = alt.VEGALITE_VERSION.split(".")
    return vl_convert.javascript_bundle(_EXPORTS, vl_version=f"v{major}_{minor}")


def _without_data(chart: alt.Chart | alt.LayerChart) -> dict[str, Any]:
    # Not top level, so that no theme that the user has enabled gets in.
    return chart.properties(data={"name": "rows"}).to_dict(
        validate=False, context={"top_level": False, "pre_transform": False}
    )
