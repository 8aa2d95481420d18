"""Completes what a user asked for, from the model's earlier backtest and from the hub."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._errors import PostfcError, warn
from postfc_sql._forecast.checks import model_name
from postfc_sql._forecast.phase1_plan.schedule import Timing
from postfc_sql._forecast.workflow_json import as_workflow, can_restore, describe
from postfc_sql._forecast.workflows import Workflow
from postfc_sql._hubs.hub_tasks import hub_tasks
from postfc_sql._store.runs import Run, as_json, stored_runs

# Programs rely on this default, so it stays, although `auto` is the better choice.
DEFAULT_FORECASTER = "arx"


@dataclass(frozen=True)
class Request:
    name: str
    workflow: Workflow
    timing: Timing
    # The options that nobody chose, which follow the hub when it changes.
    of_hub: Sequence[str] = ()


def as_given(
    forecaster: object, name: str | None, target: str | None, timing: Timing, options: Mapping
) -> Request:
    chosen = DEFAULT_FORECASTER if forecaster is None else forecaster
    return Request(model_name(name, chosen), as_workflow(chosen, target, options), timing)


def completed(
    db: DuckDBPyConnection,
    forecaster: object,
    name: str | None,
    target: str | None,
    timing: Timing,
    options: Mapping[str, Any],
    *,
    reuse: bool = False,
) -> Request:
    """With `reuse`, a model's own settings hold unless a forecaster or its options are given."""
    if isinstance(forecaster, Workflow):
        target = target or forecaster.target
    earlier = backtests_of(db, name) if reuse and name else {}
    target = target or only_target(db, sorted(earlier))
    run = earlier.get(target)
    if run and forecaster is None and not options:
        return _as_before(run, timing)
    unchosen: list[str] = []
    if forecaster == "auto":
        hub = hub_tasks(db, target)
        of_hub = {"quantile_levels": hub.levels or None, "ceiling": hub.ceiling}
        unchosen = [key for key in of_hub if key not in options]
        options = {key: value for key, value in of_hub.items() if value is not None} | dict(options)
    request = replace(as_given(forecaster, name, target, timing, options), of_hub=unchosen)
    if run and json.loads(as_json(describe(request.workflow))) != run.settings["forecaster"]:
        warn(
            f"{name} was backtested with other settings, so that backtest does not speak for this "
            "forecast. To reuse them, give its name without a forecaster or its options."
        )
    return request


def backtests_of(db: DuckDBPyConnection, name: str) -> dict[str, Run]:
    """Return the model's latest backtest of each target, or without one its latest forecast."""
    runs = [run for run in stored_runs(db) if (run.command, run.name) == ("backtest", name)]
    runs.sort(key=lambda run: len(run.settings["forecast_dates"]) > 1)
    return {run.settings["forecaster"]["target"]: run for run in runs}


def observed_targets(db: DuckDBPyConnection) -> list[str]:
    rows = db.execute("select distinct target from _stored_observations() order by all").fetchall()
    if not rows:
        raise PostfcError("There are no observations to forecast from. Load some: --observations.")
    return [target for (target,) in rows]


def only_target(db: DuckDBPyConnection, backtested: list[str] | None = None) -> str:
    targets = backtested or observed_targets(db)
    if len(targets) > 1:
        raise PostfcError(
            f"A forecaster needs a target. Choose from {', '.join(map(repr, targets))}."
        )
    return targets[0]


def _as_before(run: Run, timing: Timing) -> Request:
    described = run.settings["forecaster"]
    if not can_restore(described):
        raise PostfcError(
            f"{run.name} has a scikit-learn estimator, which is not stored. Pass its workflow to "
            "postfc_sql.forecast."
        )
    if timing.horizons is None:
        timing = replace(timing, horizons=run.settings["horizons"])
    if timing.window is None and timing.window_days is None:
        timing = replace(timing, window_days=run.settings.get("window_days"))
    return Request(
        run.name, as_workflow(described, None, {}), timing, run.settings.get("of_hub", ())
    )
