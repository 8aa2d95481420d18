"""Coverage against nominal, the PIT histogram, and the reliability of categories."""

from collections.abc import Sequence

import altair as alt

from postfc_sql._charts.marks.parts import (
    ROW_HEIGHT,
    count_tip,
    guide,
    layers,
    rows_axis,
    series_style,
    tip,
)
from postfc_sql._charts.theme import MUTED

_SHARE = alt.Scale(domain=[0, 1])
_PERCENT = alt.Axis(format=".0%", values=[0, 0.25, 0.5, 0.75, 1], labelSeparation=4)
_COVERAGE_TITLES = {
    "interval": ("Central interval (nominal %)", "Observations inside (%)"),
    "quantile": ("Quantile level (%)", "Observations at or below (%)"),
}


def coverage_curves(names: Sequence[str], kind: str = "interval") -> alt.LayerChart:
    """Rows: `series`, `nominal`, `actual` and `n_forecasts`."""
    x_title, y_title = _COVERAGE_TITLES[kind]
    style = series_style("series", names, None)
    base = alt.Chart().encode(
        x=alt.X("nominal:Q", title=x_title, scale=_SHARE, axis=_PERCENT),
        y=alt.Y("actual:Q", title=y_title, scale=_SHARE, axis=_PERCENT),
        color=style["color"] if len(names) > 1 else style["color"].legend(None),
    )
    tooltip = [tip("series", "Forecasts of"), *_coverage_tips()]
    return layers(
        guide(x=0, y=0, x2=1, y2=1),
        base.mark_line(strokeWidth=1.6).encode(**(style if len(names) > 1 else {})),
        base.mark_circle(size=24, opacity=1).encode(tooltip=tooltip),
    )


def coverage_dots() -> alt.LayerChart:
    """Rows: `row`, `nominal`, `actual` and `n_forecasts`."""
    base = alt.Chart().transform_calculate(interval="format(datum.nominal, '.3~%') + ' interval'")
    x = alt.X("actual:Q", title=_COVERAGE_TITLES["interval"][1], scale=_SHARE, axis=_PERCENT)
    nominal = base.transform_aggregate(actual="min(nominal)", groupby=["interval"]).encode(x=x)
    return layers(
        nominal.mark_rule(color=MUTED, strokeDash=[4, 3]),
        nominal.mark_text(color=MUTED, fontSize=10, baseline="bottom", dy=-2).encode(
            y=alt.value(0), text=alt.Text("actual:Q", format=".3~%")
        ),
        base.mark_point(filled=True, size=55, opacity=1).encode(
            x=x,
            y=rows_axis().axis(grid=True),
            color=alt.Color("interval:N", title=None),
            shape=alt.Shape("interval:N", title=None),
            tooltip=[tip("row", "Model"), *_coverage_tips()],
        ),
    ).properties(height=alt.Step(ROW_HEIGHT))


def pit_bars(
    x_title: str = "Level of the observation (PIT)", y_title: str = "Density (1 = calibrated)"
) -> alt.LayerChart:
    """Rows: `bin_start`, `bin_end`, `density` and `n_forecasts`."""
    bars = (
        alt.Chart()
        .mark_rect(stroke="white", strokeWidth=0.5, opacity=0.85)
        .encode(
            x=alt.X("bin_start:Q", title=x_title, scale=_SHARE).axis(
                values=[0, 0.25, 0.5, 0.75, 1], format=".2~f", grid=False
            ),
            x2="bin_end:Q",
            y=alt.Y("density:Q", title=y_title).axis(tickCount=4),
            y2=alt.datum(0),
            tooltip=[
                tip("bin_start", "From level", ".3~f"),
                tip("bin_end", "To level", ".3~f"),
                tip("density", "Density", ".2f"),
                count_tip(),
            ],
        )
    )
    count = (
        alt.Chart()
        .transform_aggregate(n="max(n_forecasts)", groupby=["panel"])
        .transform_calculate(
            text="format(datum.n, ',d') + (datum.n > 1 ? ' forecasts' : ' forecast')"
        )
        .mark_text(color=MUTED, fontSize=10, baseline="bottom", dy=-2)
        .encode(x=alt.datum(0.5), y=alt.value(0), text="text:N")
    )
    return layers(bars, guide(y=1), count)


def reliability_curve() -> alt.LayerChart:
    """Rows: `mean_probability`, `observed_share` and `n_probabilities`."""
    base = alt.Chart().encode(
        x=alt.X("mean_probability:Q", title="Probability given (%)", scale=_SHARE, axis=_PERCENT),
        y=alt.Y("observed_share:Q", title="Came true (%)", scale=_SHARE, axis=_PERCENT),
    )
    size = alt.Size("n_probabilities:Q", title="Probabilities").scale(type="sqrt", range=[6, 200])
    tooltip = [
        tip("mean_probability", "Probability given", ".1%"),
        tip("observed_share", "Came true", ".1%"),
        tip("n_probabilities", "Probabilities", ",d"),
    ]
    return layers(
        guide(x=0, y=0, x2=1, y2=1),
        base.mark_line(strokeWidth=1.2),
        base.mark_circle(opacity=0.85).encode(size=size, tooltip=tooltip),
    )


def _coverage_tips() -> list[alt.Tooltip]:
    return [tip("nominal", "Nominal", ".3~%"), tip("actual", "Actual", ".1%"), count_tip()]
