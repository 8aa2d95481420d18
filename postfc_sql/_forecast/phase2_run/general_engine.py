"""Runs a workflow over rounds: snapshots, steps, training, and the way back to the data's scale."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._errors import PostfcError
from postfc_sql._forecast.phase1_plan.schedule import Schedule
from postfc_sql._forecast.phase1_plan.source import Source, refuse_conflicts
from postfc_sql._forecast.phase2_run.auto_engine import Used, forecast_auto
from postfc_sql._forecast.phase2_run.replay_engine import replay
from postfc_sql._forecast.recipe import Recipe
from postfc_sql._forecast.scratch import Scratch
from postfc_sql._forecast.steps import Step, StepInput
from postfc_sql._forecast.trainers import (
    CdcBaseline,
    Climatology,
    DampedTrend,
    SmoothQuantileRegression,
)
from postfc_sql._progress import Progress, silent
from postfc_sql._solvers.training import Rows, Trained
from postfc_sql._udfs.forecast import Job

# Rounds run in batches of about this many snapshot rows times horizons, which bounds the memory.
_ROWS_PER_BATCH = 1_000_000
# Each batch of DampedTrend replays the year before it, so a short one saves nothing.
_LEAST_ROUNDS_OF_TREND = 52


@dataclass(frozen=True)
class Outputs:
    """Temporary tables that outlive the run. A trainer may have no coefficients."""

    results: str
    coefficients: str
    used: Used = field(default_factory=Used, kw_only=True)


@dataclass
class Memory:
    """What one round's training left behind, for predicting from new data."""

    scratch: Scratch
    job: Job
    learned: list[str | None] = field(default_factory=list)
    plan: str | None = None
    features: str | None = None


@dataclass(frozen=True)
class _Batch:
    recipe: Recipe
    schedule: Schedule
    scratch: Scratch
    rounds: str
    members: str

    def plan(self, dates: str) -> str:
        schedule = self.schedule
        arguments = schedule.horizons, schedule.period_days, self.recipe.latency
        return self.scratch.table("_forecast_plan", self.members, dates, *arguments)

    def features(self, cells: str | None, plan: str) -> str:
        listed = [{"signal": signal, "lag_days": lag} for signal, lag in self.recipe._features]
        return self.scratch.table("_forecast_features", cells, plan, listed, self.recipe.latency)


def new_job(recipe: Recipe, *, remember: bool = False) -> Job:
    levels = np.array(recipe.quantile_levels)

    def train(rows: Mapping[int, Rows]) -> dict[int, Trained]:
        return recipe.trainer._train(rows, levels)

    return Job(train, {} if remember else None)


def run(
    scratch: Scratch,
    recipe: Recipe,
    source: Source,
    schedule: Schedule,
    *,
    keep_in: Scratch,
    memory: Memory | None = None,
    progress: Progress = silent,
) -> Outputs:
    """Forecast every round. An empty `memory` is filled, and a full one replaces the training."""
    _check_horizons(recipe, schedule)
    task = f"Forecasting {recipe.target}"
    if isinstance(recipe.trainer, DampedTrend):
        # DampedTrend keeps nothing from training, and learns from whatever data it is given.
        memory = None
    if memory is None and recipe._can_replay:
        batch = _open_batch(scratch, recipe, source, schedule, schedule.rounds)
        parts = _replayed(batch, source, lambda done, total: progress(task, done, total))
        if parts:
            return Outputs(*(keep_in.create("table", f"from {part}") for part in parts))
    refuse_conflicts(scratch, source)
    spans = scratch.table("_version_spans", source.versions)
    outputs, n_done, used = None, 0, Used(source.companion)
    for rounds in _batches(scratch, recipe, spans, schedule):
        progress(task, n_done, len(schedule.rounds))
        with Scratch(scratch.db) as brief:
            training = memory.scratch if memory and not memory.plan else brief
            batch = _open_batch(training, recipe, source, schedule, rounds)
            parts = _forecast(batch, spans, memory, used)
            if outputs is None:
                outputs = Outputs(*(keep_in.create("table", f"from {part}") for part in parts))
            else:
                scratch.execute(f"insert into {outputs.results} from {parts[0]}")
                scratch.execute(f"insert into {outputs.coefficients} from {parts[1]}")
        n_done += len(rounds)
    assert outputs
    for table in (outputs.results, outputs.coefficients) if schedule.horizon_shift else ():
        scratch.execute(f"update {table} set horizon = horizon + {schedule.horizon_shift}")
    return replace(outputs, used=used)


def apply_steps(
    scratch: Scratch, steps: Sequence[Step], rows: str, days_ahead: int, learned: list[str | None]
) -> str:
    """Apply the steps to the snapshots `rows`. Steps that have no entry in `learned` add theirs."""
    for i, step in enumerate(steps):
        is_chosen = f"list_contains({literal(step.signals)}, target)" if step.signals else "true"
        chosen = scratch.create("view", f"from {rows} where {is_chosen}")
        if i == len(learned):
            learned.append(step._learn(scratch, chosen))
        made = step._apply(scratch, StepInput(chosen, learned[i], days_ahead))
        if name := step._new_signal():
            parts = f"from {rows}", f"select * replace ({literal(name)} as target) from {made}"
        else:
            parts = f"from {rows} where not {is_chosen}", f"from {made}"
        rows = scratch.create("table", " union all by name ".join(parts))
    return rows


def _check_horizons(recipe: Recipe, schedule: Schedule) -> None:
    trainer = recipe.trainer
    if isinstance(trainer, SmoothQuantileRegression) and trainer.n_basis > len(schedule.horizons):
        raise PostfcError(
            f"Smoothing with n_basis={trainer.n_basis} needs at least that many horizons, got "
            f"{len(schedule.horizons)}. Add horizons, or lower n_basis."
        )
    if recipe.latency in ("none", "mislabel", "locf") and min(schedule.horizons) < 0:
        raise PostfcError(f"A negative horizon needs extend_ahead, not latency {recipe.latency!r}.")


def _batches(
    scratch: Scratch, recipe: Recipe, spans: str, schedule: Schedule
) -> Iterator[Sequence[datetime.date]]:
    [(n_cells, n_days)] = scratch.rows(
        f"select count(*), max(target_end_date) - min(target_end_date) + 1 from {spans} "
        "where replaced_on is null"
    )
    share = min(1, ((schedule.window_days or n_days) + 1) / n_days)
    size = max(1, int(_ROWS_PER_BATCH / (n_cells * share * len(schedule.horizons))))
    if isinstance(recipe.trainer, DampedTrend):
        # With a window, each round has a past of its own.
        size = 1 if schedule.window_days else max(size, _LEAST_ROUNDS_OF_TREND)
    for start in range(0, len(schedule.rounds), size):
        yield schedule.rounds[start : start + size]


def _open_batch(
    scratch: Scratch,
    recipe: Recipe,
    source: Source,
    schedule: Schedule,
    dates: Sequence[datetime.date],
) -> _Batch:
    cutoffs = [str(schedule.cutoff(date)) for date in dates]
    rounds = scratch.table("_forecast_rounds", list(map(str, dates)), cutoffs)
    members = scratch.table("_forecast_members", source.places, rounds, recipe.pooled)
    return _Batch(recipe, schedule, scratch, rounds, members)


def _forecast(batch: _Batch, spans: str, memory: Memory | None, used: Used) -> tuple[str, str]:
    recipe, schedule, scratch = batch.recipe, batch.schedule, batch.scratch
    trained = memory if memory and memory.plan else None
    learned = [_for_every_round(batch, each) for each in trained.learned] if trained else []
    snapshots = scratch.table(
        "_snapshots_of_spans",
        spans,
        batch.rounds,
        schedule.window_days,
        known_ahead=list(recipe.at_target),
    )
    prepared = apply_steps(scratch, recipe.steps, snapshots, max(0, *schedule.horizons), learned)
    signals = [*recipe._current_signals, *recipe.at_target]
    cells = scratch.table("_forecast_cells", prepared, batch.members, signals)
    plan = batch.plan(scratch.view("_forecast_dates", cells, recipe._current_signals))
    if isinstance(recipe.trainer, DampedTrend):
        relations = spans, batch.members, batch.rounds, cells, plan
        plan, predictions = forecast_auto(scratch, recipe, schedule, used, *relations)
        return _finished(batch, plan, predictions, learned), scratch.view("_no_coefficients")
    if trained:
        plan = scratch.table("_plan_as_trained", plan, trained.plan)
        features = scratch.view("_as_trained", plan, trained.features)
    elif isinstance(recipe.trainer, Climatology):
        # Climatology has no features: it takes its quantiles from the values themselves.
        features = scratch.view("_climatology_history", cells, batch.members)
    else:
        features = batch.features(cells, plan)
    if isinstance(recipe.trainer, Climatology):
        predictions = _climatology(batch, recipe.trainer, features, plan)
        coefficients = scratch.view("_no_coefficients")
    else:
        job = memory.job if memory else new_job(recipe)
        predictions, coefficients = _regression(batch, cells, plan, features, job, not trained)
    if memory and not trained:
        memory.learned, memory.plan, memory.features = learned, plan, features
    return _finished(batch, plan, predictions, learned), coefficients


def _for_every_round(batch: _Batch, learned: str | None) -> str | None:
    if learned is None:
        return None
    return batch.scratch.create(
        "view",
        f"select learned.* replace (round.forecast_date as forecast_date) "
        f"from {learned} as learned, {batch.rounds} as round",
    )


def _regression(
    batch: _Batch, cells: str, plan: str, features: str, job: Job, is_training: bool
) -> tuple[str, str]:
    recipe, scratch = batch.recipe, batch.scratch
    rows = macro_call(
        "_training_rows",
        cells,
        plan,
        features,
        recipe.target,
        sum(map(len, recipe.lags.values())),
        len(recipe.at_target),
        recipe.trainer.step_days if isinstance(recipe.trainer, CdcBaseline) else None,
        recipe.n_training,
    )
    training = scratch.create("view", f"from {rows} where {literal(is_training)}")
    carries_forward = recipe._repeats_last_value or recipe.latency == "locf"
    queries = scratch.table("_query_rows", cells, batch.members, plan, features, carries_forward)
    try:
        trained = scratch.table("_train", training, queries, plan, job.name)
    except PostfcError:
        if job.error:
            raise job.error from None
        raise
    return _answers(batch, trained, queries, plan, features)


def _answers(
    batch: _Batch, trained: str, queries: str, plan: str, features: str
) -> tuple[str, str]:
    period = batch.schedule.period_days
    return (
        batch.scratch.view("_trained_predictions", trained, queries),
        batch.scratch.view("_forecast_coefficients", trained, plan, features, period),
    )


def _climatology(batch: _Batch, trainer: Climatology, history: str, plan: str) -> str:
    macro, setting = (
        ("_centred_climatology", trainer.centre)
        if trainer.centre
        else ("_climatology", trainer.recent_days)
    )
    levels = batch.recipe.quantile_levels
    return batch.scratch.view(
        macro, history, batch.members, plan, levels, trainer.n_weeks, setting, trainer.totals
    )


def _replayed(
    batch: _Batch, source: Source, progress: Callable[[int, int], None]
) -> tuple[str, str] | None:
    replayed = replay(
        batch.scratch, batch.recipe, source, batch.schedule, batch.members, batch.rounds, progress
    )
    if replayed is None:
        return None
    fits, gaps = replayed
    plan = batch.plan(fits)
    features = batch.features(None, plan)
    queries = batch.scratch.view("_replayed_queries", gaps, batch.members, plan, features)
    predictions, coefficients = _answers(batch, fits, queries, plan, features)
    return _finished(batch, plan, predictions, []), coefficients


def _finished(batch: _Batch, plan: str, predictions: str, learned: list[str | None]) -> str:
    recipe, scratch, period = batch.recipe, batch.scratch, batch.schedule.period_days
    results = scratch.table(
        "_forecast_results", batch.members, plan, predictions, period, recipe._current_signals
    )
    for step, taught in reversed(list(zip(recipe.steps, learned, strict=True))):
        if recipe._touches_outcome(step):
            results = step._undo(scratch, results, taught, recipe.target)
    for post in recipe.post:
        results = post._apply(scratch, results)
    return scratch.view("_finished_results", results, batch.rounds, batch.schedule.horizons, period)
