"""Quantile spread adjustment: the factors w in m + w (q - m) that minimise the past mean WIS.

With s = q - m, a quantile's loss is |s| times a pinball loss in w around x = (y - m) / s. So the
loss is convex and piecewise linear in each factor, with kinks at the x, and its minimum is a
weighted quantile of them. One sort of the x serves every fit.
"""

from dataclasses import dataclass

import numpy as np

from postfc_sql._solvers.history import History
from postfc_sql._solvers.pinball import Floats

# A slope this small beside the loss's steepest is zero but for rounding.
_FLAT = 1e-12
_BISECTIONS = 60


@dataclass(frozen=True)
class _Loss:
    """Mean WIS as a function of each of K factors, for S series and F fits."""

    # [S, K, N + 2], ascending from -inf to inf.
    kinks: Floats
    # [S, K, N + 2, F]: the slope just above each kink.
    slopes: Floats


def spread_factors(
    history: History,
    variant: str,
    *,
    least_history: int = 1,
    lower_bound: float = 0.0,
    upper_bound: float = 5.0,
    penalty: float = 0.0,
) -> tuple[Floats, np.ndarray]:
    """Return the factor of each bound and the past forecasts behind it, both [S, I, 2, F].

    A factor with fewer than `least_history` forecasts behind it is NaN.
    """
    n_series, _, n_intervals = history.has_interval.shape
    sharing = {
        "qsa_uniform": (1, 1),
        "qsa_flexible_symmetric": (n_intervals, 1),
        "qsa_flexible": (n_intervals, 2),
    }[variant]
    informs = history.has_interval
    if variant == "qsa_uniform":
        informs = np.any(informs, axis=2, keepdims=True)
    counts = np.repeat(history.count(informs), sharing[1], axis=1)
    is_fitted = counts >= least_history

    loss = _loss(history, sharing[0] * sharing[1])
    if penalty > 0 and variant != "qsa_uniform":
        factors = _penalised_minimum(loss, is_fitted, lower_bound, upper_bound, penalty)
    else:
        factors = np.clip(_minimum_nearest_one(loss), lower_bound, upper_bound)

    def per_bound(values: np.ndarray) -> np.ndarray:
        shared = values.reshape(n_series, *sharing, -1)
        return np.broadcast_to(shared, (n_series, n_intervals, 2, shared.shape[-1]))

    return per_bound(np.where(is_fitted, factors, np.nan)), per_bound(counts)


def _loss(history: History, n_factors: int) -> _Loss:
    n_series, n_past, n_fits = history.weights.shape

    def by_factor(values: np.ndarray) -> np.ndarray:
        points = np.broadcast_to(values, spread.shape)
        return np.moveaxis(points, 1, -1).reshape(n_series, n_factors, -1)

    spread = np.nan_to_num(history.bounds[..., 0] - history.median[..., None, None])
    error = (history.observed - history.median)[..., None, None]
    with np.errstate(over="ignore"):
        kinks = np.divide(error, spread, out=np.full(spread.shape, np.inf), where=spread != 0)
    # WIS is the pinball loss over the number of intervals plus a half.
    size = np.abs(spread) / (history.has_interval.sum(axis=2) + 0.5)[..., None, None]
    level = np.where(spread > 0, history.levels[:, None], 1 - history.levels[:, None])
    total = history.weights.sum(axis=1, keepdims=True)
    weights = history.weights / np.where(total > 0, total, 1)

    kinks = by_factor(kinks)
    order = kinks.argsort(axis=2)
    slopes = np.empty((n_series, n_factors, kinks.shape[2] + 2, n_fits))
    falls = by_factor(size * level).reshape(n_series, n_factors, -1, n_past).sum(axis=2)
    slopes[:, :, 0], slopes[:, :, -1] = -(falls @ weights), 0
    np.multiply(
        weights[np.arange(n_series)[:, None, None], order % n_past],
        np.take_along_axis(by_factor(size), order, axis=2)[..., None],
        out=slopes[:, :, 1:-1],
    )
    sorted_kinks = np.pad(
        np.take_along_axis(kinks, order, axis=2),
        ((0, 0), (0, 0), (1, 1)),
        constant_values=(-np.inf, np.inf),
    )
    return _Loss(sorted_kinks, slopes.cumsum(axis=2, out=slopes))


def _first_reaching(ascending: Floats, threshold: Floats) -> np.ndarray:
    """Find the first n with ascending[S, K, n, F] >= threshold[S, K, F], else the last."""
    n_series, n_factors, length, n_fits = ascending.shape
    values = ascending.ravel()
    start = (np.arange(n_series * n_factors) * length * n_fits).reshape(n_series, n_factors, 1)
    start = start + np.arange(n_fits)
    found = np.zeros(start.shape, dtype=np.intp)
    while length > 1:
        half = length // 2
        found += half * (values[start + (found + half - 1) * n_fits] < threshold)
        length -= half
    return found


def _minimum_nearest_one(loss: _Loss) -> Floats:
    flat = _FLAT * (loss.slopes[:, :, -1] - loss.slopes[:, :, 0])
    lowest = np.take_along_axis(loss.kinks, _first_reaching(loss.slopes, -flat), axis=2)
    rising = _first_reaching(loss.slopes, np.nextafter(flat, np.inf))
    return np.clip(1.0, lowest, np.take_along_axis(loss.kinks, rising, axis=2))


def _penalised_minimum(
    loss: _Loss, is_fitted: np.ndarray, lower_bound: float, upper_bound: float, penalty: float
) -> Floats:
    """Minimise the loss plus penalty * sum((w - mean(w)) ** 2).

    For a given centre each factor has a closed form, and the best centre is the factors' mean.
    """
    # The centre at which each factor's optimum moves on from each kink.
    leaves_at = loss.kinks[..., None] + loss.slopes / (2 * penalty)

    def factors(centre: Floats) -> Floats:
        kink = _first_reaching(leaves_at, centre)
        slope_below = np.take_along_axis(loss.slopes, kink[:, :, None] - 1, axis=2)[:, :, 0]
        best = np.minimum(
            np.take_along_axis(loss.kinks, kink, axis=2), centre - slope_below / (2 * penalty)
        )
        return np.clip(best, lower_bound, upper_bound)

    def excess(centre: Floats) -> Floats:
        return ((factors(centre) - centre) * is_fitted).sum(axis=1, keepdims=True)

    # Going from 1 in the direction that improves ends at the optimum nearest 1.
    near = np.full_like(is_fitted[:, :1], np.clip(1, lower_bound, upper_bound), dtype=float)
    direction = np.sign(excess(near))
    far = np.where(direction > 0, upper_bound, lower_bound)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        is_short = excess(middle) * direction > _FLAT * 1e-2
        near, far = np.where(is_short, middle, near), np.where(is_short, far, middle)
    return factors(near)
