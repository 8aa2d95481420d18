"""The weekly review of one model's round: what changed, why, and whether to trust it."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import vl_convert
from duckdb import DuckDBPyConnection

from postfc_sql import __version__
from postfc_sql._charts.theme import BLUE, INK, THEME, VERMILION
from postfc_sql._database.statements import statement
from postfc_sql._report import review_words as words
from postfc_sql._report.pages import rendered, replace_file
from postfc_sql._report.review_words import Verdict
from postfc_sql._report.tables import Row, rows_of

_N_RECENT = 10
# Series beyond these, which changed least, are listed without a chart.
MOST_CHARTS = 200


@dataclass
class Review:
    model: str
    method: str
    day: datetime.date
    series: list[Row]
    # By question, in the order in which they are answered.
    verdicts: dict[str, list[Verdict]]


def reviewed(
    db: DuckDBPyConnection,
    model: str,
    method: str,
    day: datetime.date,
    of_file: list[Verdict],
    of_backtest: list[str],
) -> Review:
    """The method must be stored for all of the model's rounds, or be `original`."""

    def rows(name: str, **more: object) -> list[Row]:
        return rows_of(db, statement(f"review.{name}", model=model, method=method, day=day, **more))

    series = rows("changes", n_recent=_N_RECENT)
    fresh = rows("freshness")
    verdicts = {"File": of_file, "Data": words.freshness(fresh, day, model)}
    if of_backtest:
        verdicts["Data"] += words.closed_already(fresh, datetime.date.today())
        verdicts["Forecaster"] = [Verdict("plain", text) for text in of_backtest]
    if method != "original":
        verdicts["Changes"] = [words.summary_of_changes(series, method)]
        verdicts["Record"] = words.record(rows("record", n_lately=words.N_LATELY), method, model)
    verdicts["Your model"] = words.faults(rows("by_trend"), rows("by_horizon"), rows("by_location"))
    return Review(model, method, day, series, verdicts)


def write_review(review: Review, file: Path, notices: list[str]) -> None:
    has_targets = len({row["target"] for row in review.series}) > 1
    is_adjusted = review.method != "original"
    panels = [
        {
            "name": words.name_of(row, has_targets),
            "change": row["change"],
            "moved": words.what_moved(row) if is_adjusted else words.outlook(row),
            "why": words.why_it_moved(row) if is_adjusted else "",
            "chart": _chart(row, review.method) if i < MOST_CHARTS else None,
        }
        for i, row in enumerate(review.series)
    ]
    ranges = sorted({round(row["interval_range"], 4) for row in review.series})
    page = rendered(
        "review.html",
        review=review,
        panels=panels,
        is_adjusted=is_adjusted,
        notices=notices,
        intervals=" or ".join(f"{width:g}%" for width in ranges),
        colours={"original": VERMILION, "adjusted": BLUE},
        written=datetime.date.today(),
        version=__version__,
    )
    replace_file(file, page)


def _chart(row: Row, submitted: str) -> str:
    """Return one series as SVG. It holds no text of the user's, so it needs no escaping."""
    axis = {"format": "%b %-d", "tickCount": 4, "grid": False}
    x = {"field": "date", "type": "temporal", "scale": {"type": "utc"}, "title": None, "axis": axis}

    def y(field: str) -> dict[str, Any]:
        return {"field": field, "type": "quantitative", "title": None, "axis": {"tickCount": 4}}

    def layer(rows: list[Row], mark: dict[str, Any], **encoding: object) -> dict[str, Any]:
        values = [point | {"date": str(point["date"]), "method": None} for point in rows]
        return {"data": {"values": values}, "mark": mark, "encoding": {"x": x, **encoding}}

    bands, lines = [], []
    for method in dict.fromkeys([submitted, "original"]):
        fan = [band for band in row["fans"] if band["method"] == method]
        is_replaced = method != submitted
        colour = VERMILION if is_replaced else BLUE
        # One horizon has no area to fill.
        shape = (
            {"type": "area"}
            if len(fan) > 1
            else {"type": "rule", "strokeWidth": 14 - 6 * is_replaced}
        )
        band = shape | {"color": colour, "opacity": 0.25}
        bands.append(layer(fan, band, y=y("lower"), y2={"field": "upper"}))
        line = {"type": "line", "color": colour, "point": {"color": colour, "size": 18}}
        lines.append(layer(fan, line | {"strokeDash": [4, 3] * is_replaced}, y=y("median")))
    seen = {"type": "line", "color": INK, "strokeWidth": 1.2, "point": {"color": INK, "size": 14}}
    layers = [*bands, *lines, layer(row["history"], seen, y=y("observed"))]
    size = {"width": 320, "height": 170, "autosize": {"type": "fit", "contains": "padding"}}
    return vl_convert.vegalite_to_svg({"layer": layers, "config": THEME | {"aria": False}, **size})
