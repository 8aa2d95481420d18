"""The UDF that orders draws into trajectories. One row is one series."""

import math

import numpy as np
import pyarrow as pa

from postfc_sql._solvers.trajectories import draw_ranks
from postfc_sql._udfs import Udf


def _solve_draw_ranks(
    correlations: pa.ChunkedArray, n_draws: pa.ChunkedArray, names: pa.ChunkedArray
) -> pa.Array:
    rows = zip(correlations.to_pylist(), n_draws.to_pylist(), names.to_pylist(), strict=True)
    ranks = [
        draw_ranks(np.reshape(pairs, (math.isqrt(len(pairs)), -1)), n, name).tolist()
        for pairs, n, name in rows
    ]
    return pa.array(ranks, pa.list_(pa.list_(pa.int64())))


UDFS = [
    Udf("_solve_draw_ranks", _solve_draw_ranks, ["double[]", "bigint", "varchar"], "bigint[][]")
]
