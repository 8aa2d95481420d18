"""Random forests, quantile forests and other regressors, from scikit-learn and quantile-forest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from postfc_sql._solvers.point_models import PointFit
from postfc_sql._solvers.training import Coefficients, Floats, Query, Rows, with_median_first


def random_forest(
    rows: Rows, *, n_trees: int, node_size: int, out_of_bag: bool, seed: int
) -> PointFit:
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(
        n_trees,
        max_features="sqrt",
        min_samples_split=node_size + 1,
        oob_score=out_of_bag,
        random_state=seed,
    ).fit(rows.features, rows.outcome)
    fitted = forest.oob_prediction_ if out_of_bag else forest.predict(rows.features)
    return PointFit(forest.predict, rows.outcome - fitted)


def cross_validated(rows: Rows, estimator: Any, *, n_folds: int, seed: int) -> PointFit:
    """Fit a copy of the estimator, with residuals from blocks of dates that it did not see."""
    from sklearn.base import clone
    from sklearn.model_selection import PredefinedSplit, cross_val_predict

    seeded = clone(estimator)
    unset = [k for k, v in seeded.get_params().items() if k.endswith("random_state") and v is None]
    seeded.set_params(**dict.fromkeys(unset, seed))
    days, nth_day = np.unique(rows.day, return_inverse=True)
    folds = PredefinedSplit(nth_day * n_folds // len(days))
    held_out = cross_val_predict(seeded, rows.features, rows.outcome, cv=folds)
    seeded.fit(rows.features, rows.outcome)
    return PointFit(lambda x: np.ravel(seeded.predict(x)), rows.outcome - np.ravel(held_out))


@dataclass(frozen=True)
class ForestQuantiles:
    forest: Any
    levels: Floats
    coefficients: Coefficients = ()

    def predict(self, query: Query) -> Floats:
        quantiles = self.forest.predict(
            query.features, quantiles=self.levels.tolist(), weighted_leaves=True
        )
        return with_median_first(quantiles.reshape(len(query.place), -1), self.levels)


def quantile_forest(
    rows: Rows, levels: Floats, *, n_trees: int, node_size: int, seed: int
) -> ForestQuantiles:
    from quantile_forest import RandomForestQuantileRegressor

    forest = RandomForestQuantileRegressor(
        n_trees,
        min_samples_leaf=node_size,
        max_samples=max(1, len(rows) // 2),
        max_samples_leaf=None,
        random_state=seed,
    )
    return ForestQuantiles(forest.fit(rows.features, rows.outcome), levels)
