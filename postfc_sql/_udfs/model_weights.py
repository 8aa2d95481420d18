"""The UDFs behind the trained ensembles. One row is one scope: its forecasts and all its fits."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from postfc_sql._solvers.model_weights import Lessons, stacking_weights, top_skill_weights
from postfc_sql._solvers.pinball import Floats
from postfc_sql._udfs import Udf

_PROBLEM = [
    "struct(task_id bigint, levels double[])[]",
    "struct(task_id bigint, member_id bigint, quantiles double[])[]",
    "struct(fit_id bigint, lessons struct(task_id bigint, observed double)[], "
    "candidates struct(member_id bigint, skill double)[])[]",
]
_SOLUTION = "struct(fit_id bigint, member_id bigint, weight double, theta double)[]"

# From a fit's lessons and its candidates' skills to their weights, and theta if there is one.
_Solver = Callable[[Lessons, Floats], tuple[Floats, float | None]]


class _Scope:
    """The forecasts of one scope, from which each fit picks its tasks and members."""

    def __init__(self, tasks: pa.StructArray, past: pa.StructArray) -> None:
        tasks = tasks.sort(by="task_id")
        self.task_ids = _numbers(tasks, "task_id")
        self.levels, self.level_starts = _flattened(tasks.field("levels"))
        self.quantiles, quantile_starts = _flattened(past.field("quantiles"))
        self.member_ids, member = np.unique(_numbers(past, "member_id"), return_inverse=True)
        task = np.searchsorted(self.task_ids, _numbers(past, "task_id"))
        self.starts = np.full((len(self.task_ids), len(self.member_ids)), -1)
        self.starts[task, member] = quantile_starts[:-1]

    def lessons(self, known: pa.StructArray, member_ids: np.ndarray) -> Lessons:
        """Return the known tasks that any of these members forecast, level by level."""
        known = known.sort(by="task_id")
        tasks = np.searchsorted(self.task_ids, _numbers(known, "task_id"))
        starts = self.starts[np.ix_(tasks, np.searchsorted(self.member_ids, member_ids))]
        n_levels = np.diff(self.level_starts)[tasks] * (starts >= 0).any(axis=1)
        task = np.repeat(np.arange(len(tasks)), n_levels)
        level = np.arange(len(task)) - (n_levels.cumsum() - n_levels)[task]
        is_present = starts[task] >= 0
        predicted = self.quantiles[(starts[task] + level[:, None]) * is_present]
        observed = _numbers(known, "observed")[task]
        if not (np.isfinite(predicted[is_present]).all() and np.isfinite(observed).all()):
            raise ValueError(
                "A member's forecast or its observation is NaN or infinite. "
                "Check it with as_forecasts()."
            )
        return Lessons(
            predicted=np.where(is_present, predicted, np.nan),
            observed=observed,
            levels=self.levels[self.level_starts[tasks][task] + level],
            share=1 / n_levels[task],
        )


def _numbers(structs: pa.StructArray, field: str) -> np.ndarray:
    return structs.field(field).to_numpy(zero_copy_only=False)


def _flattened(lists: pa.ListArray) -> tuple[Floats, np.ndarray]:
    return lists.flatten().to_numpy(), np.r_[0, lists.value_lengths().to_numpy().cumsum()]


def _solve_scopes(
    tasks: pa.ChunkedArray, past: pa.ChunkedArray, fits: pa.ChunkedArray, solver: _Solver
) -> pa.Array:
    solutions = []
    for scope_tasks, scope_past, scope_fits in zip(tasks, past, fits, strict=True):
        scope, solved = _Scope(scope_tasks.values, scope_past.values), []
        for fit in scope_fits.values:
            # Ids follow the keys, so that neither row order nor later rounds can sway a tie.
            candidates = fit["candidates"].values.sort(by="member_id")
            members = _numbers(candidates, "member_id")
            lessons = scope.lessons(fit["lessons"].values, members)
            weights, theta = solver(lessons, _numbers(candidates, "skill"))
            solved += [
                (fit["fit_id"].as_py(), member, weight, theta)
                for member, weight in zip(members, weights, strict=True)
            ]
        solutions.append(solved)
    fields = {"fit_id": "int64", "member_id": "int64", "weight": "double", "theta": "double"}
    return pa.array(solutions, pa.list_(pa.struct(fields)))


def _solve_stacking(
    tasks: pa.ChunkedArray, past: pa.ChunkedArray, fits: pa.ChunkedArray, loss: pa.ChunkedArray
) -> pa.Array:
    chosen = loss[0].as_py()
    return _solve_scopes(
        tasks, past, fits, lambda lessons, _: (stacking_weights(lessons, chosen), None)
    )


def _solve_top_skill(
    tasks: pa.ChunkedArray,
    past: pa.ChunkedArray,
    fits: pa.ChunkedArray,
    thetas: pa.ChunkedArray,
    max_weight: pa.ChunkedArray,
) -> pa.Array:
    grid, cap = np.array(thetas[0].as_py(), dtype=float), max_weight[0].as_py()
    if not (len(grid) and (grid >= 0).all() and cap is not None and cap > 0):
        raise ValueError("theta must list numbers of 0 or more, and max_weight must be above 0.")
    return _solve_scopes(
        tasks, past, fits, lambda lessons, skill: top_skill_weights(lessons, skill, grid, cap)
    )


UDFS = [
    Udf("_solve_stacking", _solve_stacking, [*_PROBLEM, "varchar"], _SOLUTION),
    Udf("_solve_top_skill", _solve_top_skill, [*_PROBLEM, "double[]", "double"], _SOLUTION),
]
