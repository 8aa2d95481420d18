"""What the charts of forecasts over time share."""

from collections.abc import Sequence
from numbers import Real

import altair as alt
import ibis

from postfc_sql._charts.panels import Chart, Panels
from postfc_sql._charts.tables import SERIES, Row, fetch, values_of
from postfc_sql._errors import PostfcError, as_list
from postfc_sql._ibis.macros import call_macro

_DRAWN = ("panel", "panel_order", "date", "method", "interval_range", "lower", "upper", "median")
_MOST_COLUMNS = 6


def checked_ranges(given: float | Sequence[float]) -> list[float]:
    ranges = as_list(given)
    if not ranges or not all(isinstance(r, Real) and 1 < float(r) < 100 for r in ranges):
        raise PostfcError(
            f"An interval's range is in percent, above 1 and below 100, got {given!r}. "
            "For a 90% interval, pass 90."
        )
    return sorted({float(r) for r in ranges})


def bounds(forecasts: ibis.Table, ranges: list[float]) -> list[Row]:
    """Return a row per forecast and interval, with `date`, `lower`, `upper` and `median`."""
    found = call_macro("_interval_bounds", call_macro("_pack", forecasts), ranges)
    found = found.rename(date="target_end_date")
    rows = fetch(found.order_by("date", "interval_range", "method", *SERIES))
    if all(row["lower"] is None for row in rows):
        levels = ", ".join(f"{level:g}" for level in values_of(forecasts, "quantile_level"))
        raise PostfcError(
            f"No forecast has both bounds of the {' or '.join(f'{r:g}%' for r in ranges)} "
            f"interval. Choose one that the quantile levels give: {levels}."
        )
    return rows


def interval_rows(rows: Sequence[Row]) -> list[Row]:
    return [{key: row[key] for key in _DRAWN} for row in rows]


def observed_rows(rows: Sequence[Row]) -> list[Row]:
    """Return each panel's observations once."""
    keys = ("panel", "panel_order", "date", "observed")
    found = (tuple(row[key] for key in keys) for row in rows if row["observed"] is not None)
    return [dict(zip(keys, values, strict=True)) for values in dict.fromkeys(found)]


def draw_series(panels: Panels, chart: alt.LayerChart, rows: Sequence[Row], title: str) -> Chart:
    """Lay the panels out with the last key that varies across, where that makes a full grid."""
    across = len(panels.values(panels.varying[-1])) if len(panels.varying) > 1 else 0
    if 1 < across <= _MOST_COLUMNS and len(panels) % across == 0:
        columns = across
    else:
        columns = 1 if len(panels) == 1 else 2 if len(panels) <= 4 else 3 if len(panels) < 10 else 4
    size = {1: (680, 300), 2: (400, 200), 3: (300, 170)}.get(columns, (250, 140))
    # Places and targets differ in size, whereas models, methods and horizons are to be compared.
    shared_y = not {"location", "target", "stratum"} & set(panels.varying)
    return panels.small(chart, rows, title, size=size, columns=columns, shared_y=shared_y)
