"""Combines the stored models, and stores the ensemble as a model with its weights."""

import datetime
from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._adjust.selection import chosen_round
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._database.runs import note_stand_ins, record_run, store_model
from postfc_sql._ensemble.members import (
    candidates_call,
    check_members,
    select_rows,
    some_of,
    warn_of_left_out,
    weight_rows,
)
from postfc_sql._ensemble.options import TRAINED, options_of
from postfc_sql._ensemble.staleness import mark_outdated_ensembles, record_members
from postfc_sql._errors import PostfcError, warn
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.store import refresh_scores

_GIVEN, _CANDIDATES, _MEMBERS = "_step_given", "_step_candidates", "_step_all_members"
_WANTED, _WEIGHTS, _COMBINED = "_step_wanted_members", "_step_weights", "_step_combined"
_FIT_ARGUMENTS = {"top_skill": "n_best theta max_weight", "stacking": "loss min_coverage"}


def store_ensemble(
    db: DuckDBPyConnection,
    *,
    progress: Progress = silent,
    method: str = "median",
    round: object = None,
    final_observations: bool = False,
    **given: Any,
) -> str:
    """Store and score the ensemble, in place of an earlier one of its name. Return that name."""
    if given.get("weights") is not None:
        given["weights"] = weight_rows(given["weights"])
    options = options_of(method, given)
    if final_observations and method not in TRAINED:
        raise PostfcError(f"{method} learns from no observations. Leave final_observations out.")
    name = options["name"]
    _require_free_name(db, name)
    settings = {"method": method} | {option: options[option] for option in given}
    if options.get("weights"):
        db.execute(f"create or replace temp view {_GIVEN} as {select_rows(options['weights'])}")
        options["weights"] = _GIVEN

    progress("Choosing members", 0, 4)
    day = _choose_members(db, options, round)
    progress("Fitting weights" if method in TRAINED else "Weighing members", 1, 4)
    versions = None if final_observations else "known_versions"
    _create(db, _WEIGHTS, _weights_call(method, options, day, versions))
    progress("Combining", 2, 4)
    _create(db, _COMBINED, _combining_call(method, options))

    scope = {"round": day and day.isoformat(), "final_observations": final_observations}
    settings |= {option: value for option, value in scope.items() if value}
    run_id = record_run(db, "ensemble", name, settings)
    _replace(db, run_id, name, day)
    record_members(db, run_id, settings)
    if method in TRAINED:
        note_stand_ins(db, [run_id], is_all_final=final_observations)
    _pass_on_staleness(db, run_id, name)
    _warn_if_never_fitted(db, method, name)
    for step in (_WEIGHTS, _COMBINED, _MEMBERS):
        db.execute(f"drop table {step}")
    db.execute("; ".join(f"drop view if exists {v}" for v in (_GIVEN, _CANDIDATES, _WANTED)))

    progress("Scoring", 3, 4)
    refresh_scores(db, ["original"], models=[name], forecast_dates=[day] if day else None)
    mark_outdated_ensembles(db)
    return name


def _create(db: DuckDBPyConnection, table: str, call: str) -> None:
    db.execute(f"create or replace temp table {table} as from {call}")


def _require_free_name(db: DuckDBPyConnection, name: str) -> None:
    others = db.execute(
        f"from _postfc.forecasts where model = {literal(name)} "
        "and model not in (from _stored_ensembles('runs')) limit 1"
    )
    if others.fetchone():
        raise PostfcError(
            f"{name!r} is the name of a model that is not a stored ensemble. Choose another name."
        )


def _choose_members(
    db: DuckDBPyConnection, options: Mapping[str, Any], round: object
) -> datetime.date | None:
    """Create the members of every round, and a view of those wanted. Return the one round."""
    if db.execute("from _postfc.forecasts limit 1").fetchone() is None:
        raise PostfcError("There are no forecasts to combine. Load some first.")
    check_members(db, "_postfc.predictions", options)
    candidates = candidates_call("_postfc.predictions", options)
    db.execute(f"create or replace temp view {_CANDIDATES} as from {candidates}")
    if db.execute(
        f"from {_CANDIDATES} where protocol = 'paper' and method != 'original'"
    ).fetchone():
        raise PostfcError(
            f"{options['member_method']} was stored under the protocol paper, which looks ahead, "
            "and an ensemble of it would pass for a real-time model. Adjust under realtime first."
        )
    of_members = f"forecast_date in (select forecast_date from {_CANDIDATES})"
    day = None if round is None else chosen_round(db, of_members, round)
    wanted = "true" if day is None else f"forecast_date = {literal(day)}"
    warn_of_left_out(db, f"from {_CANDIDATES} where {wanted}", options)
    arguments = map(options.get, ("weights", "quantile_levels", "min_members"))
    _create(db, _MEMBERS, macro_call("_weighted_members", _CANDIDATES, *arguments))
    db.execute(f"create or replace temp view {_WANTED} as from {_MEMBERS} where {wanted}")
    if db.execute(f"from {_WANTED} limit 1").fetchone() is None:
        raise PostfcError(
            f"No task has {options['min_members']} or more members with the required levels and a "
            "weight. Lower min_members, or check quantile_levels and weights."
        )
    return day


def _weights_call(
    method: str, options: Mapping[str, Any], day: datetime.date | None, versions: str | None
) -> str:
    if method not in TRAINED:
        return macro_call("_given_weights", _WANTED, options["weights"])
    names = f"{_FIT_ARGUMENTS[method]} fit_by window_weeks min_history".split()
    fitted = macro_call(
        f"_{method}_weights", _MEMBERS, *map(options.get, names), day, versions, "targets"
    )
    return f"{fitted} semi join {_WANTED} using (forecast_date)"


def _combining_call(method: str, options: Mapping[str, Any]) -> str:
    if method in TRAINED:
        average = "median" if method == "top_skill" else "mean"
        return macro_call("_trained_ensemble", _WANTED, _WEIGHTS, average)
    if method == "linear_pool":
        return macro_call("_linear_pool", _WANTED)
    return macro_call("_simple_ensemble", _WANTED, method, options["weights"] is not None)


def _replace(db: DuckDBPyConnection, run_id: int, name: str, day: datetime.date | None) -> None:
    rounds = "true" if day is None else f"forecast_date = {literal(day)}"
    db.execute(f"delete from _postfc.forecasts where model = {literal(name)} and {rounds}")
    db.execute(f"delete from _postfc.model_weights where ensemble = {literal(name)} and {rounds}")
    store_model(db, run_id, name, _COMBINED)
    db.execute(
        f"insert into _postfc.model_weights by name select {literal(name)} as ensemble, *, "
        f"{run_id} as run_id from {_WEIGHTS} order by target, forecast_date, model"
    )


def _pass_on_staleness(db: DuckDBPyConnection, run_id: int, name: str) -> None:
    stale = db.execute(f"select distinct model from {_MEMBERS} where is_stale").fetchall()
    if stale:
        db.execute(f"update runs set is_stale = true where run_id = {run_id}")
        warn(
            f"{name} is stale, because the forecasts by {some_of(model for (model,) in stale)} "
            "that it combines are. Run `postfc refresh` to make them all again."
        )


def _warn_if_never_fitted(db: DuckDBPyConnection, method: str, name: str) -> None:
    if method in TRAINED and db.execute(f"from {_WEIGHTS} where is_fitted").fetchone() is None:
        warn(
            f"{name} has equal weights throughout: no member had enough known outcomes to learn "
            "from. Load observations, or lower min_history."
        )
