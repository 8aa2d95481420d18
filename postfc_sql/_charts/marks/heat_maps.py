"""Heat maps. A cell has a `row`, and either a `column` or the dates `date` to `until`."""

from collections.abc import Sequence
from dataclasses import dataclass

import altair as alt

from postfc_sql._charts.marks.parts import (
    ROW_HEIGHT,
    SIGNED_PERCENT,
    axis_title,
    date_axis,
    date_tip,
    in_order,
    layers,
    rows_axis,
    tip,
)
from postfc_sql._charts.marks.rankings import CHANGE_TITLE
from postfc_sql._charts.theme import INK, NEUTRAL

_NUMBERED_WIDTH = 48
_PLAIN_WIDTH = 14


@dataclass(frozen=True)
class Shading:
    """How a field becomes a colour. `text`, `shade` and `is_dark` are Vega expressions."""

    field: str
    text: str
    shade: str
    is_dark: str
    colour: alt.Color


def change_shading(limit: float) -> Shading:
    """Changes beyond plus or minus `limit` get the darkest colours."""
    colour = _diverging(CHANGE_TITLE, limit, f"({SIGNED_PERCENT})")
    is_dark = f"abs(datum.shade) > {0.62 * limit}"
    change = "datum.relative_change"
    return Shading("relative_change", f"format({change}, '+.1%')", change, is_dark, colour)


def ratio_shading(field: str, title: str) -> Shading:
    """Half and double are equally far from 1, and get the darkest colours."""
    colour = _diverging(title, 1, "format(pow(2, datum.value), '.2~f')")
    shade = f"log(max(datum.{field}, 1e-9)) / LN2"
    return Shading(field, f"format(datum.{field}, '.2f')", shade, "abs(datum.shade) > 0.62", colour)


def share_shading(field: str, title: str, most: float = 1) -> Shading:
    colour = alt.Color(
        "shade:Q",
        title=title,
        scale=alt.Scale(domain=[0, most], range="heatmap", interpolate="lab"),
    )
    is_dark = f"datum.shade > {0.7 * most}"
    text = f"format(datum.{field}, '.0%')"
    return Shading(field, text, f"datum.{field}", is_dark, colour.legend(format=".0%"))


def p_value_shading(field: str, title: str) -> Shading:
    bands = ["below 0.001", "below 0.01", "below 0.05", "0.05 or more"]
    p = f"datum.{field}"
    shade = f"{bands}[({p} >= 0.001) + ({p} >= 0.01) + ({p} >= 0.05)]"
    scale = alt.Scale(domain=bands, range=["#0b5d96", "#6aaed6", "#cfe3f1", NEUTRAL])
    return Shading(
        field,
        f"{p} < 0.001 ? '<0.001' : format({p}, '.3f')",
        shade,
        f"{p} < 0.001",
        alt.Color("shade:N", title=title, scale=scale),
    )


def grid(
    shading: Shading,
    row_title: str,
    column_title: str,
    tooltip: Sequence[alt.Tooltip],
    *,
    numbered: bool,
    level_labels: bool = False,
) -> alt.LayerChart:
    """`numbered` writes the values in the cells. `level_labels` suits short column names."""
    angle = 0 if level_labels else -40 if numbered else -90
    cells = _cells(shading).encode(
        x=alt.X("column:N", title=axis_title(column_title), sort=in_order("column")).axis(
            orient="top", labelAngle=angle, labelOverlap=False
        ),
        y=rows_axis(row_title),
        tooltip=[tip("row", row_title), tip("column", column_title), *tooltip],
    )
    marks = [cells.mark_rect(stroke="white", strokeWidth=1).encode(color=shading.colour)]
    if numbered:
        marks.append(
            cells.transform_calculate(text=shading.text)
            .mark_text(fontSize=10)
            .encode(
                text="text:N",
                color={"condition": {"test": shading.is_dark, "value": "white"}, "value": INK},
            )
        )
    return layers(*marks).properties(
        width=alt.Step(_NUMBERED_WIDTH if numbered else _PLAIN_WIDTH),
        height=alt.Step(ROW_HEIGHT + 2 if numbered else _PLAIN_WIDTH),
    )


def timeline(
    shading: Shading, row_title: str, date_title: str, tooltip: Sequence[alt.Tooltip]
) -> alt.Chart:
    """Time runs evenly, so a break between seasons shows as a gap."""
    return (
        _cells(shading)
        .mark_rect()
        .encode(
            x=date_axis("date", date_title),
            x2="until:T",
            y=rows_axis().scale(paddingInner=0.1).axis(grid=True, zindex=0),
            color=shading.colour,
            tooltip=[tip("row", row_title), date_tip("date", date_title), *tooltip],
        )
        .properties(width=640, height=alt.Step(_PLAIN_WIDTH))
    )


def _cells(shading: Shading) -> alt.Chart:
    known = alt.Chart().transform_filter(f"isValid(datum.{shading.field})")
    return known.transform_calculate(shade=shading.shade)


def _diverging(title: str, limit: float, label: str) -> alt.Color:
    ends = f"(datum.value <= {-limit} ? '≤ ' : datum.value >= {limit} ? '≥ ' : '')"
    return alt.Color(
        "shade:Q",
        title=title,
        scale=alt.Scale(domain=[-limit, limit], range="diverging", interpolate="lab", clamp=True),
        legend=alt.Legend(values=[-limit, 0, limit], labelExpr=f"{ends} + {label}"),
    )
