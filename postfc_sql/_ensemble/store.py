"""Checks, records and stores an ensemble of the stored models, of any output type."""

from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import (
    ENSEMBLES,
    MIXED,
    OPTIONS,
    PARTS,
    TRAINED,
    options_of,
    output_type_of,
)
from postfc_sql._catalogue.options import Switch, by_stored_names
from postfc_sql._database.quoting import among
from postfc_sql._database.statements import statement
from postfc_sql._ensemble.members import (
    check_members,
    check_roles,
    require_free_name,
    respelled,
    weight_rows,
)
from postfc_sql._ensemble.steps import choose_candidates, drop_steps, held_parts, make_rounds
from postfc_sql._errors import PostfcError, require_known, warn
from postfc_sql._hubs.settings import Settings
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.settings import require_count
from postfc_sql._scores.store import refresh_scores
from postfc_sql._store.freshness import note_new_runs
from postfc_sql._store.membership import with_backtests
from postfc_sql._store.runs import Run, drop_unused_runs, note_stand_ins, record_run
from postfc_sql._store.selection import chosen_round
from postfc_sql._wording import some_of


def store_ensemble(
    db: DuckDBPyConnection, *, progress: Progress = silent, round: object = None, **given: Any
) -> str:
    """Store and score the ensemble, in place of an earlier one of its name. Return that name."""
    settings = with_backtests(db, _checked_settings(**given))
    if settings.get("weights"):
        settings["weights"] = _as_stored(db, settings["weights"])
    kind = settings.get("output_type", "quantile")
    options = choose_candidates(db, settings, *PARTS[kind])
    name = str(options["name"])
    require_free_name(db, name)
    if not db.execute("from _step_held limit 1").fetchone():
        of_type = "" if kind == "all" else f"{kind} "
        raise PostfcError(f"There are no {of_type}forecasts to combine. Load some first.")
    every = db.execute("select distinct model from _postfc.every_forecast").fetchall()
    check_members(db, "_step_held", options, [model for (model,) in every])
    check_roles(db, "_step_held", "from _step_candidates", settings, options)
    days = None if round is None else [chosen_round(db, "true", round, "_step_candidates")]
    run = record_run(db, "ensemble", name, settings | ({"round": days[0]} if days else {}))
    for part in held_parts(db, PARTS[kind]):
        make_rounds(db, run, part, among("forecast_date", days), progress)
        if part == "quantile":
            _warn_of_quantiles(db, run)
        else:
            _warn_of_pool(db, run, part)
    drop_steps(db)
    if not db.execute(f"from _postfc.every_forecast where run_id = {run.run_id}").fetchone():
        raise PostfcError(
            f"No task has {options['min_members']} or more members with a valid forecast and a "
            "weight. Lower min_members, or check models, quantile_levels and weights."
        )
    note_stand_ins(db, run)
    if run.has_quantiles:
        note_new_runs(db, [run])
        progress("Scoring", 2, 3)
        refresh_scores(db, ["original"], models=[name], forecast_dates=days)
    else:
        drop_unused_runs(db)
    return name


def _as_stored(db: DuckDBPyConnection, weights: list[dict[str, Any]]) -> list[dict[str, Any]]:
    def held(column: str) -> list[str]:
        rows = db.execute(f"select distinct {column} from _postfc.every_forecast").fetchall()
        return [key for (key,) in rows]

    names = db.execute("select location_name, location from locations where location_name != ''")
    return respelled(weights, held, dict(names.fetchall()) | Settings.read(db).spellings)


def _checked_settings(
    method: str | None = None,
    output_type: str | None = None,
    n_samples: int | None = None,
    final_observations: bool = False,
    designated: bool = False,
    **given: Any,
) -> dict[str, Any]:
    """Return what `runs` keeps: the method, and whatever else was asked for."""
    designated = Switch().checked("designated", designated)
    kind = output_type_of(output_type, designated)
    require_known("output type of an ensemble", [kind], PARTS)
    method = method or ("linear_pool" if kind in MIXED else "median")
    if given.get("weights") is not None:
        given["weights"] = weight_rows(given["weights"])
    given = by_stored_names(OPTIONS, given)
    options = options_of(method, given)
    if "quantile" not in PARTS[kind]:
        _check_pool(kind, method, options)
    if n_samples is not None:
        require_count("n_samples", n_samples)
        if "sample" not in PARTS[kind]:
            raise PostfcError("n_samples is for the output type sample. Leave it out.")
    if final_observations and method not in TRAINED:
        raise PostfcError(f"{method} learns from no observations. Leave final_observations out.")
    scope = {
        "output_type": None if kind == "quantile" else kind,
        "n_samples": n_samples,
        "final_observations": final_observations,
        "designated": designated,
    }
    settings = {"method": method} | {option: options[option] for option in given}
    return settings | {name: value for name, value in scope.items() if value}


def _check_pool(kind: str, method: str, options: Mapping[str, Any]) -> None:
    if kind in MIXED and method not in ("mean", "linear_pool"):
        raise PostfcError(
            f"{kind} forecasts are mixed, by the method linear_pool or mean, which are the "
            f"same for them. {method} is for quantiles: medians of a pmf need not sum to 1."
        )
    if method in TRAINED:
        raise PostfcError(
            f"{method} learns from quantiles with a horizon. "
            f"Combine {kind} forecasts by median, mean or linear_pool."
        )
    if options["member_method"] != "original":
        raise PostfcError("member_method is for quantiles with a horizon. Leave it out.")
    if options["quantile_levels"] and kind != "peak":
        raise PostfcError("quantile_levels is for quantiles. Leave it out.")


def _warn_of_quantiles(db: DuckDBPyConnection, run: Run) -> None:
    stale = db.execute("select distinct model from _step_all_members where is_stale").fetchall()
    if stale:
        warn(
            f"{run.name} is stale, because the forecasts by {some_of(m for (m,) in stale)} "
            "that it combines are. Run `postfc refresh` to make them all again."
        )
    ensemble = ENSEMBLES[run.settings["method"]]
    fitted = f"select bool_or(is_fitted) from _postfc.model_weights where run_id = {run.run_id}"
    if ensemble.is_trained and db.execute(fitted).fetchone() == (False,):
        can_lower = any(option.name == "min_history" for option in ensemble.options)
        warn(
            f"{run.name} has equal weights throughout: no member had enough known outcomes to "
            f"learn from. Load observations{', or lower min_history' * can_lower}."
        )


def _warn_of_pool(db: DuckDBPyConnection, run: Run, part: str) -> None:
    for reason, models, n in db.execute(statement("ensembles.left_out")).fetchall():
        whose = f"{n:,} of the {part} forecasts by {some_of(models)}"
        warn(f"Left out of the ensemble {reason}: {whose}.")
    if part != "sample" or not db.execute("from _step_all_members limit 1").fetchone():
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
