"""Runs the SQL steps that make some rounds of a stored ensemble, of any output type."""

import datetime
import json
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import ENSEMBLES, MIXED, OPTIONS, PARTS, options_of
from postfc_sql._database.batching import make_by_rounds
from postfc_sql._database.quoting import Sql, among, literal, macro_call, select_rows
from postfc_sql._database.statements import statement
from postfc_sql._ensemble.members import stored_candidates, warn_of_left_out
from postfc_sql._errors import PostfcError
from postfc_sql._progress import Progress, silent
from postfc_sql._store.bounds import BOUNDS, stored_bounds
from postfc_sql._store.membership import goes_by_role, with_backtests
from postfc_sql._store.runs import Run, store_model


def held_parts(db: DuckDBPyConnection, parts: Collection[str]) -> list[str]:
    """Return those of the parts that some model has forecasts of."""
    types = db.execute("select distinct output_type from _postfc.other_forecasts").fetchall()
    held = {"peak" if kind == "quantile" else kind for (kind,) in types}
    return [part for part in parts if part in held or part == "quantile"]


def choose_candidates(
    db: DuckDBPyConnection, settings: Mapping[str, Any], *parts: str
) -> dict[str, Any]:
    """Make the views `_step_held` and, of those forecasts that may be members, `_step_candidates`.

    Return every option, as SQL takes it.
    """
    given = {o.name: settings[o.name] for o in OPTIONS if o.name in settings}
    options = options_of(settings["method"], given)
    if rows := options.get("weights"):
        db.execute(f"create or replace temp view _step_given as {select_rows(rows)}")
    options["weights"] = "_step_given" if rows else None
    types = among("output_type", [_stored_type(part) for part in parts if part != "quantile"])
    held = f"from _postfc.other_predictions where {types} and run_id is null"
    if "quantile" not in parts:
        options["member_method"] = "original"
    else:
        held = "from _postfc.predictions" + f" union all by name {held}" * (len(parts) > 1)
    db.execute(f"create or replace temp view _step_held as {held}")
    chosen = stored_candidates(db, "_step_held", settings, options)
    db.execute(f"create or replace temp view _step_candidates as {chosen}")
    return options


def make_rounds(
    db: DuckDBPyConnection, run: Run, part: str, wanted: Sql, progress: Progress = silent
) -> None:
    """Store the rounds that the condition `wanted` picks, in place of the name's earlier ones."""
    values = choose_candidates(db, with_backtests(db, run.settings, run.run_id), part)
    values |= {"wanted": wanted, "run_id": run.run_id, "label": _label(run, part)}
    own, label = f"model = {literal(run.name)} and {wanted}", literal(values["label"])
    db.execute(f"delete from _postfc.model_weights where ensemble = {label} and {wanted}")
    if part == "quantile":
        db.execute(f"delete from _postfc.forecasts where {own}")
        _make_quantiles(db, run, values, progress)
    else:
        of_type = f"output_type = {literal(_stored_type(part))}"
        db.execute(f"delete from _postfc.other_forecasts where {own} and {of_type}")
        _make_pool(db, run, part, values)


def outdated_rounds(db: DuckDBPyConnection, run: Run, part: str) -> set[datetime.date]:
    """Return the rounds of a pool that a change of baseline or of metadata has outdated."""
    if not goes_by_role(run.settings):
        return set()
    choose_candidates(db, run.settings, part)
    found = db.execute(statement("ensembles.outdated_rounds", label=_label(run, part)))
    return {day for (day,) in found.fetchall() if run.day in (None, day)}


def drop_steps(db: DuckDBPyConnection) -> None:
    db.execute(statement("ensembles.drop_steps"))


def _stored_type(part: str) -> str:
    return "quantile" if part == "peak" else part


def _label(run: Run, part: str) -> str:
    """Return what its weights are stored under, as the view _postfc.ensemble_members reads it."""
    return run.name if part == "quantile" else f"{run.name} ({part})"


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
    signs = stored_bounds(db, "true", wanted, values) if "floor" in values else nullcontext([None])
    with signs as floors:
        for floor in floors:
            own = values | {"floor": floor, "bounds": BOUNDS, "average": ensemble.average}
            if ensemble.steps == "auto":
                _weigh_for_auto(db, own)
            db.execute(statement(f"ensembles.{ensemble.steps}", **own))
            store_model(db, run, f"_step_combined where {wanted}")
            db.execute(statement("ensembles.store_weights", **values))


def _weigh_for_auto(db: DuckDBPyConnection, values: Mapping[str, Any]) -> None:
    def make(table: str, name: str) -> None:
        make_by_rounds(
            db, table, "_step_all_members", lambda batch: statement(name, batch=batch, **values)
        )

    make("_step_clipped", "ensembles.auto_clipped")
    db.execute(statement("ensembles.auto_weights", **values))
    make("_step_means", "ensembles.auto_means")


def _make_pool(db: DuckDBPyConnection, run: Run, part: str, values: dict[str, Any]) -> None:
    ensemble, members = ENSEMBLES[run.settings["method"]], "_step_all_members"
    if part == "sample":
        values["hub_tasks"] = Sql(_hub_tasks(db, values["wanted"]))
        combined = macro_call("_pool_samples", members, run.settings.get("n_samples"))
    elif part in MIXED:
        combined = macro_call("_pool_by_id", members)
    else:
        call = macro_call("_simple_ensemble", members, ensemble.average, bool(values["weights"]))
        if part == "peak" and ensemble.steps == "linear_pool":
            call = macro_call("_linear_pool", members)
        ids = Sql("levels::varchar[]") if part == "peak" else [""]
        combined = statement("ensembles.as_ids", call=Sql(call), ids=ids)
    usable = statement(f"ensembles.usable_{'point' if part in PARTS['point'] else part}", **values)
    steps = {"usable": usable, "combined": Sql(combined), "output_type": _stored_type(part)}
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
