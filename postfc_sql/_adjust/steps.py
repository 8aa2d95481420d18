"""The SQL steps that apply a list of methods: lazily, into the file, or on Spark."""

from collections.abc import Mapping, Sequence
from typing import Any

from postfc_sql._catalogue.methods import COMBINATIONS, METHODS
from postfc_sql._database.quoting import macro_call
from postfc_sql._store.bounds import BOUNDS

PREPARED = "_step_prepared"
MEMBERS = "_step_members"
ENSEMBLE_FITS = "_step_fits"


def step_of(method: str) -> str:
    return f"_step_{method}"


def steps(
    methods: Sequence[str],
    options: Mapping[str, Any],
    versions: str | None,
    calendar: str,
    floors: Sequence[float | None],
) -> dict[str, str]:
    """Return named queries in order. They start from PREPARED and BOUNDS.

    A method's is `step_of` it. `floors` has one for each sign that the wanted rounds may have.
    """
    values = {**options, "versions": versions, "calendar": calendar, "bounds": BOUNDS}
    calls = {step_of(name): _call(name, values, floors) for name in methods if name in METHODS}
    if COMBINATIONS.keys() & methods:
        calls[MEMBERS] = stacked(list(calls))
    if "ensemble" in methods:
        refits = values["refit_every"], values["window"], calendar
        calls["_step_folds"] = macro_call("_ensemble_folds", PREPARED, MEMBERS, *refits)
        calls[ENSEMBLE_FITS] = macro_call("_ensemble_fits", "_step_folds", versions, calendar)
        calls[step_of("ensemble")] = macro_call("_ensemble", "_step_folds", ENSEMBLE_FITS)
    if "ensemble_mean" in methods:
        calls[step_of("ensemble_mean")] = macro_call("_ensemble_mean", PREPARED, MEMBERS)
    return {name: f"from {call}" for name, call in calls.items()}


def _call(name: str, values: Mapping[str, Any], floors: Sequence[float | None]) -> str:
    method = METHODS[name]
    arguments = [name, *map(values.get, method.arguments)]
    if not method.takes_roots:
        return macro_call(method.macro, PREPARED, *arguments)
    if len(floors) == 1:
        return macro_call(method.macro, PREPARED, *arguments, *floors)
    return " union all from ".join(
        f"(with _step_of_sign as not materialized (from "
        f"{macro_call('_of_sign', PREPARED, BOUNDS, floor)}) "
        f"from {macro_call(method.macro, '_step_of_sign', *arguments, floor)})"
        for floor in floors
    )


def stacked(relations: Sequence[str]) -> str:
    """Return a subquery with the packed forecasts of all the relations."""
    columns = (
        "model, method, location, target, stratum, horizon, forecast_date, target_end_date, "
        "protocol, split, observed, levels, quantiles"
    )
    return f"({' union all '.join(f'select {columns} from {name}' for name in relations)})"
