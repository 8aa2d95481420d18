"""The UDFs that make distributions of quantiles. One row is one task, or one forecast."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from postfc_sql._udfs import Udf

# Small enough for the solver's arrays to stay in the processor's cache.
_VALUES_PER_BATCH = 20_000


def _solve_linear_pool(levels: pa.ChunkedArray, members: pa.ChunkedArray) -> pa.Array:
    from postfc_sql._solvers.linear_pool import pooled_quantiles

    level_lists, member_lists = levels.combine_chunks(), members.combine_chunks()
    alike: dict[tuple[int, ...], list[int]] = {}
    sizes = zip(member_lists.value_lengths().to_pylist(), level_lists.to_pylist(), strict=True)
    for row, (n_members, task_levels) in enumerate(sizes):
        alike.setdefault((n_members, *task_levels), []).append(row)

    starts = np.r_[0, level_lists.value_lengths().to_numpy().cumsum()]
    pooled = np.empty(starts[-1])
    for (n_members, *shared_levels), rows in alike.items():
        n_batches = min(
            len(rows), 1 + len(rows) * n_members * len(shared_levels) // _VALUES_PER_BATCH
        )
        for batch in np.array_split(rows, n_batches):
            fields = member_lists.take(batch).flatten()
            quantiles = fields.field("quantiles").flatten().to_numpy()
            if not np.isfinite(quantiles).all():
                raise ValueError("A forecast is NaN or infinite. Check it with as_forecasts().")
            pooled[starts[batch, None] + np.arange(len(shared_levels))] = pooled_quantiles(
                quantiles.reshape(len(batch), n_members, -1),
                fields.field("weight").to_numpy().reshape(len(batch), n_members),
                np.array(shared_levels),
            )
    return pa.ListArray.from_arrays(pa.array(starts, pa.int32()), pooled)


def _solve_cumulative(
    level_lists: pa.ChunkedArray, quantile_lists: pa.ChunkedArray, point_lists: pa.ChunkedArray
) -> pa.Array:
    from postfc_sql._solvers.linear_pool import cumulative

    return _of_each(cumulative, level_lists, quantile_lists, point_lists)


def _solve_quantiles(
    level_lists: pa.ChunkedArray, quantile_lists: pa.ChunkedArray, wanted_lists: pa.ChunkedArray
) -> pa.Array:
    from postfc_sql._solvers.linear_pool import quantiles_at

    return _of_each(quantiles_at, level_lists, quantile_lists, wanted_lists)


def _of_each(
    solver: Callable[..., np.ndarray],
    level_lists: pa.ChunkedArray,
    quantile_lists: pa.ChunkedArray,
    point_lists: pa.ChunkedArray,
) -> pa.Array:
    levels, quantiles, points = (c.to_pylist() for c in (level_lists, quantile_lists, point_lists))
    alike: dict[tuple[float, ...], list[int]] = {}
    for row, own in enumerate(levels):
        alike.setdefault((len(points[row]), *own), []).append(row)
    found: dict[int, list[float]] = {}
    for (_, *shared), rows in alike.items():
        values, at = (np.array([lists[row] for row in rows]) for lists in (quantiles, points))
        if not np.isfinite(values).all():
            raise ValueError("A forecast is NaN or infinite. Check it with as_forecasts().")
        found |= zip(rows, solver(values, np.array(shared), at).tolist(), strict=True)
    return pa.array([found[row] for row in range(len(levels))], pa.list_(pa.float64()))


UDFS = [
    Udf("_solve_cumulative", _solve_cumulative, ["double[]"] * 3, "double[]"),
    Udf("_solve_quantiles", _solve_quantiles, ["double[]"] * 3, "double[]"),
    Udf(
        "_solve_linear_pool",
        _solve_linear_pool,
        ["double[]", "struct(weight double, quantiles double[])[]"],
        "double[]",
    ),
]
