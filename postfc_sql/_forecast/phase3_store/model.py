"""Stores a backtest as a model."""

import datetime
from dataclasses import asdict, dataclass, field, replace

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, literal, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, warn
from postfc_sql._forecast.phase1_plan.schedule import Schedule, Timing
from postfc_sql._forecast.phase2_run.auto_engine import Used
from postfc_sql._forecast.phase2_run.backtest import run_backtest, tally
from postfc_sql._forecast.phase2_run.general_engine import apply_steps
from postfc_sql._forecast.request import Request
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._forecast.trainers import Logistic
from postfc_sql._forecast.workflow_json import as_workflow, describe
from postfc_sql._forecast.workflows import Workflow
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.store import refresh_scores
from postfc_sql._store.freshness import Freshness, Rounds, note_new_runs
from postfc_sql._store.runs import Run, note_stand_ins, record_run, store_model

_WHERE_LISTED = "The table skipped_forecasts lists them, under the target {}."


@dataclass(frozen=True)
class Stored:
    name: str
    target: str
    rounds: tuple[datetime.date, ...]
    n_forecasts: int
    n_skipped: int
    # A temporary table of a classifier's classes.
    classes: str | None = None
    used: Used = field(default_factory=Used)

    @property
    def condition(self) -> str:
        """SQL that picks this run's rows from a relation of models' forecasts."""
        return (
            f"model = {literal(self.name)} and target = {literal(self.target)} "
            f"and list_contains({literal(self.rounds)}, forecast_date)"
        )


def store_backtest(db: DuckDBPyConnection, request: Request, progress: Progress = silent) -> Stored:
    """Backtest on the stored observations, and replace those rounds of the model."""
    name, workflow, timing = request.name, request.workflow, request.timing
    is_classifier = isinstance(workflow.trainer, Logistic)
    _refuse_others_name(db, name, "pmf" if is_classifier else "quantile")
    with Scratch(db) as scratch:
        observations = scratch.view("_stored_observations")
        outputs, schedule = run_backtest(scratch, workflow, observations, timing, progress=progress)
        counted = tally(db, outputs, schedule.cutoff_offset_days)
        counted.require_some()
        counts = counted.n_made, counted.n_skipped
        stored = Stored(name, workflow.target, schedule.rounds, *counts, used=outputs.used)
        settings = {"name": name, "forecaster": describe(workflow), **_settled(schedule)}
        settings |= {"of_hub": list(request.of_hub)} if request.of_hub else {}
        run = record_run(
            db, "backtest", name, settings | ({"output_type": "pmf"} if is_classifier else {})
        )
        packed = _replace(scratch, run, workflow, outputs.results, stored)
        caveat = note_stand_ins(db, run)
        # A target with no versions at all has had its warning.
        if caveat and scratch.rows(
            f"from _postfc.stand_ins where target = {literal(workflow.target)} limit 1"
        ):
            warn(caveat)
        if isinstance(workflow.trainer, Logistic):
            call = macro_call(
                "_result_classes", outputs.results, workflow.target, workflow.trainer.breaks
            )
            stored = replace(stored, classes=Scratch(db).create("table", f"from {call}"))
        else:
            _warn_if_horizons_differ(db, packed)
    note_new_runs(db, [run])
    refresh_scores(db, ["original"], models=[name])
    counted.warn(_WHERE_LISTED.format(workflow.target))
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
    counted.warn(_WHERE_LISTED.format(workflow.target))


def _replace(scratch: Scratch, run: Run, workflow: Workflow, results: str, stored: Stored) -> str:
    """Store the forecasts and the skips of the rounds, and return a view of the forecasts."""
    db, arguments = scratch.db, (results, run.name, workflow.target)
    # A round that is skipped now must not keep what an earlier run made of it.
    for table in ("_postfc.forecasts", "_postfc.other_forecasts", "skipped_forecasts"):
        db.execute(f"delete from {table} where {stored.condition}")
    db.execute(f"insert into skipped_forecasts from {macro_call('_result_skips', *arguments)}")
    if isinstance(workflow.trainer, Logistic):
        finals = scratch.create(
            "view", f"from observations where {among('target', workflow._source_signals)}"
        )
        signals = apply_steps(scratch, workflow.steps, scratch.table("_series_rows", finals), 0, [])
        packed = scratch.table(
            "_packed_classes", results, workflow.target, workflow.trainer.breaks, signals
        )
        db.execute(
            statement(
                "results.store_classes", packed=Sql(packed), model=run.name, run_id=run.run_id
            )
        )
        return packed
    packed = scratch.view("_packed_results", *arguments, workflow.quantile_levels)
    store_model(db, run, packed)
    return packed


def _settled(schedule: Schedule) -> dict[str, object]:
    """Name the rounds that were made, so that a refresh makes those again and no others."""
    rounds = [date.isoformat() for date in schedule.rounds]
    settled = Timing(schedule.horizons, forecast_dates=rounds, window_days=schedule.window_days)
    return {name: value for name, value in asdict(settled).items() if value is not None}


def _refuse_others_name(db: DuckDBPyConnection, name: str, output_type: str) -> None:
    taken = db.execute(
        "select command from _postfc.every_forecast left join runs using (run_id) "
        f"where model = {literal(name)} and (command is distinct from 'backtest' "
        f"or output_type != {literal(output_type)}) limit 1"
    ).fetchall()
    owners = {None: "a loaded model", "ensemble": "a stored ensemble"}
    for (command,) in taken:
        owner = owners.get(command, "a backtest of another output type")
        raise PostfcError(f"{name!r} is the name of {owner}. Choose another with --name.")


def _warn_if_horizons_differ(db: DuckDBPyConnection, packed: str) -> None:
    call = macro_call("_horizons_at_odds", packed, "_postfc.forecasts")
    for date, horizon, ours, theirs in db.execute(f"from {call} limit 1").fetchall():
        warn(
            f"Horizon {horizon} of the round {date} ends on {ours} here, but on {theirs} in the "
            "loaded models, so these forecasts will not be compared with theirs."
        )
