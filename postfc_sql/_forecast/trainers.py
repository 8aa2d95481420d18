"""Trainers: the settings of each kind of model, and the solver that fits it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from postfc_sql._catalogue.options import OWN, Name, Switch
from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._forecast.checks import finite_number, names, whole_number
from postfc_sql._solvers import forests
from postfc_sql._solvers.logistic import LogisticClasses
from postfc_sql._solvers.point_models import PointFit, ResidualModel, least_squares, no_change
from postfc_sql._solvers.quantile_regression import (
    LinearQuantiles,
    quantile_regression,
    smooth_quantile_regression,
)
from postfc_sql._solvers.random_walk import RandomWalk
from postfc_sql._solvers.training import Floats, Model, Rows, Trained, with_intercept

_LARGEST_SEED = 2**32 - 1


@dataclass
class Trainer:
    """Fits a model to each horizon's training rows."""

    def _train(self, rows: Mapping[int, Rows], levels: Floats) -> dict[int, Trained]:
        return {
            horizon: Trained(self._fit(each, levels) if self._is_enough(each) else None, len(each))
            for horizon, each in rows.items()
        }

    def _is_enough(self, rows: Rows) -> bool:
        # With no more rows than coefficients the fit is perfect, and its intervals have no width.
        return len(rows) > rows.features.shape[1] + 1

    def _fit(self, rows: Rows, levels: Floats) -> Model:
        raise NotImplementedError


@dataclass(kw_only=True)
class _PointTrainer(Trainer):
    symmetrise: bool = True
    residuals_by_location: bool = False

    def _fit(self, rows: Rows, levels: Floats) -> Model:
        return ResidualModel(
            self._fit_point(rows),
            rows,
            levels,
            symmetrise=self.symmetrise,
            by_place=self.residuals_by_location,
        )

    def _fit_point(self, rows: Rows) -> PointFit:
        raise NotImplementedError


@dataclass(kw_only=True)
class LeastSquares(_PointTrainer):
    """Linear regression, with quantiles from its residuals.

    `symmetrise` uses each residual with both signs. `residuals_by_location` gives each location of
    a pooled fit the quantiles of its own residuals.
    """

    def _fit_point(self, rows: Rows) -> PointFit:
        return least_squares(rows)


@dataclass(kw_only=True)
class Flatline(_PointTrainer):
    """The last value, with quantiles from past changes. Options as for LeastSquares."""

    def _is_enough(self, rows: Rows) -> bool:
        return len(rows) > 0

    def _fit_point(self, rows: Rows) -> PointFit:
        return no_change(rows)


@dataclass(kw_only=True)
class CdcBaseline(Trainer):
    """The last value, spread by `n_samples` random walks of the location's own past changes.

    A step is `step_days` long, and a lead that ends within a step takes that whole step.
    """

    step_days: int = 7
    n_samples: int = 100_000
    symmetrise: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        self.step_days = whole_number("step_days", self.step_days, 1)
        self.n_samples = whole_number("n_samples", self.n_samples, 2, 10_000_000)
        self.seed = whole_number("seed", self.seed, 0, _LARGEST_SEED)

    def _is_enough(self, rows: Rows) -> bool:
        return len(rows) > 0

    def _fit(self, rows: Rows, levels: Floats) -> Model:
        return RandomWalk(rows, levels, **vars(self))


@dataclass(kw_only=True)
class QuantileRegression(Trainer):
    """Exact, unpenalised linear quantile regression at each level, sorted so that none cross.

    `fit_median=False` interpolates the median between its neighbours, to reproduce epipredict.
    """

    fit_median: bool = True

    def _fit(self, rows: Rows, levels: Floats) -> Model:
        fitted = levels if self.fit_median or len(levels) == 1 else levels[levels != 0.5]
        estimates = quantile_regression(with_intercept(rows.features), rows.outcome, fitted)
        return LinearQuantiles(estimates, fitted, levels)


@dataclass(kw_only=True)
class SmoothQuantileRegression(Trainer):
    """Quantile regression of all horizons at once, with coefficients that are polynomials in them.

    `n_basis` is the number of polynomials: 3 gives quadratics. It cannot exceed the horizons.
    """

    n_basis: int = 3

    def __post_init__(self) -> None:
        self.n_basis = whole_number("n_basis", self.n_basis, 1, 20)

    def _train(self, rows: Mapping[int, Rows], levels: Floats) -> dict[int, Trained]:
        usable = {horizon: each for horizon, each in rows.items() if self._is_enough(each)}
        n_basis = min(self.n_basis, len(usable))
        estimates = smooth_quantile_regression(usable, levels, n_basis) if usable else {}
        models = {h: LinearQuantiles(values, levels, levels) for h, values in estimates.items()}
        return {horizon: Trained(models.get(horizon), len(each)) for horizon, each in rows.items()}


@dataclass(kw_only=True)
class Logistic(Trainer):
    """Unpenalised logistic regression of the class that the outcome falls in.

    `breaks` cut it into classes, open below and closed above. More than one makes it multinomial.
    """

    breaks: Sequence[float] = (0.25,)

    def __post_init__(self) -> None:
        self.breaks = tuple(sorted({finite_number("Each break", b) for b in as_list(self.breaks)}))
        if not self.breaks:
            raise PostfcError("breaks is empty. Give at least one value to cut the classes at.")

    def _fit(self, rows: Rows, levels: Floats) -> Model:
        return LogisticClasses(rows, np.array(self.breaks))


@dataclass(kw_only=True)
class Climatology(Trainer):
    """Quantiles of the values within `n_weeks` of the target's week, in any year. No predictors.

    The last `recent_days` days count too. With `centre` set to `median` or `mean` they do not:
    each location keeps its own centre, and the pool supplies the deviations from such centres.
    `totals` are locations that sum the others; they are forecast, but do not feed a pool.
    """

    n_weeks: int = 3
    recent_days: int = 21
    centre: str | None = None
    totals: Sequence[str] = ("US", "us")

    def __post_init__(self) -> None:
        self.n_weeks = whole_number("n_weeks", self.n_weeks, 0, 26)
        self.recent_days = whole_number("recent_days", self.recent_days, 0)
        self.totals = names("totals", self.totals)
        require_known("centre", as_list(self.centre), ["median", "mean"])


@dataclass(kw_only=True)
class DampedTrend(Trainer):
    """The model of the forecaster `auto`. It reads the target's versions, so it takes no lags.

    The only step that it takes is Drop(locations=...). The options are those of `auto`.
    """

    companion: str | None = OWN
    christmas: bool | None = None

    def __post_init__(self) -> None:
        if self.companion is not None:
            self.companion = Name().checked("companion", self.companion)
        if self.christmas is not None:
            self.christmas = Switch().checked("christmas", self.christmas)


@dataclass(kw_only=True)
class _Forest(Trainer):
    n_trees: int = 500
    node_size: int = 5
    seed: int = 0

    def __post_init__(self) -> None:
        _require_extra(self, "sklearn", "quantile_forest")
        self.n_trees = whole_number("n_trees", self.n_trees, 1)
        self.node_size = whole_number("node_size", self.node_size, 1)
        self.seed = whole_number("seed", self.seed, 0, _LARGEST_SEED)


@dataclass(kw_only=True)
class RandomForest(_Forest, _PointTrainer):
    """A random forest, with quantiles from its out-of-bag residuals. Needs the `forests` extra.

    Nodes of `node_size` rows are not split. `out_of_bag=False` uses in-sample residuals, whose
    intervals are far too narrow, to reproduce epipredict. Other options as for LeastSquares.
    """

    out_of_bag: bool = True

    def _fit_point(self, rows: Rows) -> PointFit:
        return forests.random_forest(
            rows,
            n_trees=self.n_trees,
            node_size=self.node_size,
            out_of_bag=self.out_of_bag,
            seed=self.seed,
        )


@dataclass(kw_only=True)
class QuantileForest(_Forest):
    """A quantile regression forest, with leaves of `node_size` or more. Needs `forests`."""

    def _fit(self, rows: Rows, levels: Floats) -> Model:
        return forests.quantile_forest(rows, levels, **vars(self))


@dataclass
class Regressor(_PointTrainer):
    """Any scikit-learn regressor or pipeline. Needs the `forests` extra.

    Quantiles come from its residuals on each of `n_folds` blocks of dates, held out in turn.
    `seed` fills any random_state that is None. Other options as for LeastSquares.
    """

    estimator: Any
    _: KW_ONLY
    n_folds: int = 5
    seed: int = 0

    def __post_init__(self) -> None:
        _require_extra(self, "sklearn")
        methods = ("fit", "predict", "get_params")
        if isinstance(self.estimator, type) or not all(hasattr(self.estimator, m) for m in methods):
            raise PostfcError(
                f"Expected a scikit-learn regressor such as Ridge(), got {self.estimator!r}."
            )
        self.n_folds = whole_number("n_folds", self.n_folds, 2)
        self.seed = whole_number("seed", self.seed, 0, _LARGEST_SEED)

    def _is_enough(self, rows: Rows) -> bool:
        return super()._is_enough(rows) and len(np.unique(rows.day)) >= self.n_folds

    def _fit_point(self, rows: Rows) -> PointFit:
        return forests.cross_validated(rows, self.estimator, n_folds=self.n_folds, seed=self.seed)


def _require_extra(trainer: Trainer, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise PostfcError(
            f"{type(trainer).__name__} needs the forests extra. "
            "Install it with: pip install 'postfc_sql[forests]'"
        )
