"""Who may be a member of a stored ensemble. Its making and its staleness both read this rule."""

from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import ENSEMBLES
from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._store.runs import stored_runs


def named_members(settings: Mapping[str, Any]) -> list[str]:
    weighted = (row["model"] for row in settings.get("weights") or ())
    return sorted({*(settings.get("models") or ()), *weighted})


def with_backtests(
    db: DuckDBPyConnection, settings: Mapping[str, Any], run_id: int | None = None
) -> dict[str, Any]:
    """Add the `backtests` that are members unnamed: those that were there when the run was made.

    A run records them, if there are any. In older files, the order of the runs tells.
    """
    if settings.get("designated") or named_members(settings) or "backtests" in settings:
        return dict(settings)
    found = db.execute(statement("ensembles.backtests", run_id=run_id)).fetchall()
    return {**settings} | ({"backtests": [name for (name,) in found]} if found else {})


def goes_by_role(settings: Mapping[str, Any]) -> bool:
    """Return whether the members depend on the baseline or on metadata, beside the forecasts."""
    is_of_teams = settings.get("designated") or ENSEMBLES[settings["method"]].is_of_teams
    return bool(is_of_teams and not settings.get("models"))


def any_goes_by_role(db: DuckDBPyConnection) -> bool:
    return any(run.command == "ensemble" and goes_by_role(run.settings) for run in stored_runs(db))


def non_members(settings: Mapping[str, Any]) -> Sql:
    """Return a query of each model, target and round that its role keeps out, and the `reason`."""
    return statement(
        "ensembles.non_members",
        admitted=[*named_members(settings), *settings.get("backtests", ())],
        is_of_teams=goes_by_role(settings),
        designated=bool(settings.get("designated")),
    )
