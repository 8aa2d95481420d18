"""The one look that every chart has. It is part of the chart, not of Altair's global state."""

from typing import Any

INK = "#1f2328"
MUTED = "#59636e"
# No difference. It has to stand out from white, which is no data.
NEUTRAL = "#e4e4e1"
FAINT = "#b6bcc4"
# Okabe and Ito's colours, then four of Paul Tol's muted ones. Both sets are colour-blind safe.
CATEGORIES = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
    "#332288", "#999933", "#882255", "#44aa99", "#777777", "#000000",
)  # fmt: skip
BLUE, VERMILION = CATEGORIES[:2]
# More lines than this in one panel cannot be told apart by colour.
MOST_COLOURS = 8

THEME: dict[str, Any] = {
    "font": "Helvetica, Arial, 'Liberation Sans', sans-serif",
    "background": "white",
    "padding": 10,
    "view": {"stroke": None},
    "mark": {"color": BLUE},
    "title": {
        "anchor": "start",
        "color": INK,
        "fontSize": 15,
        "offset": 12,
        "subtitleColor": MUTED,
        "subtitleFontSize": 12,
        "subtitlePadding": 5,
    },
    "axis": {
        "domainColor": FAINT,
        "tickColor": FAINT,
        "gridColor": "#ebedf0",
        "labelColor": INK,
        "labelFontSize": 11,
        "labelLimit": 260,
        "titleColor": MUTED,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 8,
    },
    "axisDiscrete": {"domain": False, "ticks": False, "labelPadding": 6},
    "header": {
        "labelAnchor": "start",
        "labelColor": INK,
        "labelFontSize": 12,
        "labelFontWeight": "bold",
        "labelPadding": 4,
    },
    "legend": {
        "orient": "top",
        "labelColor": INK,
        "labelFontSize": 11,
        "labelLimit": 260,
        "titleColor": MUTED,
        "titleFontWeight": "normal",
        "titleLimit": 400,
        "gradientLength": 220,
        "gradientThickness": 10,
        "symbolStrokeWidth": 2,
    },
    "range": {
        "category": list(CATEGORIES),
        # Blue is better and orange is worse, in every chart.
        "diverging": ["#0b5d96", "#7db8dc", NEUTRAL, "#f2ab6d", "#b34700"],
        "heatmap": ["#e3eef6", "#7db8dc", "#0b5d96"],
        "ordinal": ["#6aaed6", "#a9cfe8", "#d5e7f3", "#e8f1f8"],
    },
}
