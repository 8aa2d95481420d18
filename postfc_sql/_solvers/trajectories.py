"""The order in which each horizon's draws are joined into trajectories: a Gaussian copula."""

import hashlib

import numpy as np

from postfc_sql._solvers.pinball import Floats


def draw_ranks(correlations: Floats, n_draws: int, name: str) -> np.ndarray:
    """Return each draw's rank [H, N], from 1, for normal scores with these correlations [H, H].

    The name seeds the draws, so a series gets the same ones whatever else is drawn.
    """
    seed = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    normals = np.random.default_rng(seed).standard_normal((len(correlations), n_draws))
    if n_draws > 2 * len(correlations):
        # Taking out their chance correlations lets a hundred draws show the wanted ones.
        normals = _power(np.atleast_2d(np.cov(normals)), -0.5) @ normals
    scores = _power(correlations, 0.5) @ normals
    return scores.argsort(axis=1, kind="stable").argsort(axis=1) + 1


def _power(symmetric: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(symmetric)
    # Correlations that were estimated pair by pair may give a negative eigenvalue.
    return (vectors * values.clip(0) ** exponent) @ vectors.T
