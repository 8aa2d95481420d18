"""Charts with one labelled `row` per model or method, in the order of `row_order`."""

from collections.abc import Sequence

import altair as alt

from postfc_sql._charts.marks.parts import (
    NUMBER,
    ROW_HEIGHT,
    SIGNED_PERCENT,
    count_tip,
    date_axis,
    date_tip,
    guide,
    in_runs,
    layers,
    rows_axis,
    series_style,
    tip,
)
from postfc_sql._charts.theme import BLUE, INK, VERMILION

WIS_PARTS = ("underprediction", "dispersion", "overprediction")
CHANGE_TITLE = "Change in WIS (%, below 0 is better)"


def skill_dots(title: str, who: str, *, has_bounds: bool = False) -> alt.LayerChart:
    """Rows: `skill`, `n_forecasts` and `is_sparse`. The scale is logarithmic, as suits a ratio."""
    tooltip = [tip("row", who), tip("skill", "Relative skill", ".3f"), count_tip()]
    base = alt.Chart().encode(
        x=alt.X("skill:Q", title=title, scale=_ratio_scale(padding=34), axis=_ratio_axis()),
        y=rows_axis(who),
        tooltip=tooltip + _bound_tips("skill", ".3f") * has_bounds,
    )
    shown = base.transform_filter("datum.skill > 0")
    colour = _better_or_worse("datum.skill <= 1")
    hollow = {"test": "datum.is_sparse", "value": "white"}
    fill = colour | {"condition": [hollow, colour["condition"]]}
    stems = shown.mark_rule(strokeWidth=1.5, opacity=0.5).encode(x2=alt.datum(1), color=colour)
    return layers(
        guide(x=1),
        _whiskers(shown.transform_filter("datum.skill_lower > 0"), "skill")
        if has_bounds
        else stems,
        shown.mark_point(size=45, strokeWidth=1.5, opacity=1).encode(stroke=colour, fill=fill),
        _end_labels(shown, "skill", 1, ".2f"),
        # A log scale has no place for a perfect score.
        base.transform_filter("datum.skill === 0")
        .mark_text(text="0 (perfect)", align="left", fontSize=10, color=INK)
        .encode(x=alt.value(2)),
    ).properties(height=alt.Step(ROW_HEIGHT))


def skill_lines(names: Sequence[str], title: str, date_title: str) -> alt.LayerChart:
    """Rows: `series`, `date`, `skill` and `n_forecasts`."""
    base = in_runs(alt.Chart().transform_filter("datum.skill > 0"), "series").encode(
        x=date_axis("date", date_title),
        y=alt.Y("skill:Q", title=title, scale=_ratio_scale(padding=10), axis=_ratio_axis()),
        **series_style("series", names, None),
    )
    tooltip = [
        tip("series", "Name"),
        date_tip("date", date_title),
        tip("skill", "Relative skill", ".3f"),
        count_tip(),
    ]
    return layers(
        guide(y=1),
        base.mark_line(strokeWidth=1.4).encode(detail="run:N"),
        base.mark_circle(size=18, opacity=1).encode(tooltip=tooltip),
    ).properties(width=680, height=300)


def change_bars(who: str, *, has_bounds: bool = False, has_means: bool = True) -> alt.LayerChart:
    """Rows: `relative_change` and `n_forecasts`, and the means `wis` and `wis_original`."""
    field = "relative_change"
    base = (
        alt.Chart()
        .transform_filter(f"isValid(datum.{field})")
        .encode(
            # Vega's stacking would fail on a name that JavaScript reserves.
            x=alt.X(f"{field}:Q", title=CHANGE_TITLE, stack=None)
            .scale(padding=48, nice=False)
            .axis(labelExpr=SIGNED_PERCENT, tickCount=5),
            y=rows_axis(who),
            tooltip=[
                tip("row", who),
                *change_tips(has_means),
                *_bound_tips(field, "+.2%") * has_bounds,
            ],
        )
    )
    return layers(
        base.mark_bar().encode(color=_better_or_worse(f"datum.{field} <= 0")),
        guide(x=0),
        *[_whiskers(base, field)] * has_bounds,
        _end_labels(base, field, 0, "+.1%"),
    ).properties(height=alt.Step(ROW_HEIGHT + 2))


def wis_bars(title: str, who: str, *, shares: bool) -> alt.LayerChart:
    """Rows: `wis`, its three parts, `n_forecasts`, and `cut_at` if the bar is to be shortened."""
    length = "1" if shares else "datum.cut_at || datum.wis"
    starts = "[0, datum.underprediction, datum.underprediction + datum.dispersion]"
    start = f"{starts}[indexof({list(WIS_PARTS)}, datum.part)]"
    base = alt.Chart().transform_calculate(length=length).encode(y=rows_axis(who))
    x = alt.X("start:Q", title=title).axis(tickCount=5, format=".0%" if shares else ",~r")
    bars = (
        base.transform_fold(list(WIS_PARTS), as_=["part", "value"])
        # Vega's own stacking fails on a model whose name JavaScript reserves, like `constructor`.
        .transform_calculate(
            share="datum.wis ? datum.value / datum.wis : 0",
            start=f"{start} * datum.length / (datum.wis || 1)",
            end="datum.start + datum.share * datum.length",
        )
        .mark_bar()
        .encode(
            x=x.scale(domain=[0, 1]) if shares else x,
            x2="end:Q",
            color=alt.Color("part:N", title=None, scale=alt.Scale(domain=list(WIS_PARTS))),
            tooltip=[
                tip("row", who),
                tip("part", "Part"),
                tip("value", "Mean", NUMBER),
                tip("share", "Share of the WIS", ".1%"),
                tip("wis", "Mean WIS", NUMBER),
                count_tip(),
            ],
        )
    )
    totals = (
        base.transform_calculate(
            start="datum.length", text="format(datum.wis, ',.3~r') + (datum.cut_at ? ' (cut)' : '')"
        )
        .mark_text(align="left", dx=4, fontSize=10, color=INK)
        .encode(x=x, text="text:N")
    )
    return layers(bars, *[totals] * (not shares)).properties(height=alt.Step(ROW_HEIGHT))


def change_tips(has_means: bool = True) -> Sequence[alt.Tooltip]:
    means = [tip("wis", "Mean WIS", NUMBER), tip("wis_original", "Mean WIS as submitted", NUMBER)]
    return [tip("relative_change", "Change in WIS", "+.2%"), *means * has_means, count_tip()]


def _ratio_scale(padding: int) -> alt.Scale:
    return alt.Scale(type="log", nice=False, padding=padding)


def _ratio_axis() -> alt.Axis:
    steps = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000]
    return alt.Axis(values=steps, format=",.3~r", labelOverlap="greedy")


def _better_or_worse(is_better: str) -> dict:
    return {"condition": {"test": is_better, "value": BLUE}, "value": VERMILION}


def _whiskers(base: alt.Chart, field: str) -> alt.Chart:
    x = base.encoding.x.copy()
    x["shorthand"] = f"{field}_lower:Q"
    return base.mark_rule(color=INK).encode(x=x, x2=f"{field}_upper:Q")


def _bound_tips(field: str, number_format: str) -> list[alt.Tooltip]:
    return [
        tip(f"{field}_{end}", f"Interval, {end} end", number_format) for end in ("lower", "upper")
    ]


def _end_labels(base: alt.Chart, field: str, middle: float, number_format: str) -> alt.Chart:
    """Write each value on the side away from `middle`, beyond its interval if it has one."""
    is_left = f"datum.{field} <= {middle}"
    x = base.encoding.x.copy()
    x["shorthand"] = "label_at:Q"
    end = f"({is_left} ? datum.{field}_lower : datum.{field}_upper) || datum.{field}"
    return (
        base.transform_calculate(label_at=end)
        .mark_text(
            align=alt.ExprRef(f"{is_left} ? 'right' : 'left'"),
            dx=alt.ExprRef(f"{is_left} ? -7 : 7"),
            fontSize=10,
            color=INK,
        )
        .encode(x=x, text=alt.Text(f"{field}:Q", format=number_format))
    )
