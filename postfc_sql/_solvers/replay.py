"""Replays a log of versions onto a calendar grid, and cuts lagged training rows from it.

sql/forecast defines snapshots and lags. This is a faster way to the same rows for workflows with
no steps: it applies each revision once, where SQL copies every snapshot. A test holds them equal.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from postfc_sql._solvers.training import Floats, Integers, Query, Rows


class ConflictingVersions(ValueError):
    """One version has two values."""


@dataclass(frozen=True)
class Log:
    """Three entries per series, and three per version, series by series.

    Signal 0 is the outcome, and NaN is a date that is listed without a value.
    """

    signal: Integers
    place: Integers
    n_versions: Integers
    day: Integers
    published: Integers
    observed: Floats


@dataclass(frozen=True)
class Snapshot:
    """`values` is [signal, place, day], from `first_day` to `last_day`, the last that is listed."""

    values: Floats
    places: Integers
    first_day: int
    last_day: int | None

    def feature_day(self) -> int | None:
        """Return the last day on which a place has every signal."""
        complete = np.flatnonzero(~np.isnan(self.values).any(axis=0).all(axis=0))
        return self.first_day + int(complete[-1]) if len(complete) else None

    def training_rows(self, features: Sequence[tuple[int, int]], lead: int) -> Rows:
        longest = max(lag for _, lag in features)
        n_days = max(0, self.values.shape[2] - longest - lead)
        columns = np.stack(
            [self.values[signal, :, longest - lag :][:, :n_days] for signal, lag in features]
            + [self.values[0, :, longest + lead :][:, :n_days]]
        ).reshape(len(features) + 1, -1)
        kept = np.flatnonzero(~np.isnan(columns).any(axis=0))
        columns = columns.take(kept, axis=1)
        place = kept // max(n_days, 1)
        day = kept - place * n_days + self.first_day + longest
        return Rows(columns[:-1].T, columns[-1], self.places[place], day)

    def features_on(self, features: Sequence[tuple[int, int]], day: int) -> Floats:
        """Return [place, feature], with NaN where there is no value."""
        found = np.full((len(self.places), len(features)), np.nan)
        for slot, (signal, lag) in enumerate(features):
            if day - lag >= self.first_day:
                found[:, slot] = self.values[signal, :, day - lag - self.first_day]
        return found


class Grid:
    """The values as they stood on a day that only moves forward."""

    def __init__(self, log: Log, n_signals: int, n_places: int) -> None:
        self._first_day = int(log.day.min())
        shape = n_signals, n_places, int(log.day.max()) - self._first_day + 1
        self._values = np.full(shape, np.nan)
        self._is_listed = np.zeros(shape, dtype=bool)
        series_starts = (log.signal * shape[1] + log.place) * shape[2] - self._first_day
        cells = series_starts.astype(np.int32).repeat(log.n_versions) + log.day
        self._releases = _releases(log.published, cells, log.observed)
        self._next = next(self._releases, None)

    def snapshot(self, cutoff: int, window: int | None, places: Integers) -> Snapshot:
        self._advance(cutoff)
        start = 0 if window is None else max(0, cutoff - window - self._first_day)
        days = slice(start, max(start, cutoff + 1 - self._first_day))
        listed = np.flatnonzero(self._is_listed[:, places, days].any(axis=(0, 1)))
        first_day = self._first_day + start
        last_day = first_day + int(listed[-1]) if len(listed) else None
        return Snapshot(self._values[:, :, days].take(places, axis=1), places, first_day, last_day)

    def _advance(self, cutoff: int) -> None:
        values = self._values.reshape(-1)
        while self._next and self._next[0] <= cutoff:
            _, cells, observed = self._next
            values[cells] = observed
            # Compared as bits, since NaN is not equal to itself.
            if (values[cells].view(np.int64) != observed.view(np.int64)).any():
                raise ConflictingVersions
            self._is_listed.reshape(-1)[cells] = True
            self._next = next(self._releases, None)


def complete_query(features: Floats, places: Integers, lead: int) -> Query:
    is_complete = ~np.isnan(features).any(axis=1)
    return Query(features[is_complete], places[is_complete], lead)


def _releases(
    published: Integers, cells: Integers, observed: Floats
) -> Iterator[tuple[int, Integers, Floats]]:
    """Yield each day of publication in order, with the cells and values published on it."""
    first = int(published.min())
    since = published - first
    # numpy sorts 16-bit numbers by radix, several times faster than wider ones.
    order = since.astype(np.min_scalar_type(int(since.max()))).argsort(kind="stable")
    counts = np.bincount(since)
    ends = counts.cumsum()
    for day in np.flatnonzero(counts).tolist():
        part = order[ends[day] - counts[day] : ends[day]]
        yield first + day, cells.take(part).astype(np.intp), observed.take(part)
