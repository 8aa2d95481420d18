"""Checks, records and stores an ensemble of the stored models, and makes it again."""

import datetime
from collections.abc import Collection
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import ENSEMBLES, OPTIONS, TRAINED, options_of
from postfc_sql._catalogue.options import by_stored_names
from postfc_sql._catalogue.output_types import POOLED
from postfc_sql._database.quoting import Sql, among, literal
from postfc_sql._database.statements import statement
from postfc_sql._ensemble.members import (
    check_members,
    require_free_name,
    require_teams,
    weight_rows,
    with_hub_baseline,
)
from postfc_sql._ensemble.steps import choose_candidates, make_rounds
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.settings import require_count
from postfc_sql._scores.store import refresh_scores
from postfc_sql._store.freshness import Freshness, Rounds, note_new_runs
from postfc_sql._store.runs import (
    Run,
    drop_unused_runs,
    in_rounds,
    note_stand_ins,
    record_run,
    stored_runs,
)
from postfc_sql._store.selection import chosen_round
from postfc_sql._wording import some_of


def store_ensemble(
    db: DuckDBPyConnection, *, progress: Progress = silent, round: object = None, **given: Any
) -> str:
    """Store and score the ensemble, in place of an earlier one of its name. Return that name."""
    settings = _checked_settings(db, **given)
    options = choose_candidates(db, settings)
    name, kind = str(options["name"]), settings.get("output_type", "quantile")
    require_free_name(db, name)
    if not db.execute("from _step_held limit 1").fetchone():
        raise PostfcError(f"There are no {kind} forecasts to combine. Load some first.")
    every = db.execute("select distinct model from _postfc.every_forecast").fetchall()
    check_members(db, "_step_held", options, [model for (model,) in every])
    require_teams(db, "_step_held", "from _step_candidates")
    days = None if round is None else [chosen_round(db, "true", round, "_step_candidates")]
    run = record_run(db, "ensemble", name, settings | ({"round": days[0]} if days else {}))
    make_rounds(db, run, among("forecast_date", days), progress)
    if not db.execute(f"from _postfc.every_forecast where run_id = {run.run_id}").fetchone():
        raise PostfcError(
            f"No task has {options['min_members']} or more members with a valid forecast and a "
            "weight. Lower min_members, or check models, quantile_levels and weights."
        )
    (_warn_of_pool if run.is_pool else _warn_of_quantiles)(db, run)
    note_stand_ins(db, run)
    if run.is_pool:
        drop_unused_runs(db)
    else:
        db.execute(statement("ensembles.drop_steps"))
        note_new_runs(db, [run])
        progress("Scoring", 2, 3)
        refresh_scores(db, ["original"], models=[name], forecast_dates=days)
    return name


def remake_ensemble(
    db: DuckDBPyConnection, freshness: Freshness, run: Run, rounds: Rounds, progress: Progress
) -> None:
    weighted = (row["model"] for row in run.settings.get("weights") or ())
    present = db.execute("select distinct model from _postfc.forecasts").fetchall()
    if absent := {*(run.settings.get("models") or ()), *weighted} - {m for (m,) in present}:
        warn(f"{run.name} is now made without {some_of(absent)}, which is no longer loaded.")
    make_rounds(db, run, Sql(in_rounds(rounds, literal(run.name))), progress)
    db.execute(statement("ensembles.drop_steps"))


def pool_again(db: DuckDBPyConnection, days: Collection[datetime.date]) -> None:
    """Make these rounds of every stored pool again. A later run replaces an earlier one's."""
    pools = [run for run in stored_runs(db) if run.is_pool]
    for run in pools:
        if own := sorted(day for day in days if run.day in (None, day)):
            make_rounds(db, run, among("forecast_date", own))
    if pools:
        drop_unused_runs(db)


def _checked_settings(
    db: DuckDBPyConnection,
    method: str | None = None,
    output_type: str = "quantile",
    n_samples: int | None = None,
    final_observations: bool = False,
    **given: Any,
) -> dict[str, Any]:
    """Return what `runs` keeps: the method, and whatever else was asked for."""
    require_known("output type of an ensemble", [output_type], ["quantile", *POOLED])
    is_pool = output_type != "quantile"
    method = method or ("linear_pool" if is_pool else "median")
    if is_pool and method not in ("mean", "linear_pool"):
        raise PostfcError(
            f"{output_type} forecasts are mixed, by the method linear_pool or mean, which are the "
            f"same for them. {method} is for quantiles: medians of a pmf need not sum to 1."
        )
    if given.get("weights") is not None:
        given["weights"] = weight_rows(given["weights"])
    given = by_stored_names(OPTIONS, given)
    options = options_of(method, given)
    if is_pool and (options["quantile_levels"] or options["member_method"] != "original"):
        raise PostfcError("quantile_levels and member_method are for quantiles. Leave them out.")
    if n_samples is not None:
        require_count("n_samples", n_samples)
        if output_type != "sample":
            raise PostfcError("n_samples is for the output type sample. Leave it out.")
    if final_observations and method not in TRAINED:
        raise PostfcError(f"{method} learns from no observations. Leave final_observations out.")
    scope = {"output_type": is_pool and output_type, "n_samples": n_samples}
    scope["final_observations"] = final_observations
    settings = {"method": method} | {option: options[option] for option in given}
    settings |= {name: value for name, value in scope.items() if value}
    return with_hub_baseline(db, settings) if ENSEMBLES[method].is_of_teams else settings


def _warn_of_quantiles(db: DuckDBPyConnection, run: Run) -> None:
    stale = db.execute("select distinct model from _step_all_members where is_stale").fetchall()
    if stale:
        warn(
            f"{run.name} is stale, because the forecasts by {some_of(m for (m,) in stale)} "
            "that it combines are. Run `postfc refresh` to make them all again."
        )
    ensemble = ENSEMBLES[run.settings["method"]]
    fitted = f"from _postfc.model_weights where run_id = {run.run_id} and is_fitted"
    if ensemble.is_trained and not db.execute(fitted).fetchone():
        can_lower = any(option.name == "min_history" for option in ensemble.options)
        warn(
            f"{run.name} has equal weights throughout: no member had enough known outcomes to "
            f"learn from. Load observations{', or lower min_history' * can_lower}."
        )


def _warn_of_pool(db: DuckDBPyConnection, run: Run) -> None:
    for reason, left_out, n in db.execute(statement("ensembles.left_out")).fetchall():
        warn(f"Left out of the ensemble {reason}: {n:,} of the forecasts by {some_of(left_out)}.")
    if run.output_type != "sample":
        return
    n_samples = run.settings.get("n_samples")
    query = statement("ensembles.n_drawn", run_id=run.run_id)
    [(fewest, most, hub_least, hub_most, has_repeats)] = db.execute(query).fetchall()
    if fewest < (n_samples or hub_most or 0):
        warn(f"Some rounds have only {fewest:,} samples, as a member would otherwise run out.")
    if has_repeats:
        warn(f"Some draws are repeated, as a member has too few for the hub's {hub_least:,}.")
    if n_samples and (n_samples < (hub_least or 0) or most > (hub_most or most)):
        warn(f"The hub does not take {n_samples:,} samples. Leave out n_samples to submit these.")
