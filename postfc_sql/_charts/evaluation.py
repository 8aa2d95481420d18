"""The relative change in WIS that each method made."""

import ibis

from postfc_sql._charts.cells import MOST_LABELS, heat_map, labelled
from postfc_sql._charts.labels import title_of
from postfc_sql._charts.marks import heat_maps, rankings
from postfc_sql._charts.panels import MOST_LARGE_PANELS, Chart, Panels
from postfc_sql._charts.tables import (
    Row,
    fetch,
    filtered,
    key_columns,
    require_one_each,
    require_rows,
    without,
)
from postfc_sql._errors import PostfcError, require_known
from postfc_sql._ibis.backend import connection_of

_TITLE = "Change in WIS from post-processing"
_LIMITS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)
_SUMMARY_LABELS = {"margin": "All", "average": "Average"}


def plot_eval(evaluation: ibis.Table, kind: str | None = None, **only: object) -> Chart:
    """Draw each method's relative change in WIS. Blue is better, and orange is worse.

    Args:
        evaluation: The result of `eval_methods`, `relative_change` or `bootstrap_relative_change`,
            or the stored `method_comparison`.
        kind: `heatmap` or `bars`. Default: a heat map if the table is grouped, else bars. With one
            grouping column a heat map has the methods across; with two, it has a panel for each.
        only: Filters, such as `method="cqr"`.
    """
    connection_of(evaluation)
    if not {"method", "relative_change"} <= set(evaluation.columns):
        raise PostfcError(
            "The table lacks method or relative_change. Pass the result of eval_methods(), as in "
            "plot_eval(eval_methods(forecasts, by='horizon'))."
        )
    require_known("kind of chart", [kind or "bars"], ["heatmap", "bars"])
    table = filtered(evaluation, only)
    table = table.filter(table.method != "original")
    rows = fetch(table.order_by(key_columns(table)))
    require_rows(
        [row for row in rows if row["relative_change"] is not None],
        "no method has a relative change. Check that the forecasts were adjusted, and that the "
        "split has observations.",
    )
    by = without(key_columns(table), "method", "split")
    if (kind or ("heatmap" if by else "bars")) == "bars":
        return _bars(table, rows, by)
    return _heat_map(table, rows, by)


def _bars(table: ibis.Table, rows: list[Row], by: list[str]) -> Chart:
    """The column with the most values goes down, and the others make panels."""
    down = max(by, key=lambda key: len({row[key] for row in rows}), default="method")
    if "summary" in table.columns:
        table = table.filter(table.summary == "cell")
        rows = [row for row in rows if row["summary"] == "cell"]
    panels = Panels(table, without([*by, "method", "split"], down), MOST_LARGE_PANELS)
    bars = labelled(panels.place(rows), "row", down, panels.labels)
    require_one_each(bars, "row")
    if down in ("method", "model", "location"):
        bars = [bar | {"row_order": bar["relative_change"]} for bar in bars]
    has_bounds = "relative_change_lower" in table.columns
    if has_bounds:
        panels.notes.append("Lines are bootstrap intervals.")
    chart = rankings.change_bars(title_of(down), has_bounds=has_bounds)
    chart = chart.properties(width=320)
    return panels.large(lambda _: chart, bars, _TITLE, columns=3, shared_x=True)


def _heat_map(table: ibis.Table, rows: list[Row], by: list[str]) -> Chart:
    counts = {key: len({row[key] for row in rows}) for key in by}
    down, across, *_ = [*sorted(by, key=lambda key: -counts[key]), "method", "split"]
    if across not in table.columns:
        return _bars(table, rows, by)
    panels = Panels(table, without([*by, "method", "split"], down, across), MOST_LARGE_PANELS)
    cells = [
        row | _summary_label(row, "row", down) | _summary_label(row, "column", across)
        for row in rows
    ]
    shading = heat_maps.change_shading(_limit(rows))
    tips = rankings.change_tips()
    return heat_map(panels, cells, _TITLE, shading, tips, down=down, across=across)


def _summary_label(row: Row, axis: str, column: str) -> Row:
    """Margins and averages, whose own column is NULL, go after the cells."""
    if row[column] is not None or row.get("summary") not in _SUMMARY_LABELS:
        return {}
    order = MOST_LABELS + list(_SUMMARY_LABELS).index(row["summary"])
    return {axis: _SUMMARY_LABELS[row["summary"]], f"{axis}_order": order}


def _limit(rows: list[Row]) -> float:
    """The end of the colour scale. A few extreme cells must not wash out the rest."""
    sizes = sorted(abs(row["relative_change"] or 0) for row in rows)
    usual = sizes[int(0.95 * len(sizes))]
    return next((limit for limit in _LIMITS if limit >= usual), _LIMITS[-1])
