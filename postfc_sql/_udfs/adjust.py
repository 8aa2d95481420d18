"""The UDFs behind QSA and the ensemble of methods. One row is one series with all its fits."""

import numpy as np
import pyarrow as pa

from postfc_sql._solvers.history import History
from postfc_sql._solvers.member_weights import member_weights
from postfc_sql._solvers.spread import spread_factors
from postfc_sql._udfs import Udf
from postfc_sql._udfs.series import FITS, PAST, SOLUTIONS, solve_series

_SPREAD_SETTINGS = (
    "struct(variant varchar, least_history integer, half_life double, "
    "lower_bound double, upper_bound double, penalty double)"
)


def _solve_spread_factors(
    past: pa.ChunkedArray, fits: pa.ChunkedArray, settings: pa.ChunkedArray
) -> pa.Array:
    options = settings[0].as_py()
    half_life = options.pop("half_life")

    def solver(history: History) -> tuple[np.ndarray, np.ndarray]:
        factors, counts = spread_factors(history, **options)
        return factors[..., None], counts

    return solve_series(past, fits, solver, n_members=np.ones(len(fits), int), half_life=half_life)


def _solve_member_weights(
    past: pa.ChunkedArray, fits: pa.ChunkedArray, n_members: pa.ChunkedArray
) -> pa.Array:
    def solver(history: History) -> tuple[np.ndarray, np.ndarray]:
        weights, counts = member_weights(history)
        return np.repeat(weights[:, :, None], 2, axis=2), np.repeat(counts[:, :, None], 2, axis=2)

    return solve_series(past, fits, solver, n_members=n_members.to_numpy())


UDFS = [
    Udf("_solve_spread_factors", _solve_spread_factors, [PAST, FITS, _SPREAD_SETTINGS], SOLUTIONS),
    Udf("_solve_member_weights", _solve_member_weights, [PAST, FITS, "bigint"], SOLUTIONS),
]
