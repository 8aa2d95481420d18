"""Hubs small enough to check by eye, and ways to read a chart."""

import html
import re

import pyarrow as pa
import vl_convert

import postfc_sql as pf
from tests.builders import SCHEMA, forecast

HOSTILE = "</script><b>x"


def around(centre, half_width):
    """A forecast whose 50% interval is half as wide as its 90% one."""
    steps = {0.05: -1, 0.25: -0.5, 0.5: 0, 0.75: 0.5, 0.95: 1}
    return {level: float(centre + step * half_width) for level, step in steps.items()}


def two_models(weak="weak", weeks=range(10), locations=("X", "Y")):
    """Every observation is 100. `good` has a WIS of 2.8 and covers all; `weak` has 17.7 and none.

    Twice the mean pinball loss of good is 2 (1 + 2.5 + 0 + 2.5 + 1) / 5, and of weak it is
    2 (0.95 * 15 + 0.75 * 17.5 + 0.5 * 20 + 0.25 * 22.5 + 0.05 * 25) / 5 = 17.7.
    """
    return [
        forecast(quantiles, 100.0, model=model, week=week, location=location)
        for model, quantiles in (("good", around(100, 20)), (weak, around(120, 5)))
        for week in weeks
        for location in locations
    ]


def load(con, forecasts, **options):
    data = pa.Table.from_pylist([row for rows in forecasts for row in rows], schema=SCHEMA)
    unknown = ["observed"] * (data["observed"].null_count == len(data))
    pf.load(con, data.drop_columns(["method", *unknown]), **options)
    return con


def marks(chart, field):
    """The chart's rows that have a value in `field`."""
    return [row for row in chart.data["values"] if row.get(field) is not None]


def words(chart):
    """The text that a reader sees, in the order drawn."""
    svg = vl_convert.vegalite_to_svg(chart.to_dict(validate=False))
    return [html.unescape(text) for text in re.findall(r"<(?:text|tspan)[^>]*>([^<]+)<", svg)]


def subtitle(chart):
    return " ".join(chart.title.to_dict().get("subtitle", []))
