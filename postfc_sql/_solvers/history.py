"""What the post-processing solvers learn from."""

from dataclasses import dataclass

import numpy as np

from postfc_sql._solvers.pinball import Floats


@dataclass(frozen=True)
class History:
    """The past forecasts of S series, padded to H forecasts, I intervals, M members and F fits."""

    # [S, H, I, 2, M]: lower and upper bounds. NaN where a forecast lacks the interval.
    bounds: Floats
    # [S, H]: the first member's median, or NaN.
    median: Floats
    # [S, H]
    observed: Floats
    # [S, I, 2]: the levels of the bounds.
    levels: Floats
    # [S, H, F]: the weight of each past forecast in each fit; 0 where the fit may not know it.
    weights: Floats

    @property
    def has_interval(self) -> np.ndarray:
        """[S, H, I]"""
        return ~np.isnan(self.bounds[..., 0, 0])

    def count(self, is_counted: np.ndarray) -> np.ndarray:
        """Count, as [S, K, F], the forecasts in `is_counted` [S, H, K] that each fit knows."""
        return (is_counted.swapaxes(1, 2) * 1.0 @ (self.weights > 0)).astype(np.int32)
