"""The UDFs behind the score decomposition and the pairwise tests."""

import numpy as np
import pyarrow as pa

from postfc_sql._solvers.isotonic import isotonic_quantiles
from postfc_sql._solvers.significance import permutation_pvalues, signed_rank_pvalues
from postfc_sql._udfs import Udf

# Batches of about this many points stay in the processor's cache.
_POINTS_PER_BATCH = 30_000


def _values_and_offsets(lists: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    array = lists.combine_chunks()
    offsets = array.offsets.to_numpy()
    return array.flatten().to_numpy(), offsets - offsets[0]


def _isotonic_quantiles(
    quantiles: pa.ChunkedArray, outcomes: pa.ChunkedArray, levels: pa.ChunkedArray
) -> pa.Array:
    (x, offsets), (y, _) = _values_and_offsets(quantiles), _values_and_offsets(outcomes)
    groups = np.arange(len(levels), dtype=np.int32).repeat(np.diff(offsets))
    group_levels = levels.to_numpy()
    _, firsts = np.unique(offsets[:-1] // _POINTS_PER_BATCH, return_index=True)
    fitted = np.empty(len(x))
    for batch in map(slice, offsets[firsts], [*offsets[firsts[1:]], len(x)]):
        fitted[batch] = isotonic_quantiles(
            x[batch], y[batch], groups[batch], group_levels[groups[batch]]
        )
    return pa.ListArray.from_arrays(offsets, fitted)


def _signed_rank_pvalue(
    rank_sums: pa.ChunkedArray,
    n: pa.ChunkedArray,
    tie_terms: pa.ChunkedArray,
    n_zeros: pa.ChunkedArray,
) -> pa.Array:
    pvalues = signed_rank_pvalues(*(a.to_numpy() for a in (rank_sums, n, tie_terms, n_zeros)))
    return pa.array(pvalues, mask=np.isnan(pvalues))


def _permutation_pvalue(
    differences: pa.ChunkedArray, n_permutations: pa.ChunkedArray, seed: pa.ChunkedArray
) -> pa.Array:
    values, offsets = _values_and_offsets(differences)
    lengths = np.diff(offsets)
    pvalues = np.empty(len(lengths))
    for n_blocks in np.unique(lengths).tolist():
        pairs = np.flatnonzero(lengths == n_blocks)
        pvalues[pairs] = permutation_pvalues(
            values[offsets[pairs, None] + np.arange(n_blocks)],
            n_permutations[0].as_py(),
            seed[0].as_py(),
        )
    return pa.array(pvalues)


UDFS = [
    Udf("_isotonic_quantiles", _isotonic_quantiles, ["double[]", "double[]", "double"], "double[]"),
    Udf(
        "_signed_rank_pvalue",
        _signed_rank_pvalue,
        ["double", "bigint", "double", "bigint"],
        "double",
    ),
    Udf("_permutation_pvalue", _permutation_pvalue, ["double[]", "bigint", "bigint"], "double"),
]
