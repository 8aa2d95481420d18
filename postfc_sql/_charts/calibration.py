"""Coverage against nominal, the PIT histogram, and the reliability of categories."""

import altair as alt
import ibis

from postfc_sql._charts.labels import in_natural_order
from postfc_sql._charts.marks import calibration as marks
from postfc_sql._charts.panels import MOST_SMALL_PANELS, Chart, Panels
from postfc_sql._charts.tables import (
    NO_SCORES,
    Row,
    fetch,
    filtered,
    key_columns,
    require_one_each,
    require_rows,
    values_of,
    without,
)
from postfc_sql._charts.theme import MOST_COLOURS
from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._scores.calibration import coverage, pit_histogram
from postfc_sql._scores.checks import Names, forecast_grouping, grouping, require_type
from postfc_sql._scores.other_types import reliability


def plot_coverage(
    forecasts: ibis.Table, by: Names = None, *, kind: str = "interval", **only: object
) -> Chart:
    """Draw actual against nominal coverage. A calibrated model follows the diagonal.

    Methods are lines. With one method, up to eight groups are lines. Other groups are panels.

    Args:
        forecasts: A forecast relation, the result of `coverage`, or the stored `coverage`.
        by: The columns to group forecasts by, besides `method`. Default: `model`. `[]` pools them.
        kind: `interval` for central intervals, or `quantile` for single quantiles.
        only: Filters, such as `target="inc case"`.
    """
    require_known("kind of coverage", [kind], ["interval", "quantile"])
    table = filtered(forecasts, only)
    is_summary = "quantile_coverage_deviation" in table.columns
    keys = without(_keys(table, by, is_summary), "quantile_level", "interval_range")
    lines = _line_column(table, keys)
    panels = Panels(table, without(keys, lines), MOST_SMALL_PANELS)
    table = table if is_summary else coverage(table, keys)
    if kind == "interval":
        table = table.filter(table.quantile_level < 0.5, table.n_intervals > 0)
        shown = {"nominal": table.interval_range / 100, "actual": table.interval_coverage}
        table = table.select(*keys, **shown, n_forecasts=table.n_intervals)
    else:
        shown = {"nominal": table.quantile_level, "actual": table.quantile_coverage}
        table = table.select(*keys, "n_forecasts", **shown)
    rows = panels.place(fetch(table.order_by(*keys, "nominal")))
    require_rows(rows, f"no forecast has both an observation and a whole {kind}.")

    values = in_natural_order(row.get(lines or "") for row in rows)
    names = {v: panels.labels.phrase(lines, v) if lines else "the panel" for v in values}
    rows = [row | {"series": names[row.get(lines or "")]} for row in rows]
    require_one_each(rows, "series", "nominal")
    fault = "intervals miss too often" if kind == "interval" else "quantiles are too low"
    panels.notes.append(f"Below the diagonal, {fault}.")
    counts = {(row["panel"], row["nominal"], row["n_forecasts"]) for row in rows}
    if lines == "method" and len(counts) > len({count[:2] for count in counts}):
        panels.notes.append(
            "The methods cover different forecasts. The tooltips give their counts."
        )
    chart = marks.coverage_curves(list(names.values()), kind)
    return _draw(panels, chart, rows, f"{kind.capitalize()} coverage")


def plot_pit(
    forecasts: ibis.Table, by: Names = None, *, n_bins: int | None = 10, **only: object
) -> Chart:
    """Draw the PIT histogram, which is flat for a calibrated model, with a panel per group.

    Args:
        forecasts: A forecast relation, a table of samples, or the result of `pit_histogram`.
        by: The columns to group forecasts by, besides `method`. Default: `model`. `[]` pools them.
        n_bins: The number of equal bins, or None for a bin between each two quantile levels.
        only: Filters, such as `target="inc case"`.
    """
    table = filtered(forecasts, only)
    is_summary = "density" in table.columns
    keys = _keys(table, by, is_summary)
    panels = Panels(table, keys, MOST_SMALL_PANELS)
    table = table if is_summary else pit_histogram(table, keys, n_bins=n_bins)
    rows = panels.place(fetch(table.order_by(*keys, "bin_start")))
    require_rows(rows, NO_SCORES)
    require_one_each(rows, "bin_start")
    panels.notes.append("Flat is calibrated. High ends mean intervals that are too narrow.")
    return _draw(panels, marks.pit_bars(), rows, "PIT histogram")


def plot_reliability(
    forecasts: ibis.Table, by: Names = None, *, n_bins: int = 10, **only: object
) -> Chart:
    """Draw how often categories came true against their probability, with a panel per group.

    A calibrated model follows the diagonal. A dot's size shows how many probabilities it holds.

    Args:
        forecasts: Forecasts of categories, as in `pmf_forecasts`, or the result of `reliability`.
        by: The columns to group by, such as `category`. Default: `model`. `[]` pools them.
        n_bins: The number of equal bins of probability.
        only: Filters, such as `target="wk flu hosp rate change"`.
    """
    table = filtered(forecasts, only)
    is_summary = "observed_share" in table.columns
    if not is_summary:
        require_type(table, "pmf")
    keys = _keys(table, by, is_summary)
    panels = Panels(table, keys, MOST_SMALL_PANELS)
    table = table if is_summary else reliability(table, keys, n_bins=n_bins)
    rows = panels.place(fetch(table.order_by(*keys, "bin_start")))
    require_rows(rows, NO_SCORES)
    require_one_each(rows, "bin_start")
    panels.notes.append("Below the diagonal, categories come true less often than promised.")
    return _draw(panels, marks.reliability_curve(), rows, "Reliability")


def _keys(table: ibis.Table, by: Names, is_summary: bool) -> list[str]:
    if not is_summary:
        names = [*as_list("model" if by is None else by), "method"]
        is_other = "quantile_level" not in table.columns and {"category", "sample_id"} & {
            *table.columns
        }
        return grouping(table, names) if is_other else forecast_grouping(table, names)
    if by is not None:
        raise PostfcError(
            "The table is already grouped, so by cannot change it. Pass the forecasts instead, or "
            "filter it, as with model=."
        )
    return key_columns(table)


def _line_column(table: ibis.Table, keys: list[str]) -> str | None:
    """Return the column whose values are drawn as lines in each panel, if any."""
    for key in sorted(keys, key=lambda key: (key != "method", key != "model")):
        n_values = len(values_of(table, key))
        if n_values > 1 and (key == "method" or n_values <= MOST_COLOURS):
            return key
    return None


def _draw(panels: Panels, chart: alt.LayerChart, rows: list[Row], title: str) -> Chart:
    n = len(panels)
    side, columns = (340, 1) if n == 1 else (230, 2 if n == 4 else 3) if n <= 9 else (165, 6)
    across = len(panels.values(panels.varying[-1])) if len(panels.varying) > 1 else 0
    if 2 < across <= 6 and n % across == 0:
        columns = across
    size = (side, side if n <= 9 else 130)
    return panels.small(chart, rows, title, size=size, columns=columns, shared_y=True)
