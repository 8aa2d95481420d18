"""Charts of one series over time, as SVG for a page that runs no script.

They are written directly, as Vega took a third of a weekly run to draw fifty. They take no text of
the user's.
"""

import datetime
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from postfc_sql._charts.theme import FAINT, INK, THEME
from postfc_sql._report.tables import Row

_MARGIN, _AXIS_HEIGHT, _TICK, _DIGIT_WIDTH = 10, 20, 5, 6.2
_N_VALUE_TICKS = 4


@dataclass(frozen=True)
class Line:
    """The field over `date`, with a dot at each. Rows without a date give a rule across."""

    rows: Sequence[Row]
    field: str
    colour: str
    width: float = 2
    dot_radius: float = 2.2
    dashes: str = "none"


@dataclass(frozen=True)
class Band:
    """Fills from `lower` to `upper`. One date has no area, and gets a bar of this width."""

    rows: Sequence[Row]
    colour: str
    width: float = 14


@dataclass(frozen=True)
class _Scales:
    x: Callable[[datetime.date], float]
    y: Callable[[float], float]
    left: float
    right: float


def as_svg(
    layers: Sequence[Line | Band], width: int = 320, height: int = 170, n_dates: int = 4
) -> str:
    values = [
        row[field]
        for layer in layers
        for field in ([layer.field] if isinstance(layer, Line) else ["lower", "upper"])
        for row in layer.rows
        if _is_drawn(row[field])
    ]
    days = [row["date"].toordinal() for layer in layers for row in layer.rows if "date" in row]
    first, last = min(days, default=1), max(days, default=1)
    ticks = _value_ticks(min([0, *values]), max([0, *values]))
    labels = _labels(ticks)
    left = _MARGIN + _TICK + _DIGIT_WIDTH * max(map(len, labels))
    right, bottom = width - 2 * _MARGIN, height - _MARGIN - _AXIS_HEIGHT
    scales = _Scales(
        lambda day: _between(left, right, day.toordinal(), first, last),
        lambda value: _between(bottom, _MARGIN, value, ticks[0], ticks[-1]),
        left,
        right,
    )
    parts = [f'<path d="M{left:.1f},{_MARGIN}V{bottom}H{right}" fill="none" stroke="{FAINT}"/>']
    for tick, label in zip(ticks, labels, strict=True):
        y, grid = scales.y(tick), THEME["axis"]["gridColor"] if tick > ticks[0] else FAINT
        parts.append(f'<path d="M{left - _TICK:.1f},{y:.1f}H{right}" stroke="{grid}"/>')
        parts.append(f'<text x="{left - 7:.1f}" y="{y + 4:.1f}" text-anchor="end">{label}</text>')
    for day, label in _date_ticks(first, last, n_dates) if days else ():
        x = scales.x(day)
        parts.append(f'<path d="M{x:.1f},{bottom}v{_TICK}" stroke="{FAINT}"/>')
        parts.append(f'<text x="{x:.1f}" y="{bottom + 17}" text-anchor="middle">{label}</text>')
    for layer in layers:
        parts += _line(layer, scales) if isinstance(layer, Line) else _band(layer, scales)
    return (
        f'<svg width="{width}" height="{height}" viewBox="0 0 {width} {height}" fill="{INK}" '
        f'font-family="{THEME["font"]}" font-size="11">{"".join(parts)}</svg>'
    )


def _line(line: Line, scales: _Scales) -> Iterator[str]:
    style = (
        f'fill="none" stroke="{line.colour}" stroke-width="{line.width}" '
        f'stroke-dasharray="{line.dashes}"'
    )
    for rows in _unbroken(line.rows, line.field):
        if "date" not in rows[0]:
            y = scales.y(rows[0][line.field])
            yield f'<path d="M{scales.left:.1f},{y:.1f}H{scales.right}" {style}/>'
            continue
        points = _points(rows, line.field, scales)
        yield f'<path d="M{"L".join(points)}" {style}/>'
        # A line of no length with round ends is a dot.
        yield (
            f'<path d="{"".join(f"M{point}h0" for point in points)}" stroke="{line.colour}" '
            f'stroke-width="{2 * line.dot_radius}" stroke-linecap="round"/>'
        )


def _band(band: Band, scales: _Scales) -> Iterator[str]:
    for rows in _unbroken(band.rows, "lower", "upper"):
        outline = [*_points(rows, "upper", scales), *_points(rows[::-1], "lower", scales)]
        bar = f' stroke="{band.colour}" stroke-width="{band.width}"' * (len(rows) == 1)
        yield f'<path d="M{"L".join(outline)}" fill="{band.colour}" opacity="0.25"{bar}/>'


def _points(rows: Sequence[Row], field: str, scales: _Scales) -> list[str]:
    return [f"{scales.x(row['date']):.1f},{scales.y(row[field]):.1f}" for row in rows]


def _unbroken(rows: Sequence[Row], *fields: str) -> list[list[Row]]:
    """Return the runs of rows, by date, between those that lack a value."""
    ordered = sorted(rows, key=lambda row: row.get("date", 0))
    runs = groupby(ordered, lambda row: all(_is_drawn(row[field]) for field in fields))
    return [list(run) for is_drawn, run in runs if is_drawn]


def _is_drawn(value: float | None) -> bool:
    # Rounding an axis up must not overflow.
    return value is not None and abs(value) < 1e300


def _between(start: float, end: float, value: float, low: float, high: float) -> float:
    return start + (end - start) * ((value - low) / (high - low) if high > low else 0.5)


def _value_ticks(low: float, high: float) -> list[float]:
    """Return round numbers from at most `low` to at least `high`."""
    least_step = max(high - low, 1e-300) / (_N_VALUE_TICKS + 1) if high > low else 1
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least_step)
    first = math.floor(low / step)
    return [i * step for i in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _labels(ticks: Sequence[float]) -> list[str]:
    step = ticks[1] - ticks[0]
    n_decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    form = f",.{n_decimals}f" if 1e-5 < step < 1e9 else ".2g"
    return [format(tick, form) if tick else "0" for tick in ticks]


def _date_ticks(first: int, last: int, most: int) -> list[tuple[datetime.date, str]]:
    """Return starts of months if three or more are in view, else evenly spaced days."""
    days = list(map(datetime.date.fromordinal, range(first, last + 1)))
    if len(starts := [day for day in days if day.day == 1]) > 2:
        days = starts[:: math.ceil(len(starts) / most)]
    else:
        step = math.ceil(len(days) / most)
        days = days[:: step if step < 4 else 7 * math.ceil(step / 7)]
    is_long = last - first > 365
    return [(day, f"{day:%b} {day.year if is_long else day.day}") for day in days]
