"""Online recalibration of quantiles, for outcomes that arrive late or are revised.

Both trackers add an offset to each quantile and move it by one step for each outcome. A revision
replaces that outcome's move, with the same step and against the values that were issued. So an
offset always equals the sum of the moves that the outcomes, as known then, call for.

All series advance together, one forecast at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

STEP_SHARE = 0.1
STEP_PERCENTILE = 0.9
STEP_MEMORY = 50


@dataclass(frozen=True)
class News:
    """Changes in what is known: before forecast `heard_by`, forecast `about` has `observed`.

    Both are rows of one series, and `about` is the earlier. NaN withdraws an outcome. No two
    entries share both rows.
    """

    about: Indices
    heard_by: Indices
    observed: Floats


@dataclass(frozen=True)
class Tracker:
    """`issue` turns shifted quantiles into the forecast; `direction` is an outcome's move."""

    issue: Callable[[Floats], Floats]
    direction: Callable[[Floats, Floats, Floats], Floats]
    needs_pairs: bool


def news_from_spans(
    about: Indices, first: Indices, stop: Indices, series_end: Indices, observed: Floats
) -> News:
    """Return the news when row `about` has `observed` for the rows in [first, stop)."""
    seen = first < stop
    ended = seen & (stop < series_end)
    about = np.concatenate([about[seen], about[ended]])
    heard_by = np.concatenate([first[seen], stop[ended]])
    observed = np.concatenate([observed[seen], np.full(ended.sum(), np.nan)])
    # Where one span ends as the next begins, the new value is listed first and is kept.
    # The shift packs each pair of rows into one number.
    _, kept = np.unique(about.astype(np.int64) << 32 | heard_by, return_index=True)
    return News(about[kept], heard_by[kept], observed[kept])


def isotonic(values: Floats) -> Floats:
    """Return the least-squares non-decreasing fit to each row.

    scipy fits one row a call, which is slower than this max-min formula over many short rows.
    """
    fitted = values.copy()
    crossed = (np.diff(values, axis=1) < 0).any(axis=1)
    columns = np.ascontiguousarray(values[crossed].T)
    best = np.full_like(columns, -np.inf)
    for start in range(len(columns)):
        means = columns[start:].cumsum(axis=0) / np.arange(1, len(columns) - start + 1)[:, None]
        np.maximum(best[start:], np.minimum.accumulate(means[::-1])[::-1], out=best[start:])
    fitted[crossed] = best.T
    return fitted


def _towards_each_level(issued: Floats, observed: Floats, levels: Floats) -> Floats:
    return levels - (observed <= issued)


def _towards_each_interval(issued: Floats, observed: Floats, levels: Floats) -> Floats:
    # Levels are symmetric about 0.5, so reversing a row puts each bound beside its partner.
    side = np.sign(levels - 0.5)
    beyond = side * (observed - issued) > 0
    return side * ((beyond | beyond[:, ::-1]) - 2 * np.minimum(levels, 1 - levels))


TRACKERS = {
    "multiqt": Tracker(isotonic, _towards_each_level, needs_pairs=False),
    "quantile_tracking": Tracker(lambda shifted: shifted, _towards_each_interval, needs_pairs=True),
}


def track(
    tracker: Tracker,
    quantiles: Floats,
    levels: Floats,
    lengths: Indices,
    news: News,
    step: float | None,
) -> tuple[Floats, Indices]:
    """Return each forecast as issued, and how many outcomes were known to it.

    `quantiles` has a row per forecast: `lengths[0]` rows of the first series in order, and so on.
    Without a fixed `step`, each outcome's step follows the size of the series' recent errors.
    """
    starts = np.cumsum(lengths) - lengths
    series_of = np.repeat(np.arange(len(lengths)), lengths)
    heard_at = news.heard_by - starts[series_of[news.heard_by]]
    order = np.lexsort((news.about, heard_at))
    bounds = np.searchsorted(heard_at[order], np.arange(lengths.max() + 1))

    issued = np.empty_like(quantiles)
    n_known = np.zeros(len(quantiles), np.intp)
    offsets = np.zeros((len(lengths), len(levels)))
    counts = np.zeros(len(lengths), np.intp)
    moves = np.zeros_like(quantiles)
    known = np.full(len(quantiles), np.nan)
    step_of = np.full(len(quantiles), np.nan if step is None else step)
    recent = _RecentOutcomes(len(lengths))

    for position in range(lengths.max()):
        heard = order[bounds[position] : bounds[position + 1]]
        rows, observed = news.about[heard], news.observed[heard]
        series, is_known = series_of[rows], ~np.isnan(observed)
        np.add.at(counts, series, is_known.astype(np.intp) - ~np.isnan(known[rows]))
        known[rows] = observed

        first = rows[is_known & np.isnan(step_of[rows])]
        if len(first):
            recent.add(series_of[first], first)
            step_of[first] = STEP_SHARE * recent.large_error(series_of[first], quantiles, known)

        direction = tracker.direction(issued[rows], observed[:, None], levels)
        move = np.where(is_known[:, None], step_of[rows, None] * direction, 0)
        np.add.at(offsets, series, move - moves[rows])
        moves[rows] = move

        active = np.flatnonzero(lengths > position)
        now = starts[active] + position
        issued[now] = tracker.issue(quantiles[now] + offsets[active])
        n_known[now] = counts[active]
    return issued, n_known


class _RecentOutcomes:
    """For each series, a ring of the rows whose outcomes arrived last."""

    def __init__(self, n_series: int) -> None:
        self.rows = np.full((n_series, STEP_MEMORY), -1)
        self.n_added = np.zeros(n_series, np.intp)

    def add(self, series: Indices, rows: Indices) -> None:
        """`series` is sorted, and may repeat."""
        rank = np.arange(len(series)) - np.searchsorted(series, series)
        self.rows[series, (self.n_added[series] + rank) % STEP_MEMORY] = rows
        np.add.at(self.n_added, series, 1)

    def large_error(self, series: Indices, quantiles: Floats, known: Floats) -> Floats:
        """Return each series' percentile of |outcome - quantile|, over all levels."""
        rows = self.rows[series, : self.n_added[series].max()]
        observed = np.where(rows >= 0, known[rows], np.nan)
        errors = np.abs(observed[:, :, None] - quantiles[rows]).reshape(len(rows), -1)
        # np.nanquantile loops over rows in Python. Sorting puts NaN last.
        errors.sort(axis=1)
        rank = STEP_PERCENTILE * ((~np.isnan(observed)).sum(axis=1) * quantiles.shape[1] - 1)
        each = np.arange(len(rows))
        below, above = (
            errors[each, np.floor(rank).astype(int)],
            errors[each, np.ceil(rank).astype(int)],
        )
        return below + (rank % 1) * (above - below)
