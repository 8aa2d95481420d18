"""Charts of one series over time, as SVG for a page that runs no script."""

from typing import Any

from postfc_sql._charts.theme import THEME
from postfc_sql._report.tables import Row

Layer = dict[str, Any]
_DATES = {
    "field": "date",
    "type": "temporal",
    "scale": {"type": "utc"},
    "title": None,
    "axis": {"format": "%b %-d", "grid": False},
}


def layer(rows: list[Row], mark: dict[str, Any], y: str, y2: str | None = None) -> Layer:
    """Draw the field `y` over `date`, if the rows have one. It takes no text of the user's."""
    encoding: dict[str, Any] = {
        "y": {"field": y, "type": "quantitative", "title": None, "axis": {"tickCount": 4}}
    }
    encoding |= {"y2": {"field": y2}} if y2 else {}
    encoding |= {"x": _DATES} if all("date" in row for row in rows) else {}
    values = [
        {"date": str(row.get("date"))} | {field: row[field] for field in (y, y2) if field}
        for row in rows
    ]
    return {"data": {"values": values}, "mark": mark, "encoding": encoding}


def band(rows: list[Row], colour: str, width: int = 14) -> Layer:
    """Fill from `lower` to `upper`. One date has no area, and gets a bar of this width."""
    shape = {"type": "area"} if len(rows) > 1 else {"type": "rule", "strokeWidth": width}
    return layer(rows, shape | {"color": colour, "opacity": 0.25}, "lower", "upper")


def as_svg(layers: list[Layer], width: int = 320, height: int = 170, n_dates: int = 4) -> str:
    # It is slow to import, and a run that fails draws nothing.
    import vl_convert

    size = {"width": width, "height": height, "autosize": {"type": "fit", "contains": "padding"}}
    config = THEME | {"aria": False, "axisX": {"tickCount": n_dates}}
    return vl_convert.vegalite_to_svg({"layer": layers, "config": config, **size})
