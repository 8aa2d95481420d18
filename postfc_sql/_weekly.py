"""A team's weekly job, once the hub is loaded: forecast or adjust, export and review a round."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._adjust.store import store_adjustments
from postfc_sql._database.quoting import among
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, muted, warn
from postfc_sql._export.write import write_submissions
from postfc_sql._hubs.left_out import require_newest_loaded
from postfc_sql._hubs.rules import Breach
from postfc_sql._progress import Progress
from postfc_sql._report.review import Review, reviewed
from postfc_sql._report.review_words import Verdict
from postfc_sql._store.runs import stored_runs
from postfc_sql._store.selection import chosen_round, require_selected

_SHARED = ("floor", "ceiling", "window")


def run_week(
    db: DuckDBPyConnection,
    model: str,
    out: Path,
    forecaster: str | None,
    targets: list[str] | None,
    horizons: list[int] | None,
    adjusting: Mapping[str, Any],
    exporting: Mapping[str, Any],
    progress: Progress,
) -> Review:
    """`adjusting` has the `method`, the `round` and the method's options."""
    settings, exporting = dict(adjusting), dict(exporting)
    method, asked = settings.pop("method"), settings.pop("round")
    is_backtest = any((run.command, run.name) == ("backtest", model) for run in stored_runs(db))
    record: list[str] = []
    if forecaster or is_backtest:
        # Forecasters are slow to import, and most teams bring their own.
        from postfc_sql._forecast.next_round import forecast_round, taken_by_hub
        from postfc_sql._forecast.schedule import Timing
        from postfc_sql._forecast.verdict import how_it_did

        # Where no method follows, the bounds and the window are the forecaster's.
        is_alone = method == "original" or (method is None and forecaster == "auto")
        options = {k: settings.pop(k) for k in _SHARED if is_alone and k in settings}
        timing = Timing(horizons, forecast_dates=[asked], window=options.pop("window", None))
        made = forecast_round(db, model, forecaster, targets, timing, options, progress)
        exporting |= {"name": exporting["name"] or model, "only": taken_by_hub(db, made)}
        model, day = made.model, made.day
        method = method or ("original" if made.is_calibrated else "auto")
        for target in made.targets:
            record.append(f"{target}, as backtested: {' '.join(how_it_did(db, model, target))}")
    else:
        if method == "original" or targets or horizons:
            raise PostfcError(
                "--targets, --horizons and --method original are for a forecaster. Name one with "
                "--forecaster. To submit your own files as they are, use `postfc export`."
            )
        if asked == "latest":
            require_newest_loaded(db, [model])
        require_selected(db, {"models": [model]})
        day, method = chosen_round(db, among("model", [model]), asked), method or "auto"
        _refuse_own_output(db, model, day)
    if method == "original" and settings:
        raise PostfcError(
            f"{', '.join(settings)} would have no effect, as no method adjusts this forecaster. "
            "Leave that out, or name a --method."
        )
    settings |= {"methods": [method], "models": [model], "progress": progress}
    if method != "original":
        store_adjustments(db, round=day, **settings)
    of_file = _submit(db, out, progress, models=[model], method=method, round=day, **exporting)

    # The earlier rounds are replayed for the record, and not kept.
    db.begin()
    try:
        if method != "original":
            with muted():
                store_adjustments(db, **settings)
        progress("Reviewing", 0, 1)
        return reviewed(db, model, method, day, of_file, record)
    finally:
        db.rollback()


def _submit(db: DuckDBPyConnection, out: Path, progress: Progress, **chosen: Any) -> list[Verdict]:
    of_file: list[Verdict] = []

    def judge(file: Path, breaches: list[Breach], has_rules: bool) -> None:
        if breaches:
            text = f"The hub would reject {file}: {breaches[0].rule}. {breaches[0].detail}"
            of_file.append(Verdict("bad", text))
        elif has_rules:
            of_file.append(Verdict("good", f"{file} keeps to the hub's rules."))
        else:
            of_file.append(Verdict("plain", f"Wrote {file}. No config gives rules to check it by."))

    notes: list[str] = []
    write_submissions(db, out, progress=progress, note=notes.append, judge=judge, **chosen)
    return of_file + [Verdict("plain", " ".join(notes))] * bool(notes)


def _refuse_own_output(db: DuckDBPyConnection, model: str, day: object) -> None:
    found = db.execute(statement("review.own_output", model=model)).fetchall()
    if not (rounds := sorted({round_ for (round_,) in found})):
        return
    advice = "Keep your unadjusted files in a folder of their own, and name it with --mine."
    if day in rounds:
        raise PostfcError(
            f"The round {day} of {model} is already postfc's output, and would be adjusted twice. "
            f"{advice}"
        )
    warn(
        f"The hub's copy of {model} is already postfc's output in {len(rounds)} of its rounds, "
        f"from {rounds[0]}, so the method learns from its own errors and not yours. {advice}"
    )
