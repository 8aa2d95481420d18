"""Original against adjusted intervals."""

from collections.abc import Mapping, Sequence

import ibis

from postfc_sql._charts.labels import as_text
from postfc_sql._charts.marks import forecasts as marks
from postfc_sql._charts.method_weights import latest_weights
from postfc_sql._charts.panels import MOST_SMALL_PANELS, Chart, Panels
from postfc_sql._charts.series import (
    bounds,
    checked_ranges,
    draw_series,
    interval_rows,
    observed_rows,
)
from postfc_sql._charts.tables import SERIES, Row, filtered, require_one_each, values_of, without
from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._ibis.macros import require_forecasts


def plot_intervals(
    forecasts: ibis.Table,
    *,
    interval_range: float = 90,
    weights: ibis.Table | None = None,
    **only: object,
) -> Chart:
    """Draw the original interval as a band, and each method's as lines, with a panel per series.

    A dashed line marks the end of training. If the method `ensemble` is drawn, the legend gives
    each member's weight in its latest fit.

    Args:
        forecasts: The result of `update_predictions`, or the stored `predictions`.
        interval_range: The central interval, in percent.
        weights: The result of `ensemble_weights`. Needed only for an ensemble that is not stored
            and was not fitted with the default options.
        only: Filters, such as `model="a"` or `horizon=1`. `method=` keeps the original as well.
    """
    ranges = checked_ranges(interval_range)
    if len(ranges) > 1:
        raise PostfcError("Name one interval_range, or draw several with plot_intervals_grid().")
    return _plot(forecasts, ranges, weights, only)


def plot_intervals_grid(
    forecasts: ibis.Table,
    facet_by: str = "horizon",
    *,
    interval_ranges: float | Sequence[float] | None = None,
    weights: ibis.Table | None = None,
    **only: object,
) -> Chart:
    """Draw `plot_intervals` with a column of panels for each horizon, or for each interval.

    Args:
        facet_by: `horizon` or `interval_range`.
        interval_ranges: In percent. Default: 90 by horizon, and 50, 80, 90 and 95 by interval.
        forecasts, weights, only: As in `plot_intervals`.
    """
    defaults = {"horizon": [90], "interval_range": [50, 80, 90, 95]}
    require_known("column to facet by named", [facet_by], defaults)
    ranges = checked_ranges(defaults[facet_by] if interval_ranges is None else interval_ranges)
    return _plot(forecasts, ranges, weights, only, across=facet_by)


def _plot(
    forecasts: ibis.Table,
    ranges: list[float],
    weights: ibis.Table | None,
    only: Mapping[str, object],
    across: str = "horizon",
) -> Chart:
    require_forecasts(forecasts)
    every_method = filtered(forecasts, {key: only[key] for key in without(only, "method")})
    table = every_method
    if only.get("method") is not None:
        wanted = as_list(only["method"])
        require_known("method", wanted, values_of(table, "method"))
        table = table.filter(table.method.isin(["original", *wanted]))
    by_range = table.mutate(interval_range=ibis.literal(ranges).unnest())
    keys = [*without([*SERIES, "interval_range"], across), across]
    panels = Panels(by_range, keys, MOST_SMALL_PANELS)
    rows = panels.place(bounds(table, ranges))
    filled = {row["panel"] for row in rows if row["lower"] is not None}
    if len(filled) < len(panels):
        panels.notes.append(
            f"Panels left out for lack of the interval: {len(panels) - len(filled)}."
        )
        rows = [row for row in rows if row["panel"] in filled]
    require_one_each(rows, "method", "date")
    _require_same_observations(rows)

    names = {method: as_text(method) for method in panels.values("method")}
    if "ensemble" in names and (shares := latest_weights(every_method, ranges, weights)):
        names |= {
            m: f"{names[m]} (weight {share:.2f})" for m, share in shares.items() if m in names
        }
        mean = ", averaged over the panels" * (len(panels) > 1)
        panels.notes.append(f"Weights are those of the ensemble's latest fit{mean}.")
    drawn = [
        row | {"method": names[row["method"]], "is_original": row["method"] == "original"}
        for row in interval_rows(rows)
    ]
    chart = marks.intervals(list(names.values()), panels.unit)
    title = "Intervals" if list(names) == ["original"] else "Original and adjusted intervals"
    return draw_series(panels, chart, drawn + observed_rows(rows) + _training_ends(rows), title)


def _require_same_observations(rows: list[Row]) -> None:
    observed = observed_rows(rows)
    if len({(row["panel"], row["date"]) for row in observed}) < len(observed):
        raise PostfcError(
            "The methods have different observations for one series and date, so they are not on "
            "one scale. Draw them apart, with method=."
        )


def _training_ends(rows: list[Row]) -> list[Row]:
    end = max((row["date"] for row in rows if row["split"] == "training"), default=None)
    if end is None:
        return []
    panels = {row["panel"]: row["panel_order"] for row in rows}
    return [
        {"panel": panel, "panel_order": order, "date": end, "is_training_end": True}
        for panel, order in panels.items()
    ]
