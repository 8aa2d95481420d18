"""The UDF behind `quantile_tracking` and `multiqt`. Each row is a series with one set of levels."""

import numpy as np
import pyarrow as pa

from postfc_sql._errors import PostfcError
from postfc_sql._solvers.tracking import TRACKERS, Indices, News, Tracker, news_from_spans, track
from postfc_sql._udfs import Udf

_FORECASTS = "struct(place integer, forecast_date date, quantiles double[])[]"
_SPANS = "struct(place integer, usable_from date, usable_until date, observed double)[]"
_ISSUED = "struct(place integer, issued double[], n_known integer)[]"


def _track_series(
    method: pa.ChunkedArray,
    step: pa.ChunkedArray,
    levels: pa.ChunkedArray,
    forecasts: pa.ChunkedArray,
    spans: pa.ChunkedArray,
) -> pa.Array:
    """Return what each forecast becomes. `method` and `step` are constants.

    `place` numbers a series' forecasts from 1 in order of date, and says which one a span is about.
    """
    rows_by_levels: dict[tuple[float, ...], list[int]] = {}
    for row, level_set in enumerate(levels.to_pylist()):
        rows_by_levels.setdefault(tuple(level_set), []).append(row)
    parts = [
        _track_level_set(
            TRACKERS[method[0].as_py()],
            step[0].as_py(),
            np.array(level_set),
            forecasts.take(rows).combine_chunks(),
            spans.take(rows).combine_chunks(),
        )
        for level_set, rows in rows_by_levels.items()
    ]
    return pa.concat_arrays(parts).take(np.argsort(np.concatenate(list(rows_by_levels.values()))))


def _track_level_set(
    tracker: Tracker, step: float | None, levels: np.ndarray, forecasts: pa.Array, spans: pa.Array
) -> pa.Array:
    lengths = forecasts.value_lengths().to_numpy().astype(np.intp)
    given = forecasts.flatten()
    series = np.repeat(np.arange(len(lengths)), lengths)
    given = given.take(np.lexsort((given.field("place").to_numpy(), series)))
    quantiles = given.field("quantiles").flatten().to_numpy().reshape(len(given), -1).copy()
    n_known = np.zeros(len(given), np.intp)

    observed = spans.flatten().field("observed").to_numpy()
    if not (np.isfinite(quantiles).all() and np.isfinite(observed).all()):
        raise PostfcError(
            "A forecast or observation is NaN or infinite. Check it with as_forecasts()."
        )

    moved = np.isin(levels, np.round(1 - levels, 6)) | (not tracker.needs_pairs)
    if moved.any():
        news = _news(spans, _times(series, given.field("forecast_date")), lengths)
        quantiles[:, moved], n_known = track(
            tracker, quantiles[:, moved], levels[moved], lengths, news, step
        )
    lists = pa.ListArray.from_arrays(np.arange(len(given) + 1) * len(levels), quantiles.ravel())
    issued = pa.StructArray.from_arrays(
        [given.field("place"), lists, pa.array(n_known, pa.int32())], ["place", "issued", "n_known"]
    )
    return pa.ListArray.from_arrays(np.r_[0, np.cumsum(lengths)], issued)


def _news(spans: pa.Array, times: Indices, lengths: Indices) -> News:
    series = np.repeat(np.arange(len(spans)), spans.value_lengths().to_numpy())
    flat = spans.flatten()
    ends = np.cumsum(lengths)
    return news_from_spans(
        about=(ends - lengths)[series] + flat.field("place").to_numpy() - 1,
        first=np.searchsorted(times, _times(series, flat.field("usable_from"))),
        stop=np.searchsorted(times, _times(series, flat.field("usable_until"))),
        series_end=ends[series],
        observed=flat.field("observed").to_numpy(),
    )


def _times(series: Indices, dates: pa.Array) -> Indices:
    """Return numbers that sort by series and then by date."""
    return (series.astype(np.int64) << 32) + dates.cast(pa.int32()).to_numpy()


UDFS = [
    Udf(
        "_track_series",
        _track_series,
        ["varchar", "double", "double[]", _FORECASTS, _SPANS],
        _ISSUED,
    )
]
