"""Axes, tooltips and guides that several charts share."""

from collections.abc import Sequence
from typing import Any

import altair as alt

from postfc_sql._charts.theme import MOST_COLOURS, MUTED

NUMBER = ",.4~r"
ROW_HEIGHT = 18
_LEGEND_LETTERS = 100
_DAY_MS = 86_400_000
SIGNED_PERCENT = "datum.value ? format(datum.value, '+.3~%') : '0'"


def layers(*charts: alt.Chart) -> alt.LayerChart:
    return alt.LayerChart(layer=list(charts))


def tip(field: str, title: str, number_format: str | None = None) -> alt.Tooltip:
    if number_format is None:
        return alt.Tooltip(f"{field}:N", title=title)
    return alt.Tooltip(f"{field}:Q", title=title, format=number_format)


def date_tip(field: str, title: str) -> alt.Tooltip:
    return alt.Tooltip(f"{field}:T", title=title, format="%Y-%m-%d")


def count_tip() -> alt.Tooltip:
    return tip("n_forecasts", "Forecasts", ",d")


def date_axis(field: str, title: str) -> alt.X:
    label = "[timeFormat(datum.value, '%-d %b'), year(datum.value)]"
    axis = alt.Axis(
        labelExpr=label, labelSeparation=16, labelFlush=False, tickMinStep=_DAY_MS, grid=False
    )
    return alt.X(f"{field}:T", title=title, axis=axis)


def in_order(field: str) -> alt.EncodingSortField:
    """Sort labels by the numbers in the field `<field>_order`."""
    return alt.EncodingSortField(f"{field}_order", op="min")


def axis_title(title: str | None) -> str | None:
    """Names of models, methods and places explain themselves, and need no title."""
    return None if title in ("Model", "Method", "Location") else title


def rows_axis(title: str | None = None) -> alt.Y:
    return alt.Y("row:N", title=axis_title(title), sort=in_order("row"))


def series_style(field: str, names: Sequence[str], title: str | None) -> dict[str, Any]:
    """Colour lines by `field`, and dash them too where colours alone would not do."""
    columns = max(1, _LEGEND_LETTERS // (max(map(len, names)) + 5))
    legend = alt.Legend(title=title, columns=columns, symbolType="stroke", symbolOpacity=1)
    style: dict[str, Any] = {
        "color": alt.Color(f"{field}:N", scale=alt.Scale(domain=list(names)), legend=legend)
    }
    if len(names) > MOST_COLOURS:
        dashes = alt.Scale(domain=list(names), range=[[1, 0], [6, 2], [2, 2], [8, 2, 2, 2], [4, 4]])
        style["strokeDash"] = alt.StrokeDash(f"{field}:N", scale=dashes, legend=legend)
    return style


def once() -> alt.Chart:
    """Start a layer that is drawn once per panel, not once per row."""
    return alt.Chart().transform_aggregate(n="count()", groupby=["panel"])


def guide(**position: Any) -> alt.Chart:
    """A dashed line at the value that a chart's marks are to be read against."""
    channels = {channel: alt.datum(value) for channel, value in position.items()}
    return once().mark_rule(color=MUTED, strokeDash=[4, 3]).encode(**channels)


def in_runs(chart: alt.Chart, *series: str) -> alt.Chart:
    """Number the unbroken runs of `date`, so that no line bridges a missed round or off-season."""
    groups: list[Any] = ["panel", *series]
    by_date: list[Any] = [alt.SortField("date")]
    return (
        chart.transform_window(before="lag(date)", groupby=groups, sort=by_date)
        .transform_calculate(gap="datum.before ? time(datum.date) - time(datum.before) : null")
        .transform_joinaggregate(usual_gap="median(gap)", groupby=groups)
        .transform_calculate(starts_run="datum.gap > 1.5 * datum.usual_gap ? 1 : 0")
        .transform_window(run="sum(starts_run)", groupby=groups, sort=by_date)
        .transform_joinaggregate(run_length="count()", groupby=[*groups, "run"])
    )
