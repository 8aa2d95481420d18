"""Ensembles of categories, cdfs and samples. They cost so little that a load keeps them fresh."""

import datetime
import json
from collections.abc import Collection
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, literal, macro_call, select_rows
from postfc_sql._database.statements import statement
from postfc_sql._store.runs import Run, drop_unused_runs, stored_runs


def make_pool(db: DuckDBPyConnection, run: Run, days: Collection[datetime.date] | None) -> None:
    """Store these rounds of the run, or all, in place of any of its model and output type.

    It leaves the temporary tables `_pool_candidates` and `_pool_members`.
    """
    settings, wanted = run.settings, among("forecast_date", days)
    own = f"model = {literal(run.name)} and output_type = {literal(run.output_type)}"
    db.execute(f"delete from _postfc.other_forecasts where {own} and {wanted}")
    weights = "_pool_weights" if settings.get("weights") else None
    if weights:
        db.execute(f"create or replace temp view {weights} as {select_rows(settings['weights'])}")
    if run.output_type == "sample":
        db.execute(f"create or replace temp view _pool_hub_tasks as {_hub_tasks(db, wanted)}")
    db.execute(
        statement(
            "pools.members",
            output_type=run.output_type,
            wanted=wanted,
            models=settings.get("models"),
            exclude_models=settings.get("exclude_models"),
            weights=weights,
            min_members=settings.get("min_members", 1),
            usable=Sql(statement(f"pools.usable_{run.output_type}")),
        )
    )
    pooled = (
        macro_call("_pool_samples", "_pool_members", settings.get("n_samples"))
        if run.output_type == "sample"
        else macro_call("_pool_by_id", "_pool_members")
    )
    names = {"model": run.name, "output_type": run.output_type, "run_id": run.run_id}
    db.execute(statement("pools.store", pooled=Sql(pooled), **names))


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


def pool_again(db: DuckDBPyConnection, days: Collection[datetime.date]) -> None:
    """Make these rounds of every stored pool again. A later run replaces an earlier one's."""
    pools = [run for run in stored_runs(db) if run.is_pool]
    for run in pools:
        if own := sorted(day for day in days if run.day in (None, day)):
            make_pool(db, run, own)
    if pools:
        drop_unused_runs(db)
