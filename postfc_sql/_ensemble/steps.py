"""Runs the SQL steps that make some rounds of a stored ensemble, of any output type."""

import datetime
import json
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import ENSEMBLES, OPTIONS, options_of
from postfc_sql._database.quoting import Sql, literal, macro_call, select_rows
from postfc_sql._database.statements import statement
from postfc_sql._ensemble.members import candidates_query, warn_of_left_out
from postfc_sql._errors import PostfcError
from postfc_sql._progress import Progress, silent
from postfc_sql._store.bounds import BOUNDS, stored_bounds
from postfc_sql._store.runs import Run, store_model


def choose_candidates(db: DuckDBPyConnection, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Make the views `_step_held` and, of those forecasts that may be members, `_step_candidates`.

    Return every option, as SQL takes it.
    """
    method = settings["method"]
    options = options_of(method, {o.name: settings[o.name] for o in OPTIONS if o.name in settings})
    if rows := options.get("weights"):
        db.execute(f"create or replace temp view _step_given as {select_rows(rows)}")
    options["weights"] = "_step_given" if rows else None
    held = "_postfc.predictions"
    if kind := settings.get("output_type"):
        held = f"_postfc.other_predictions where output_type = {literal(kind)} and run_id is null"
    db.execute(f"create or replace temp view _step_held as from {held}")
    chosen = candidates_query("_step_held", options, is_auto=ENSEMBLES[method].is_of_teams)
    db.execute(f"create or replace temp view _step_candidates as {chosen}")
    return options


def make_rounds(db: DuckDBPyConnection, run: Run, wanted: Sql, progress: Progress = silent) -> None:
    """Store the rounds that the condition `wanted` picks, in place of the name's earlier ones."""
    values = choose_candidates(db, run.settings) | {"wanted": wanted, "run_id": run.run_id}
    own = f"model = {literal(run.name)} and {wanted}"
    if run.is_pool:
        kind = run.output_type
        db.execute(f"delete from _postfc.other_forecasts where {own} and output_type = '{kind}'")
        _make_pool(db, kind, values, run.settings.get("n_samples"))
    else:
        db.execute(f"delete from _postfc.forecasts where {own}")
        _make_quantiles(db, run, values, progress)


def _make_quantiles(
    db: DuckDBPyConnection, run: Run, values: dict[str, Any], progress: Progress
) -> None:
    ensemble, wanted = ENSEMBLES[run.settings["method"]], values["wanted"]
    progress("Choosing members", 0, 3)
    looked_ahead = "from _step_candidates where protocol = 'paper' and method != 'original'"
    if db.execute(looked_ahead).fetchone():
        raise PostfcError(
            f"{values['member_method']} was stored under the protocol paper, which looks ahead, "
            "and an ensemble of it would pass for a real-time model. Adjust under realtime first."
        )
    warn_of_left_out(db, f"from _step_candidates where {wanted}", values)
    db.execute(statement("ensembles.members", needed=ensemble.is_trained or wanted, **values))
    progress("Combining", 1, 3)
    days = db.execute("select distinct forecast_date from _step_wanted").fetchall()
    values["only_round"] = days[0][0] if len(days) == 1 else None
    values["versions"] = None if run.settings.get("final_observations") else "known_versions"
    name = literal(run.name)
    db.execute(f"delete from _postfc.model_weights where ensemble = {name} and {wanted}")
    signs = stored_bounds(db, "true", wanted, values) if "floor" in values else nullcontext([None])
    with signs as floors:
        for floor in floors:
            own = values | {"floor": floor, "bounds": BOUNDS, "average": ensemble.average}
            db.execute(statement(f"ensembles.{ensemble.steps}", **own))
            store_model(db, run, f"_step_combined where {wanted}")
            db.execute(statement("ensembles.store_weights", **values))


def _make_pool(
    db: DuckDBPyConnection, kind: str, values: dict[str, Any], n_samples: int | None
) -> None:
    hub_tasks, combined = "", macro_call("_pool_by_id", "_step_all_members")
    if kind == "sample":
        hub_tasks = _hub_tasks(db, values["wanted"])
        combined = macro_call("_pool_samples", "_step_all_members", n_samples)
    usable = statement(f"ensembles.usable_{kind}", hub_tasks=Sql(hub_tasks))
    steps = {"usable": usable, "combined": Sql(combined), "output_type": kind}
    db.execute(statement("ensembles.pool", **steps, **values))


def _hub_tasks(db: DuckDBPyConnection, wanted: str) -> str:
    """Return a query of each target and round: its task in the hub's config, and least samples."""
    stored = dict(db.execute("select setting, content from _postfc.load_settings").fetchall())
    forms, layouts = (json.loads(stored.get(name, "{}")) for name in ("forms", "layouts"))
    rows = [{"target": "", "forecast_date": datetime.date.min, "hub_task": "", "least_samples": 0}]
    for target, day in db.execute(
        "select distinct target, forecast_date from _postfc.other_tasks "
        f"where output_type = 'sample' and {wanted}"
    ).fetchall():
        layout = layouts.get(target, {})
        tasks = [
            (f"{layout['hub']} {number}", task["outputs"]["sample"]["n_samples"][0])
            for round_ in forms.get(layout.get("hub"), {}).get("rounds", ())
            if str(day) in (*round_["names"], round_.get("date"))
            for number, task in enumerate(round_["tasks"])
            if "sample" in task["outputs"] and _is_of(task, target, layout)
        ]
        name = min((name for name, _ in tasks), default="")
        least = max((n or 0 for _, n in tasks), default=0)
        rows.append(dict(zip(rows[0], (target, day, name, least), strict=True)))
    return select_rows(rows)


def _is_of(task: dict[str, Any], target: str, layout: dict[str, Any]) -> bool:
    """Return whether a task of the config lists the values that make up the target."""
    keys = {
        name: target if kind == "column" else value
        for name, (kind, value) in layout.get("columns", {}).items()
        if kind == "constant" or (kind, value) == ("column", "target")
    }
    return all(
        any(value in listed for listed in task["ids"].get(name, {}).values())
        for name, value in keys.items()
    )
