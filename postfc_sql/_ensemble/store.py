"""Combines the stored models, and stores the ensemble as a model with its weights."""

from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import ENSEMBLES, OPTIONS, TRAINED, options_of
from postfc_sql._catalogue.options import by_stored_names
from postfc_sql._database.quoting import Sql, among, literal, macro_call, select_rows
from postfc_sql._database.statements import statement
from postfc_sql._ensemble.members import (
    candidates_query,
    check_members,
    require_free_name,
    require_teams,
    warn_of_left_out,
    weight_rows,
    with_hub_baseline,
)
from postfc_sql._ensemble.pools import store_pool
from postfc_sql._errors import PostfcError, warn
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.store import refresh_scores
from postfc_sql._store.bounds import BOUNDS, stored_bounds
from postfc_sql._store.freshness import Freshness, Rounds, note_new_runs
from postfc_sql._store.runs import Run, in_rounds, note_stand_ins, record_run, store_model
from postfc_sql._store.selection import chosen_round
from postfc_sql._wording import some_of

_GIVEN, _CANDIDATES, _MEMBERS = "_step_given", "_step_candidates", "_step_all_members"
_WANTED, _WEIGHTS, _COMBINED = "_step_wanted_members", "_step_weights", "_step_combined"


def store_ensemble(
    db: DuckDBPyConnection,
    *,
    progress: Progress = silent,
    method: str | None = None,
    round: object = None,
    final_observations: bool = False,
    output_type: str = "quantile",
    **given: Any,
) -> str:
    """Store and score the ensemble, in place of an earlier one of its name. Return that name."""
    if given.get("weights") is not None:
        given["weights"] = weight_rows(given["weights"])
    method = method or ("median" if output_type == "quantile" else "linear_pool")
    if "n_samples" in given and output_type != "sample":
        raise PostfcError("n_samples is for the output type sample. Leave it out.")
    if final_observations and method in ENSEMBLES and method not in TRAINED:
        raise PostfcError(f"{method} learns from no observations. Leave final_observations out.")
    if output_type != "quantile":
        return store_pool(db, output_type, method, round, given)
    if method == "auto":
        given = with_hub_baseline(db, given)
    given = by_stored_names(OPTIONS, given)
    options = options_of(method, given)
    name = options["name"]
    require_free_name(db, name)
    if db.execute("from _postfc.forecasts limit 1").fetchone() is None:
        raise PostfcError("There are no forecasts to combine. Load some first.")
    settings = {"method": method} | {option: options[option] for option in given}
    options = _with_candidates(db, method, options, is_checked=True)
    of_members = f"forecast_date in (select forecast_date from {_CANDIDATES})"
    day = None if round is None else chosen_round(db, of_members, round)
    scope = {"round": day, "final_observations": final_observations}
    run = record_run(db, "ensemble", name, settings | {k: v for k, v in scope.items() if v})

    days = [day] if day else None
    wanted = among("forecast_date", days)
    db.execute(f"delete from _postfc.forecasts where model = {literal(name)} and {wanted}")
    db.execute(f"delete from _postfc.model_weights where ensemble = {literal(name)} and {wanted}")
    _combine(db, run, options, wanted, progress)
    if db.execute(f"from {_WANTED} limit 1").fetchone() is None:
        raise PostfcError(
            f"No task has {options['min_members']} or more members with the required levels and a "
            "weight. Lower min_members, or check quantile_levels and weights."
        )
    note_stand_ins(db, run)
    _warn_of_stale_members(db, name)
    _warn_if_never_fitted(db, method, name)
    _drop_steps(db)
    note_new_runs(db, [run])
    progress("Scoring", 3, 4)
    refresh_scores(db, ["original"], models=[name], forecast_dates=days)
    return name


def remake_ensemble(
    db: DuckDBPyConnection, freshness: Freshness, run: Run, rounds: Rounds, progress: Progress
) -> None:
    """Make these rounds of the run, whose earlier rows have been deleted."""
    given = {o.name: run.settings[o.name] for o in OPTIONS if o.name in run.settings}
    options = options_of(run.settings["method"], given)
    named = {*(options["models"] or ()), *(row["model"] for row in options.get("weights") or ())}
    present = db.execute("select distinct model from _postfc.forecasts").fetchall()
    if absent := named - {model for (model,) in present}:
        warn(f"{run.name} is now made without {some_of(absent)}, which is no longer loaded.")
    options = _with_candidates(db, run.settings["method"], options, is_checked=False)
    _combine(db, run, options, in_rounds(rounds, literal(run.name)), progress)
    _drop_steps(db)


def _create(db: DuckDBPyConnection, table: str, call: str) -> None:
    db.execute(f"create or replace temp table {table} as from {call}")


def _with_candidates(
    db: DuckDBPyConnection, method: str, options: dict[str, Any], *, is_checked: bool
) -> dict[str, Any]:
    """Create a view of the forecasts that may be members. Return the options as SQL takes them."""
    if options.get("weights"):
        db.execute(f"create or replace temp view {_GIVEN} as {select_rows(options['weights'])}")
        options = options | {"weights": _GIVEN}
    if is_checked:
        check_members(db, "_postfc.predictions", options)
    candidates = candidates_query("_postfc.predictions", options, is_auto=method == "auto")
    if is_checked and method == "auto":
        require_teams(db, "_postfc.predictions", candidates)
    db.execute(f"create or replace temp view {_CANDIDATES} as {candidates}")
    if db.execute(
        f"from {_CANDIDATES} where protocol = 'paper' and method != 'original'"
    ).fetchone():
        raise PostfcError(
            f"{options['member_method']} was stored under the protocol paper, which looks ahead, "
            "and an ensemble of it would pass for a real-time model. Adjust under realtime first."
        )
    return options


def _combine(
    db: DuckDBPyConnection, run: Run, options: Mapping[str, Any], wanted: str, progress: Progress
) -> None:
    """Store the ensemble and its weights for the rounds that the condition `wanted` picks."""
    method = run.settings["method"]
    progress("Choosing members", 0, 4)
    warn_of_left_out(db, f"from {_CANDIDATES} where {wanted}", options)
    # Only a trained ensemble reads the other rounds.
    needed = "true" if method in TRAINED else wanted
    arguments = map(options.get, ("weights", "quantile_levels", "min_members"))
    db.execute(
        f"create or replace temp table {_MEMBERS} as "
        f"with _needed as not materialized (from {_CANDIDATES} where {needed}) "
        f"from {macro_call('_weighted_members', '_needed', *arguments)}"
    )
    db.execute(f"create or replace temp view {_WANTED} as from {_MEMBERS} where {wanted}")
    progress("Fitting weights" if method in TRAINED else "Weighing members", 1, 4)
    if method == "auto":
        _combine_within_bounds(db, run, options, wanted)
    else:
        _create(db, _WEIGHTS, _weights_call(db, run, options))
        progress("Combining", 2, 4)
        _create(db, _COMBINED, _combining_call(method, options))
    store_model(db, run, _COMBINED)
    db.execute(
        f"insert into _postfc.model_weights by name select {literal(run.name)} as ensemble, *, "
        f"{run.run_id} as run_id from {_WEIGHTS} order by target, forecast_date, model"
    )


def _combine_within_bounds(
    db: DuckDBPyConnection, run: Run, options: Mapping[str, Any], wanted: str
) -> None:
    """Make the tables of the ensemble auto, for each sign that its rounds have."""
    with stored_bounds(db, "true", wanted, options) as floors:
        for i, floor in enumerate(floors):
            given = {"members": Sql(_MEMBERS), "bounds": BOUNDS, "versions": _versions(run)}
            db.execute(statement("results.auto_ensemble", floor=floor, **given))
            for table in (_WEIGHTS, _COMBINED):
                into = f"insert into {table}" if i else f"create or replace temp table {table} as"
                db.execute(f"{into} from {table}_bounded where {wanted}")
                db.execute(f"drop table {table}_bounded")


def _versions(run: Run) -> str | None:
    return None if run.settings.get("final_observations") else "known_versions"


def _drop_steps(db: DuckDBPyConnection) -> None:
    db.execute("; ".join(f"drop table {step}" for step in (_WEIGHTS, _COMBINED, _MEMBERS)))
    db.execute("; ".join(f"drop view if exists {v}" for v in (_GIVEN, _CANDIDATES, _WANTED)))


def _weights_call(db: DuckDBPyConnection, run: Run, options: Mapping[str, Any]) -> str:
    ensemble = ENSEMBLES[run.settings["method"]]
    if not ensemble.weights_macro:
        return macro_call("_given_weights", _WANTED, options["weights"])
    days = db.execute(f"select distinct forecast_date from {_WANTED}").fetchall()
    fitted = macro_call(
        ensemble.weights_macro,
        _MEMBERS,
        *(options[option.name] for option in ensemble.options),
        days[0][0] if len(days) == 1 else None,
        _versions(run),
        "targets",
    )
    return f"{fitted} semi join {_WANTED} using (target, forecast_date)"


def _combining_call(method: str, options: Mapping[str, Any]) -> str:
    average = ENSEMBLES[method].average
    if method in TRAINED:
        return macro_call("_trained_ensemble", _WANTED, _WEIGHTS, average)
    if average == "mixture":
        return macro_call("_linear_pool", _WANTED)
    return macro_call("_simple_ensemble", _WANTED, average, options["weights"] is not None)


def _warn_of_stale_members(db: DuckDBPyConnection, name: str) -> None:
    if stale := db.execute(f"select distinct model from {_MEMBERS} where is_stale").fetchall():
        warn(
            f"{name} is stale, because the forecasts by {some_of(model for (model,) in stale)} "
            "that it combines are. Run `postfc refresh` to make them all again."
        )


def _warn_if_never_fitted(db: DuckDBPyConnection, method: str, name: str) -> None:
    if method in TRAINED and db.execute(f"from {_WEIGHTS} where is_fitted").fetchone() is None:
        warn(
            f"{name} has equal weights throughout: no member had enough known outcomes to learn "
            f"from. Load observations{', or lower min_history' * (method != 'auto')}."
        )
