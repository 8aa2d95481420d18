"""Charts with one labelled `row` per model or method, in the order of `row_order`."""

from collections.abc import Sequence

import altair as alt

from postfc_sql._charts.marks.parts import (
    NUMBER,
    ROW_HEIGHT,
    SIGNED_PERCENT,
    count_tip,
    guide,
    layers,
    rows_axis,
    tip,
)
from postfc_sql._charts.theme import BLUE, INK, VERMILION

WIS_PARTS = ("underprediction", "dispersion", "overprediction")
CHANGE_TITLE = "Change in WIS (%, below 0 is better)"


def skill_dots(title: str, who: str) -> alt.LayerChart:
    """Rows: `skill` and `n_forecasts`. The scale is logarithmic, as suits a ratio."""
    base = alt.Chart().encode(
        x=alt.X("skill:Q", title=title, scale=ratio_scale(padding=34), axis=ratio_axis()),
        y=rows_axis(),
        tooltip=[tip("row", who), tip("skill", "Relative skill", ".3f"), count_tip()],
    )
    shown = base.transform_filter("datum.skill > 0")
    colour = _better_or_worse("datum.skill <= 1")
    return layers(
        guide(x=1),
        shown.mark_rule(strokeWidth=1.5, opacity=0.5).encode(x2=alt.datum(1), color=colour),
        shown.mark_circle(size=60, opacity=1).encode(color=colour),
        _end_labels(shown, "datum.skill <= 1").encode(text=alt.Text("skill:Q", format=".2f")),
        # A log scale has no place for a perfect score.
        base.transform_filter("datum.skill === 0")
        .mark_text(text="0 (perfect)", align="left", fontSize=10, color=INK)
        .encode(x=alt.value(2)),
    ).properties(height=alt.Step(ROW_HEIGHT))


def change_bars(who: str) -> alt.LayerChart:
    """Rows: `relative_change`, `wis`, `wis_original` and `n_forecasts`."""
    base = alt.Chart().encode(
        x=alt.X("relative_change:Q", title=CHANGE_TITLE)
        .scale(padding=44, nice=False)
        .axis(labelExpr=SIGNED_PERCENT, tickCount=5),
        y=rows_axis(),
        tooltip=[tip("row", who), *change_tips()],
    )
    is_better = "datum.relative_change <= 0"
    return layers(
        base.mark_bar().encode(color=_better_or_worse(is_better)),
        guide(x=0),
        _end_labels(base, is_better).encode(text=alt.Text("relative_change:Q", format="+.1%")),
    ).properties(height=alt.Step(ROW_HEIGHT + 2))


def wis_bars(title: str, who: str, *, shares: bool) -> alt.Chart:
    """Rows: `wis`, its three parts and `n_forecasts`."""
    return (
        alt.Chart()
        .transform_fold(list(WIS_PARTS), as_=["part", "value"])
        .transform_calculate(
            share="datum.value / datum.wis", place=f"indexof({list(WIS_PARTS)}, datum.part)"
        )
        .mark_bar()
        .encode(
            x=alt.X("value:Q", title=title, stack="normalize" if shares else "zero").axis(
                tickCount=5
            ),
            y=rows_axis(),
            color=alt.Color("part:N", title=None, scale=alt.Scale(domain=list(WIS_PARTS))),
            order="place:Q",
            tooltip=[
                tip("row", who),
                tip("part", "Part"),
                tip("value", "Mean", NUMBER),
                tip("share", "Share of the WIS", ".1%"),
                tip("wis", "Mean WIS", NUMBER),
                count_tip(),
            ],
        )
        .properties(height=alt.Step(ROW_HEIGHT))
    )


def change_tips() -> Sequence[alt.Tooltip]:
    return [
        tip("relative_change", "Change in WIS", "+.2%"),
        tip("wis", "Mean WIS", NUMBER),
        tip("wis_original", "Mean WIS as submitted", NUMBER),
        count_tip(),
    ]


def ratio_scale(padding: int) -> alt.Scale:
    return alt.Scale(type="log", nice=False, padding=padding)


def ratio_axis() -> alt.Axis:
    steps = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000]
    return alt.Axis(values=steps, format=",.3~r", labelOverlap="greedy")


def _better_or_worse(is_better: str) -> dict:
    return {"condition": {"test": is_better, "value": BLUE}, "value": VERMILION}


def _end_labels(base: alt.Chart, is_left: str) -> alt.Chart:
    return base.mark_text(
        align=alt.ExprRef(f"{is_left} ? 'right' : 'left'"),
        dx=alt.ExprRef(f"{is_left} ? -7 : 7"),
        fontSize=10,
        color=INK,
    )
