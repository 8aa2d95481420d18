"""The steps of the weekly job, once the hub is loaded."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._adjust.store import store_adjustments
from postfc_sql._errors import PostfcError
from postfc_sql._progress import Progress
from postfc_sql._report.review import Review
from postfc_sql._store.runs import stored_runs
from postfc_sql._weekly import own_files, record
from postfc_sql._weekly.decision import decide
from postfc_sql._weekly.outbox import Outbox
from postfc_sql._weekly.week import Job, Week

_SHARED = ("floor", "ceiling", "window")


def run_week(
    db: DuckDBPyConnection, job: Job, options: Mapping[str, Any], outbox: Outbox, progress: Progress
) -> Review:
    """Write the submission, unless the review is against it. `options` are the method's."""
    settings = dict(options)
    is_backtest = any((run.command, run.name) == ("backtest", job.model) for run in stored_runs(db))
    if job.forecaster or is_backtest:
        week, suspects = _forecast(db, job, settings, outbox, progress), set[datetime.date]()
    else:
        if job.method == "original" or job.targets or job.horizons or job.options:
            raise PostfcError(
                "--targets, --horizons, --companion, --christmas and --method original are for a "
                "forecaster. Name one with --forecaster. To submit your own files as they are, "
                "use `postfc export`."
            )
        week = Week(job.model, own_files.settled_round(db, job, outbox), job.method or "auto")
        if not own_files.has_quantiles(db, week.model, week.day):
            week, settings = replace(week, method="original"), {}
        suspects = own_files.rounds_as_adjusted(db, job.model)
    if week.method != "original":
        # The earlier rounds are adjusted too, each with what it knew. They make the record.
        store_adjustments(
            db,
            methods=[week.method],
            models=[week.model],
            progress=progress,
            keeps_fresh=True,
            **settings,
        )
    elif settings:
        raise PostfcError(
            f"{', '.join(settings)} would have no effect, as no method adjusts this forecaster. "
            "Leave that out, or name a --method."
        )
    if not week.backtested:
        week = replace(week, doubts=own_files.doubts_of_output(db, week, suspects, outbox))
    progress("Reviewing", 0, 1)
    review, files, is_adjusted = decide(db, job, week)
    if review.series:
        review.verdicts |= record.of_model(db, week)
    if review.tone == "stop":
        review.verdicts["File"] += outbox.withdraw()
    else:
        review.verdicts["File"] += outbox.publish(files, is_adjusted, overwrite=job.overwrite)
    return review


def _forecast(
    db: DuckDBPyConnection, job: Job, settings: dict[str, Any], outbox: Outbox, progress: Progress
) -> Week:
    """Forecast the round, taking out of `settings` those that are the forecaster's."""
    # Forecasters are slow to import, and most teams bring their own.
    from postfc_sql._forecast.next_round import forecast_round, plan_round, taken_by_hub
    from postfc_sql._forecast.phase1_plan.schedule import Timing
    from postfc_sql._weekly.requirements import refuse_unmet

    # Where no method follows, the bounds and the window are the forecaster's.
    is_alone = job.method == "original" or (job.method is None and job.forecaster == "auto")
    options = {name: settings.pop(name) for name in _SHARED if is_alone and name in settings}
    timing = Timing(job.horizons, forecast_dates=[job.round], window=options.pop("window", None))
    plans = plan_round(
        db, job.model, job.forecaster, job.targets, timing, {**options, **job.options}
    )
    outbox.day = plans[0].day
    # A run for some targets adds them to the file that a run for others wrote.
    is_addition = bool(job.targets and job.overwrite)
    refuse_unmet(db, plans, is_addition=is_addition)
    made = forecast_round(
        db, plans, progress, is_afresh=bool(job.forecaster), needs_all=bool(job.targets)
    )
    if not is_addition:
        outbox.withdraw()
    method = job.method or ("original" if made.is_calibrated else "auto")
    return Week(made.model, made.day, method, taken_by_hub(db, made), made.targets, made.used)
