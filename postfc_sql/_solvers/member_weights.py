"""The convex combination of several methods' bounds that had the least interval score."""

import numpy as np

from postfc_sql._solvers.history import History
from postfc_sql._solvers.pinball import Floats, minimise_pinball

# Problems are padded to a multiple of this many forecasts, so that few batches hold them all.
_PADDING_STEP = 4


def member_weights(history: History) -> tuple[Floats, np.ndarray]:
    """Return the weights [S, I, F, M], equal without history, and the forecasts behind them."""
    n_past, n_members = history.bounds.shape[1], history.bounds.shape[-1]
    counts = history.count(history.has_interval)
    weights = np.full((*counts.shape, n_members), 1 / n_members)
    # A problem's padding follows from its own size, so other series cannot sway a tie in it.
    padded = (counts + _PADDING_STEP - 1) // _PADDING_STEP * _PADDING_STEP
    for size in np.unique(padded[padded > 0]):
        series, interval, fit = np.nonzero(padded == size)
        is_known = history.has_interval[series, :, interval] & (history.weights[series, :, fit] > 0)
        known_first = np.argsort(~is_known, axis=1, kind="stable")
        past = known_first[:, np.minimum(np.arange(size), n_past - 1)]
        is_real = np.arange(size) < counts[series, interval, fit][:, None]
        bounds = history.bounds[series[:, None], past, interval[:, None]]
        # The interval score is the two bounds' pinball loss, times a constant.
        weights[series, interval, fit] = minimise_pinball(
            bounds.reshape(len(series), -1, n_members),
            np.repeat(history.observed[series[:, None], past], 2, axis=1),
            np.tile(history.levels[series, interval], size),
            np.repeat(is_real * 1.0, 2, axis=1),
            simplex=True,
        )
    return weights, counts
