"""Forecasts and observations over time. Each row has a `date`, the end of the period forecast."""

from collections.abc import Sequence

import altair as alt

from postfc_sql._charts.marks.parts import (
    NUMBER,
    date_axis,
    date_tip,
    in_runs,
    layers,
    series_style,
    tip,
)
from postfc_sql._charts.theme import BLUE, INK, MUTED

_DATE_TITLE = "Period ending"
_ALONE = "datum.run_length == 1"


def quantile_lines(levels: Sequence[str], unit: str) -> alt.LayerChart:
    """Rows: `level` and `predicted`, or `observed`."""
    base = in_runs(_having("predicted"), "level").encode(
        x=_dates(),
        y=_values("predicted", unit),
        detail="run:N",
        **series_style("level", levels, "Quantile level"),
    )
    tooltip = [_date_tip(), tip("level", "Level"), tip("predicted", "Predicted", NUMBER)]
    return layers(
        base.mark_line(strokeWidth=1.3),
        base.mark_circle(size=12, opacity=1).encode(tooltip=tooltip),
        *_observations(unit),
    )


def intervals(methods: Sequence[str], unit: str) -> alt.LayerChart:
    """Rows: `method`, `is_original`, `lower`, `upper` and `median`; or `observed`; or
    `is_training_end`. The original is a band, and each method is a pair of lines."""
    style = series_style("method", methods, None)
    tooltip = [
        _date_tip(),
        tip("method", "Method"),
        tip("upper", "Upper bound", NUMBER),
        tip("lower", "Lower bound", NUMBER),
    ]
    bounded = in_runs(_having("lower", "upper"), "method").encode(x=_dates(), detail="run:N")
    original = bounded.transform_filter("datum.is_original").encode(color=style["color"])
    band = original.encode(y=_values("lower", unit), y2="upper:Q")
    bounds = (
        bounded.transform_filter("!datum.is_original")
        .transform_fold(["lower", "upper"], as_=["side", "bound"])
        .encode(y=_values("bound", unit), detail=["run:N", "side:N"], **style)
    )
    return layers(
        band.mark_area(opacity=0.25),
        band.transform_filter(_ALONE).mark_rule(strokeWidth=4, opacity=0.25),
        original.mark_line(strokeWidth=1).encode(y=_values("median", unit)),
        original.transform_filter(_ALONE).mark_circle(size=14).encode(y=_values("median", unit)),
        bounds.mark_line(strokeWidth=1.4),
        bounds.transform_filter(_ALONE).mark_circle(size=14, opacity=1),
        *_training_end(),
        _hover(band, tooltip, "rule"),
        _hover(bounds, tooltip, "circle"),
        *_observations(unit),
    )


def fan(unit: str) -> alt.LayerChart:
    """Rows: `interval_range`, `lower`, `upper` and `median`, widest first; or `observed`."""
    bounded = (
        _having("lower", "upper")
        .transform_joinaggregate(run_length="count()", groupby=["panel", "interval_range"])
        .encode(
            x=_dates(),
            y=_values("lower", unit),
            y2="upper:Q",
            color=alt.Color(
                "interval_range:O",
                title="Central interval",
                legend=alt.Legend(labelExpr="datum.label + '%'", symbolType="square"),
            ),
        )
    )
    tooltip = [
        _date_tip(),
        tip("interval_range", "Interval (%)"),
        tip("upper", "Upper bound", NUMBER),
        tip("median", "Median", NUMBER),
        tip("lower", "Lower bound", NUMBER),
    ]
    bands = bounded.encode(tooltip=tooltip)
    median = _having("median").encode(x=_dates(), y=_values("median", unit))
    return layers(
        bands.mark_area(),
        bands.transform_filter(_ALONE).mark_rule(strokeWidth=12),
        median.mark_line(color=BLUE, strokeWidth=1.5),
        median.mark_point(color=BLUE, fill="white", size=22, strokeWidth=1, opacity=1).encode(
            tooltip=[_date_tip(), tip("median", "Median", NUMBER)]
        ),
        *_observations(unit),
    )


def _observations(unit: str) -> list[alt.Chart]:
    base = in_runs(_having("observed")).encode(x=_dates(), y=_values("observed", unit))
    return [
        base.mark_line(color=INK, strokeWidth=0.7).encode(detail="run:N"),
        base.transform_calculate(kind="'observed'")
        .mark_point(color=INK, filled=True, size=16, opacity=1)
        .encode(
            # A legend with no entry would break the layout.
            shape=alt.Shape("kind:N", title=None, scale=alt.Scale(domain=["observed"])),
            tooltip=[_date_tip(), tip("observed", "Observed", ",.10~r")],
        ),
    ]


def _training_end() -> list[alt.Chart]:
    base = alt.Chart().transform_filter("datum.is_training_end").encode(x=_dates())
    return [
        base.mark_rule(color=MUTED, strokeDash=[4, 3]),
        base.mark_text(
            text="training ends", color=MUTED, fontSize=10, baseline="bottom", dy=-2
        ).encode(y=alt.value(0)),
    ]


def _hover(base: alt.Chart, tooltip: list[alt.Tooltip], mark: str) -> alt.Chart:
    """Unseen marks that give each date its own tooltip, which a line or an area cannot."""
    unseen = base.mark_rule(strokeWidth=8) if mark == "rule" else base.mark_circle(size=90)
    return unseen.encode(opacity=alt.value(0), tooltip=tooltip)


def _having(*fields: str) -> alt.Chart:
    return alt.Chart().transform_filter(" && ".join(f"isValid(datum.{f})" for f in fields))


def _dates() -> alt.X:
    return date_axis("date", _DATE_TITLE)


def _date_tip() -> alt.Tooltip:
    return date_tip("date", _DATE_TITLE)


def _values(field: str, unit: str) -> alt.Y:
    return alt.Y(f"{field}:Q", title=unit, axis=alt.Axis(tickCount=5, labelFlush=True), stack=None)
