"""The UDF behind `quantile_tracking` and `multiqt`. Each row is a series with one set of levels."""

import numpy as np
import pyarrow as pa

from postfc_sql._solvers.tracking import TRACKERS, Indices, News, Tracker, news_from_spans, track
from postfc_sql._udfs import Udf

_FORECASTS = "struct(forecast_date date, quantiles double[])[]"
_SPANS = "struct(forecast_date date, usable_from date, usable_until date, observed double)[]"
_ISSUED = "struct(quantiles double[], n_history integer)[]"


def _track_series(
    method: pa.ChunkedArray,
    step: pa.ChunkedArray,
    levels: pa.ChunkedArray,
    forecasts: pa.ChunkedArray,
    spans: pa.ChunkedArray,
) -> pa.Array:
    """Return what each forecast becomes, in the order given. `method` and `step` are constants."""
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
    times = _times(np.repeat(np.arange(len(lengths)), lengths), given.field("forecast_date"))
    order = np.argsort(times)
    quantiles = given.field("quantiles").flatten().to_numpy().reshape(len(given), -1).copy()
    n_known = np.zeros(len(given), np.int32)

    moved = np.isin(levels, np.round(1 - levels, 6)) | (not tracker.needs_pairs)
    if moved.any():
        news = _news(spans, times[order], lengths)
        cells = np.ix_(order, moved)
        quantiles[cells], n_known[order] = track(
            tracker, quantiles[cells], levels[moved], lengths, news, step
        )
    lists = pa.ListArray.from_arrays(np.arange(len(given) + 1) * len(levels), quantiles.ravel())
    issued = pa.StructArray.from_arrays([lists, pa.array(n_known)], ["quantiles", "n_history"])
    return pa.ListArray.from_arrays(np.r_[0, np.cumsum(lengths)], issued)


def _news(spans: pa.Array, times: Indices, lengths: Indices) -> News:
    series = np.repeat(np.arange(len(spans)), spans.value_lengths().fill_null(0).to_numpy())
    flat = spans.flatten()
    made = _times(series, flat.field("forecast_date"))
    # A series' spans also cover its forecasts that have other levels.
    ours = np.isin(made, times)
    first, stop = (
        np.searchsorted(times, _times(series, flat.field(name))[ours])
        for name in ("usable_from", "usable_until")
    )
    return news_from_spans(
        np.searchsorted(times, made[ours]),
        first,
        stop,
        np.cumsum(lengths)[series[ours]],
        flat.field("observed").to_numpy()[ours],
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
