"""The charts of the weekly review and the outlook, read back from their SVG."""

import datetime
import re
from xml.etree import ElementTree

import pytest

from postfc_sql._report.small_charts import Band, Line, as_svg

DAY = datetime.date(2024, 1, 6)


def series(*values):
    return [{"date": DAY + datetime.timedelta(7 * i), "y": y} for i, y in enumerate(values)]


def drawn(*layers):
    """Return the place of each label, and the points of each red path."""
    svg = ElementTree.fromstring(as_svg(layers))
    labels = {text.text: (float(text.get("x")), float(text.get("y"))) for text in svg.iter("text")}
    paths = [
        [tuple(map(float, pair)) for pair in re.findall(r"([\d.]+),([\d.]+)", path.get("d"))]
        for path in svg.iter("path")
        if "red" in (path.get("stroke"), path.get("fill")) and not path.get("stroke-linecap")
    ]
    return labels, paths


def test_points_lie_at_their_labels_and_a_gap_breaks_the_line():
    labels, paths = drawn(Line(series(0, 1000, None, 4000)[::-1], "y", "red"))

    def at(day, value):
        # A label's text stands 4 below its tick.
        return labels[day][0], pytest.approx(labels[value][1] - 4)

    assert paths == [[at("Jan 6", "0"), at("Jan 13", "1,000")], [at("Jan 27", "4,000")]]


def test_a_band_goes_out_along_its_top_and_a_rule_stretches_the_axis():
    rows = [row | {"lower": 0.1, "upper": 0.2} for row in series(0, 0)]
    labels, [band, rule] = drawn(Band(rows, "red"), Line([{"y": 0.4}], "y", "red"))
    heights = [round(y + 4, 1) for _, y in [*band, *rule]]
    assert heights == [labels[value][1] for value in ("0.2", "0.2", "0.1", "0.1", "0.4")]


@pytest.mark.parametrize(
    "values", [(), (0,), (-3, 2), (1e-320,), (1, 1e80), (1, float("inf"), float("nan"), 1e308)]
)
def test_any_values_stay_inside_the_chart(values):
    labels, paths = drawn(Line(series(*values), "y", "red"))
    assert "0" in labels
    assert all(0 < x < 320 and 0 < y < 170 for path in paths for x, y in path)
