"""Keeps what a stored backtest took from the hub in step with the hub."""

import copy

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._hubs.hub_tasks import hub_tasks
from postfc_sql._store.runs import as_json, stored_runs


def follow_hub(db: DuckDBPyConnection) -> bool:
    """Give backtests today's ceiling and levels, unless chosen. Return whether any changed."""
    has_changed = False
    runs = [run for run in stored_runs(db) if run.settings.get("of_hub")]
    hubs = {t: hub_tasks(db, t) for t in {run.settings["forecaster"]["target"] for run in runs}}
    for run in runs:
        settings = copy.deepcopy(run.settings)
        forecaster, taken = settings["forecaster"], settings["of_hub"]
        hub = hubs[forecaster["target"]]
        if "ceiling" in taken:
            forecaster["post"][0]["upper"] = hub.ceiling
        if "quantile_levels" in taken and hub.levels:
            forecaster["quantile_levels"] = sorted({*hub.levels, 0.5})
        if settings != run.settings:
            has_changed = True
            db.execute(
                f"update runs set settings = {literal(as_json(settings))} "
                f"where run_id = {run.run_id}"
            )
    return has_changed
