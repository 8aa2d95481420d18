"""The UDF that trains forecasters. One row is one fit: a pool of places at one forecast date."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from uuid import uuid4
from weakref import WeakValueDictionary

import numpy as np
import pyarrow as pa

from postfc_sql._solvers.training import Answer, Floats, Query, Rows, Trained, answer
from postfc_sql._udfs import Udf

_TRAINING = (
    "struct(horizon_days integer, place integer, day integer, features double[], outcome double)[]"
)
_QUERIES = "struct(horizon_days integer, place integer, lead_days integer, features double[])[]"
_ANSWERS = (
    "struct("
    "predictions struct("
    "horizon_days integer, place integer, n_training bigint, predicted double[])[], "
    "coefficients struct("
    "horizon_days integer, quantile_level double, n_training bigint, estimates double[])[])"
)

_jobs: WeakValueDictionary[str, "Job"] = WeakValueDictionary()


@dataclass
class Job:
    """A trainer, which SQL can only name: it may hold any Python object.

    Given `models`, it keeps there what it trains for each pool, and uses that ever after.
    """

    train: Callable[[Mapping[int, Rows]], dict[int, Trained]]
    models: dict[tuple[str, ...], dict[int, Trained]] | None = None
    name: str = field(default_factory=lambda: uuid4().hex)
    # DuckDB passes on only the text of an error.
    error: Exception | None = None

    def __post_init__(self) -> None:
        _jobs[self.name] = self

    def trained(self, pool: tuple[str, ...], training: pa.StructArray) -> dict[int, Trained]:
        if self.models is None:
            return self.train(_rows_by_horizon(training))
        if pool not in self.models:
            self.models[pool] = self.train(_rows_by_horizon(training))
        return self.models[pool]


def _train_and_predict(
    names: pa.ChunkedArray,
    pools: pa.ChunkedArray,
    training: pa.ChunkedArray,
    asked: pa.ChunkedArray,
) -> pa.Array:
    job = _jobs[names[0].as_py()]
    try:
        return answers_as_arrow(
            [
                answer(job.trained(tuple(pool), rows.values), _queries_by_horizon(queries.values))
                for pool, rows, queries in zip(pools.to_pylist(), training, asked, strict=True)
            ]
        )
    except Exception as error:
        job.error = error
        raise


def answers_as_arrow(fits: Sequence[Sequence[Answer]]) -> pa.StructArray:
    """Return one struct of predictions and coefficients per fit."""
    answers = [each for fit in fits for each in fit]
    sizes = [len(each.place) for each in answers]
    is_absent = _joined([np.isnan(each.predicted[:, 0]) for each in answers], bool)
    widths = np.repeat([each.predicted.shape[1] for each in answers], sizes)
    predictions = {
        "horizon_days": np.repeat([each.horizon_days for each in answers], sizes).astype(np.int32),
        "place": _joined([each.place for each in answers], np.int32),
        "n_training": np.repeat([each.n_training for each in answers], sizes).astype(np.int64),
        "predicted": _lists(
            widths, _joined([each.predicted.ravel() for each in answers], float), is_absent
        ),
    }
    fitted = [(each, *pair) for each in answers for pair in each.coefficients]
    estimates = [values for _, _, values in fitted]
    coefficients = {
        "horizon_days": pa.array([each.horizon_days for each, _, _ in fitted], pa.int32()),
        "quantile_level": pa.array([level for _, level, _ in fitted], pa.float64()),
        "n_training": pa.array([each.n_training for each, _, _ in fitted], pa.int64()),
        "estimates": _lists(list(map(len, estimates)), _joined(estimates, float)),
    }
    n_predictions = [sum(len(each.place) for each in fit) for fit in fits]
    n_coefficients = [sum(len(each.coefficients) for each in fit) for fit in fits]
    return _struct(
        {
            "predictions": _lists(n_predictions, _struct(predictions)),
            "coefficients": _lists(n_coefficients, _struct(coefficients)),
        }
    )


def _rows_by_horizon(rows: pa.StructArray) -> dict[int, Rows]:
    horizon, place, day, outcome = (
        rows.field(name).to_numpy() for name in ("horizon_days", "place", "day", "outcome")
    )
    features = _matrix(rows)
    # In a fixed order, so that sums and random draws do not depend on DuckDB's threads.
    order = np.lexsort((day, place))
    chosen = {h: order[horizon[order] == h] for h in np.unique(horizon).tolist()}
    return {h: Rows(features[i], outcome[i], place[i], day[i]) for h, i in chosen.items()}


def _queries_by_horizon(rows: pa.StructArray) -> dict[int, Query]:
    horizon, place, lead = (
        rows.field(name).to_numpy() for name in ("horizon_days", "place", "lead_days")
    )
    features, order = _matrix(rows), place.argsort()
    chosen = {h: order[horizon[order] == h] for h in np.unique(horizon).tolist()}
    return {h: Query(features[i], place[i], int(lead[i[0]])) for h, i in chosen.items()}


def _matrix(rows: pa.StructArray) -> Floats:
    values = rows.field("features").flatten().to_numpy()
    return values.reshape(len(rows), -1) if len(rows) else np.empty((0, 0))


def _joined(parts: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *parts], dtype=dtype)


def _lists(
    lengths: Sequence[int] | np.ndarray, values: object, is_null: np.ndarray | None = None
) -> pa.ListArray:
    starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    mask = None if is_null is None else pa.array(is_null)
    return pa.ListArray.from_arrays(starts, values, mask=mask)


def _struct(fields: Mapping[str, object]) -> pa.StructArray:
    return pa.StructArray.from_arrays(list(fields.values()), names=list(fields))


UDFS = [
    Udf(
        "_train_and_predict",
        _train_and_predict,
        ["varchar", "varchar[]", _TRAINING, _QUERIES],
        _ANSWERS,
    )
]
