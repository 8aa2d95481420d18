"""Turns rows that each hold one series into padded arrays for a solver, and its answers back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from postfc_sql._solvers.history import History

PAST = (
    "struct(levels double[], quantiles double[], observed double, "
    "usable_from integer, usable_until integer, period double)[]"
)
FITS = "struct(fit_time integer, levels double[])[]"
SOLUTIONS = "struct(fitted double[], n_history integer[])[]"

# From a history to values [S, I, 2, F, M] and the number of forecasts behind them [S, I, 2, F].
Solver = Callable[[History], tuple[np.ndarray, np.ndarray]]

_MILLION = 1_000_000
_CELLS_PER_BATCH = 2_000_000
_SMALLEST_WEIGHT_EXPONENT = -900


@dataclass(frozen=True)
class _Forecasts:
    """The forecasts of some series, and the levels of those forecasts, flattened."""

    fields: pa.StructArray
    series: np.ndarray
    level_starts: np.ndarray
    forecast_of_level: np.ndarray
    millionths: np.ndarray

    @classmethod
    def of(cls, lists: pa.ListArray) -> "_Forecasts":
        fields = lists.flatten()
        n_levels = fields.field("levels").value_lengths().to_numpy()
        return cls(
            fields=fields,
            series=np.repeat(np.arange(len(lists)), lists.value_lengths().to_numpy()),
            level_starts=np.r_[0, n_levels.cumsum()],
            forecast_of_level=np.repeat(np.arange(len(fields)), n_levels),
            millionths=np.rint(fields.field("levels").flatten().to_numpy() * _MILLION).astype(int),
        )

    def __getitem__(self, field: str) -> np.ndarray:
        return self.fields.field(field).to_numpy()

    @property
    def lower_millionths(self) -> np.ndarray:
        return np.minimum(self.millionths, _MILLION - self.millionths)

    @property
    def sides(self) -> np.ndarray:
        return (self.millionths > _MILLION // 2).astype(np.intp)


def solve_series(
    past: pa.ChunkedArray,
    fits: pa.ChunkedArray,
    solver: Solver,
    *,
    n_members: np.ndarray,
    half_life: float | None = None,
) -> pa.Array:
    """Return, for each of each series' fits, the solver's values at that fit's levels.

    They are NULL at the median and at levels without a partner.
    """
    past, fits = _one_array(past), _one_array(fits)
    batches = list(_batches(past, fits, n_members))
    solved = [
        _solve(past.take(rows), fits.take(rows), solver, int(n_members[rows[0]]), half_life)
        for rows in batches
    ]
    return pa.concat_arrays(solved).take(np.argsort(np.concatenate(batches)))


def _one_array(column: pa.ChunkedArray) -> pa.ListArray:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _batches(past: pa.ListArray, fits: pa.ListArray, n_members: np.ndarray) -> Iterator[np.ndarray]:
    """Yield series of similar size, few enough that their arrays stay small."""
    n_past, n_fits = past.value_lengths().to_numpy(), fits.value_lengths().to_numpy()
    most_levels = int(fits.flatten().field("levels").value_lengths().to_numpy().max())
    remaining = np.lexsort((n_fits, n_past, n_members))
    while len(remaining):
        alike = remaining[n_members[remaining] == n_members[remaining[0]]]
        cells = (n_past[alike] + 1) * np.maximum.accumulate(n_fits[alike]) * n_members[alike]
        fitting = cells * most_levels * np.arange(1, len(alike) + 1) <= _CELLS_PER_BATCH
        batch, remaining = np.split(remaining, [max(1, int(fitting.sum()))])
        yield batch


def _solve(
    past_lists: pa.ListArray,
    fit_lists: pa.ListArray,
    solver: Solver,
    n_members: int,
    half_life: float | None,
) -> pa.Array:
    past, fits = _Forecasts.of(past_lists), _Forecasts.of(fit_lists)
    n_series = len(fit_lists)

    # One slot per interval, at least one, and a last for the median, which the solver does not see.
    is_used = np.zeros(_MILLION // 2 + 1, dtype=bool)
    is_used[past.lower_millionths] = is_used[fits.lower_millionths] = is_used[-1] = True
    is_used[0] |= not is_used[:-1].any()
    slots = np.flatnonzero(is_used)

    fit_places = _places(fits.series, fits["fit_time"])
    fit_times = np.full((n_series, fit_places.max() + 1), -1)
    fit_times[fits.series, fit_places] = fits["fit_time"]
    values, counts = solver(_history(past, slots, fit_times, n_members, half_life))

    forecast, slot, side = (
        fits.forecast_of_level,
        np.searchsorted(slots, fits.lower_millionths),
        fits.sides,
    )
    ends = np.zeros((len(fits.series), len(slots), 2), dtype=bool)
    ends[forecast, slot, side] = True
    is_unpaired = ~ends[forecast, slot, 1 - side]
    where = fits.series[forecast], np.where(is_unpaired, 0, slot), side, fit_places[forecast]
    fitted = np.where(is_unpaired[:, None], np.nan, values[where]).ravel()
    solutions = pa.StructArray.from_arrays(
        [
            _lists(fits.level_starts * n_members, pa.array(fitted, mask=np.isnan(fitted))),
            _lists(fits.level_starts, pa.array(counts[where], pa.int32(), mask=is_unpaired)),
        ],
        names=["fitted", "n_history"],
    )
    return _lists(np.r_[0, fit_lists.value_lengths().to_numpy().cumsum()], solutions)


def _history(
    past: _Forecasts,
    slots: np.ndarray,
    fit_times: np.ndarray,
    n_members: int,
    half_life: float | None,
) -> History:
    n_series = len(fit_times)
    # In order of time, so that neither row order nor later outcomes move a forecast's place.
    places = _places(past.series, past["usable_from"], past["period"])
    n_past = places.max(initial=0) + 1

    def padded(field: str) -> np.ndarray:
        values = np.zeros((n_series, n_past, 1))
        values[past.series, places, 0] = past[field]
        return values

    quantiles = past.fields.field("quantiles").flatten().to_numpy()
    if not (np.isfinite(quantiles).all() and np.isfinite(past["observed"]).all()):
        raise ValueError(
            "A forecast or observation is NaN or infinite. Check it with as_forecasts()."
        )
    forecast = past.forecast_of_level
    first = np.arange(len(forecast)) + past.level_starts[forecast] * (n_members - 1)
    members = first[:, None] + np.diff(past.level_starts)[forecast, None] * np.arange(n_members)
    bounds = np.full((n_series, n_past, len(slots), 2, n_members), np.nan)
    slot = np.searchsorted(slots, past.lower_millionths)
    bounds[past.series[forecast], places[forecast], slot, past.sides] = quantiles[members]
    median, bounds = bounds[:, :, -1, 0, 0], bounds[:, :, :-1]
    bounds[np.isnan(bounds[..., 0, 0] + bounds[..., 1, 0])] = np.nan

    times = fit_times[:, None]
    is_known = (padded("usable_from") <= times) & (times < padded("usable_until"))
    weights = is_known.astype(np.float64)
    if half_life is not None:
        periods = padded("period") * is_known
        age = periods.max(axis=1, keepdims=True) - periods
        weights *= np.exp2(np.maximum(-age / half_life, _SMALLEST_WEIGHT_EXPONENT))
    levels = np.stack([slots[:-1], _MILLION - slots[:-1]], axis=1) / _MILLION
    return History(
        bounds=bounds,
        median=median,
        observed=padded("observed")[..., 0],
        levels=np.broadcast_to(levels, (n_series, *levels.shape)),
        weights=weights,
    )


def _places(series: np.ndarray, *order_by: np.ndarray) -> np.ndarray:
    """Number the rows within each series from 0. `series` is ascending."""
    places = np.empty(len(series), dtype=np.intp)
    in_order = np.lexsort((*reversed(order_by), series))
    places[in_order] = np.arange(len(series)) - np.searchsorted(series, series)
    return places


def _lists(starts: np.ndarray, values: pa.Array) -> pa.ListArray:
    return pa.ListArray.from_arrays(pa.array(starts, pa.int32()), values)
