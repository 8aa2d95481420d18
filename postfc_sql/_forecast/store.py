"""Stores a backtest as a model."""

import datetime
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._errors import PostfcError, warn
from postfc_sql._forecast.checks import model_name
from postfc_sql._forecast.running import run_backtest, tally
from postfc_sql._forecast.schedule import Date, Schedule, Timing
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._forecast.settings import as_workflow, describe
from postfc_sql._forecast.trainers import Logistic
from postfc_sql._forecast.workflows import Workflow
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.store import refresh_scores
from postfc_sql._store.freshness import Freshness, Rounds, note_new_runs
from postfc_sql._store.runs import Run, note_stand_ins, record_run, store_model


@dataclass(frozen=True)
class Stored:
    name: str
    target: str
    rounds: tuple[datetime.date, ...]
    n_forecasts: int
    n_skipped: int

    @property
    def condition(self) -> str:
        """SQL that picks this run's rows from a relation of models' forecasts."""
        return (
            f"model = {literal(self.name)} and target = {literal(self.target)} "
            f"and list_contains({literal(self.rounds)}, forecast_date)"
        )


def store_backtest(
    db: DuckDBPyConnection,
    *,
    progress: Progress = silent,
    forecaster: object = "arx",
    target: str | None = None,
    horizons: Sequence[int] | int,
    start: Date | None = None,
    end: Date | None = None,
    every_days: int | None = None,
    forecast_dates: Sequence[Date] | Date | None = None,
    window_days: int | None = None,
    name: str | None = None,
    **options: Any,
) -> Stored:
    """Backtest on the stored observations, and replace those rounds of the model `name`."""
    name = model_name(name, forecaster)
    workflow = as_workflow(forecaster, target, options)
    if isinstance(workflow.trainer, Logistic):
        raise PostfcError("A classifier predicts classes, which cannot be stored as a model.")
    _refuse_others_name(db, name)
    timing = Timing(horizons, start, end, every_days, forecast_dates, window_days)
    with Scratch(db) as scratch:
        observations = scratch.view("_stored_observations")
        outputs, schedule = run_backtest(scratch, workflow, observations, timing, progress=progress)
        counted = tally(db, outputs, schedule.cutoff_offset_days)
        counted.require_some()
        stored = Stored(name, workflow.target, schedule.rounds, counted.n_made, counted.n_skipped)
        settings = {"name": name, "forecaster": describe(workflow), **_settled(timing, schedule)}
        run = record_run(db, "backtest", name, settings)
        packed = _replace(scratch, run, workflow, outputs.results, stored)
        caveat = note_stand_ins(db, run)
        # A target with no versions at all has had its warning.
        if caveat and scratch.rows(
            f"from _postfc.stand_ins where target = {literal(workflow.target)} limit 1"
        ):
            warn(caveat)
        _warn_if_horizons_differ(db, packed)
    note_new_runs(db, [run])
    refresh_scores(db, ["original"], models=[name])
    counted.warn("The table skipped_forecasts lists them.")
    return stored


def remake_backtest(
    db: DuckDBPyConnection, freshness: Freshness, run: Run, rounds: Rounds, progress: Progress
) -> None:
    """Make these rounds of the run again."""
    workflow, days = as_workflow(run.settings["forecaster"], None, {}), sorted(rounds[run.name])
    timing = Timing(
        run.settings["horizons"],
        forecast_dates=[round_.day for round_ in days],
        window_days=run.settings.get("window_days"),
    )
    with Scratch(db) as scratch:
        observations = scratch.view("_stored_observations")
        outputs, schedule = run_backtest(scratch, workflow, observations, timing, progress=progress)
        counted = tally(db, outputs, schedule.cutoff_offset_days)
        stored = Stored(
            run.name, workflow.target, schedule.rounds, counted.n_made, counted.n_skipped
        )
        _replace(scratch, run, workflow, outputs.results, stored)
    counted.warn("The table skipped_forecasts lists them.")


def _replace(scratch: Scratch, run: Run, workflow: Workflow, results: str, stored: Stored) -> str:
    """Store the forecasts and the skips of the rounds, and return a view of the forecasts."""
    db, arguments = scratch.db, (results, run.name, workflow.target)
    packed = scratch.view("_packed_results", *arguments, workflow.quantile_levels)
    # A round that is skipped now must not keep what an earlier run made of it.
    db.execute(f"delete from _postfc.forecasts where {stored.condition}")
    db.execute(f"delete from skipped_forecasts where {stored.condition}")
    db.execute(f"insert into skipped_forecasts from {macro_call('_result_skips', *arguments)}")
    store_model(db, run, packed)
    return packed


def _settled(timing: Timing, schedule: Schedule) -> dict[str, object]:
    """Name the rounds that were made, so that a refresh makes those again and no others."""
    rounds = [date.isoformat() for date in schedule.rounds]
    settled = Timing(schedule.horizons, forecast_dates=rounds, window_days=timing.window_days)
    return {name: value for name, value in asdict(settled).items() if value is not None}


def _refuse_others_name(db: DuckDBPyConnection, name: str) -> None:
    taken = db.execute(
        "select command from _postfc.forecasts left join runs using (run_id) "
        f"where model = {literal(name)} and command is distinct from 'backtest' limit 1"
    ).fetchall()
    for (command,) in taken:
        owner = "a stored ensemble" if command else "a loaded model"
        raise PostfcError(f"{name!r} is the name of {owner}. Choose another with --name.")


def _warn_if_horizons_differ(db: DuckDBPyConnection, packed: str) -> None:
    call = macro_call("_horizons_at_odds", packed, "_postfc.forecasts")
    for date, horizon, ours, theirs in db.execute(f"from {call} limit 1").fetchall():
        warn(
            f"Horizon {horizon} of the round {date} ends on {ours} here, but on {theirs} in the "
            "loaded models, so these forecasts will not be compared with theirs."
        )
