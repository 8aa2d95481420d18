"""The SQL steps that apply a list of methods: lazily, into the file, or on Spark."""

from collections.abc import Mapping, Sequence
from typing import Any

from postfc_sql._catalogue.methods import COMBINATIONS, METHODS
from postfc_sql._database.quoting import macro_call

PREPARED = "_step_prepared"
MEMBERS = "_step_members"
ENSEMBLE_FITS = "_step_fits"


def step_of(method: str) -> str:
    return f"_step_{method}"


def steps(
    methods: Sequence[str], options: Mapping[str, Any], versions: str | None, calendar: str
) -> dict[str, str]:
    """Return named queries in order. They start from PREPARED; a method's is `step_of` it."""
    values = {**options, "versions": versions, "calendar": calendar}
    calls = {
        step_of(name): macro_call(method.macro, PREPARED, name, *map(values.get, method.options))
        for name in methods
        if (method := METHODS.get(name))
    }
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


def stacked(relations: Sequence[str]) -> str:
    """Return a subquery with the packed forecasts of all the relations."""
    columns = (
        "model, method, location, target, stratum, horizon, forecast_date, target_end_date, "
        "protocol, split, observed, levels, quantiles"
    )
    return f"({' union all '.join(f'select {columns} from {name}' for name in relations)})"
