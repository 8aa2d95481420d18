"""Quantiles over time, and the fan of one round."""

import datetime
from collections.abc import Sequence

import ibis

from postfc_sql._charts.labels import usual_gap
from postfc_sql._charts.marks import forecasts as marks
from postfc_sql._charts.panels import MOST_SMALL_PANELS, Chart, Panels
from postfc_sql._charts.series import (
    bounds,
    checked_ranges,
    draw_series,
    interval_rows,
    observed_rows,
)
from postfc_sql._charts.tables import (
    NO_ROWS,
    SERIES,
    Row,
    fetch,
    filtered,
    require_one_each,
    require_rows,
    values_of,
    without,
)
from postfc_sql._charts.theme import CATEGORIES
from postfc_sql._errors import PostfcError, as_date, as_list, require_known
from postfc_sql._ibis.macros import require_columns, require_forecasts
from postfc_sql._scores.settings import require_count

_USUAL_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_PLACE = ("location", "target", "stratum")


def plot_quantiles(
    forecasts: ibis.Table,
    quantile_levels: float | Sequence[float] | None = None,
    **only: object,
) -> Chart:
    """Draw predicted quantiles and observations over time, with a panel per series and method.

    Args:
        forecasts: A forecast relation.
        quantile_levels: The levels to draw. Default: 0.05, 0.25, 0.5, 0.75 and 0.95, or where the
            table lacks some, the nearest that it has.
        only: Filters, such as `model="a"` or `horizon=[1, 4]`. Every chart takes them.
    """
    require_forecasts(forecasts)
    table = filtered(forecasts, only)
    panels = Panels(table, ["method", *SERIES], MOST_SMALL_PANELS)
    table = table.mutate(quantile_level=table.quantile_level.cast(float).round(6))
    levels = _levels(quantile_levels, values_of(table, "quantile_level"))
    kept = table.filter(table.quantile_level.isin(levels)).select(
        "method", *SERIES, "quantile_level", "predicted", "observed", date="target_end_date"
    )
    rows = panels.place(fetch(kept.order_by("date", "quantile_level", "method", *SERIES)))
    require_one_each(rows, "date", "quantile_level")
    lines = [
        {key: row[key] for key in ("panel", "panel_order", "date", "predicted")}
        | {"level": f"{row['quantile_level']:g}"}
        for row in rows
    ]
    chart = marks.quantile_lines([f"{level:g}" for level in levels], panels.unit)
    return draw_series(panels, chart, lines + observed_rows(rows), "Predicted quantiles")


def plot_fan(
    forecasts: ibis.Table,
    *,
    round: str | datetime.date = "latest",
    interval_ranges: float | Sequence[float] = (50, 80, 95),
    n_periods: int = 12,
    observations: ibis.Table | None = None,
    **only: object,
) -> Chart:
    """Draw one round's forecasts as a fan, with a panel per model, method, location and target.

    Args:
        forecasts: A forecast relation.
        round: The `forecast_date`, or `latest` for the last one that the filters leave.
        interval_ranges: The central intervals, in percent. One that a forecast lacks is not drawn.
        n_periods: How many periods of observations to show before the forecast.
        observations: A table like `con.table("observations")`. Default: the column `observed`,
            which has only the periods that some round forecast.
        only: Filters, such as `model="a"` or `location=["06", "36"]`.
    """
    require_forecasts(forecasts)
    require_count("n_periods", n_periods)
    ranges = checked_ranges(interval_ranges)
    table = filtered(forecasts, only)
    rounds = values_of(table, "forecast_date")
    require_rows(rounds, NO_ROWS)
    day = rounds[-1] if round == "latest" else as_date("round", round)
    require_known("round", [str(day)], map(str, rounds))
    table = table.filter(table.forecast_date == day)
    keys = ["model", "method", *_PLACE, "forecast_date"]
    panels = Panels(table, keys, MOST_SMALL_PANELS)
    rows = panels.place(bounds(table, ranges))
    require_one_each(rows, "date", "interval_range")
    # Vega draws in the order of the rows, and the narrow intervals belong on top.
    bands = sorted(interval_rows(rows), key=lambda row: -row["interval_range"])
    history = _history(forecasts if observations is None else observations, rows, n_periods)
    return draw_series(panels, marks.fan(panels.unit), bands + history, "Forecast")


def _levels(asked: float | Sequence[float] | None, present: list[float]) -> list[float]:
    if asked is None:
        return sorted({min(present, key=lambda t: abs(t - level)) for level in _USUAL_LEVELS})
    levels = [round(t, 6) if isinstance(t, float) else t for t in as_list(asked)]
    require_known("quantile level", levels, present)
    if not 0 < len(set(levels)) <= len(CATEGORIES):
        raise PostfcError(
            f"Name 1 to {len(CATEGORIES)} quantile levels, got {len(levels)}. "
            "To see a whole distribution, use plot_fan()."
        )
    return sorted(set(levels))


def _history(source: ibis.Table, fans: list[Row], n_periods: int) -> list[Row]:
    """Return each panel's observations, from `n_periods` before the fans to their end."""
    columns = [*_PLACE, "target_end_date", "observed"]
    require_columns(source, columns, "table of observations")
    first, last = min(row["date"] for row in fans), max(row["date"] for row in fans)
    known = source.filter(
        source.observed.notnull(),
        source.target_end_date <= last,
        *(source[key].isin({row[key] for row in fans}) for key in _PLACE),
    )
    known = known.select(*without(columns, "target_end_date"), date="target_end_date").distinct()
    # Half a period more, because months differ in length.
    start = first - usual_gap(values_of(known, "date")) * (n_periods + 0.5)
    by_place: dict[tuple, list[Row]] = {}
    for row in fetch(known.filter(known.date >= start).order_by("date")):
        by_place.setdefault(tuple(row[key] for key in _PLACE), []).append(row)
    rows = [
        fan | row
        for fan in {row["panel"]: row for row in fans}.values()
        for row in by_place.get(tuple(fan[key] for key in _PLACE), [])
    ]
    require_one_each(rows, "date")
    return observed_rows(rows)
