"""A team's weekly job, once the hub is loaded: adjust, export and review the newest round."""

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
from postfc_sql._store.selection import chosen_round, require_selected


def run_week(
    db: DuckDBPyConnection,
    model: str,
    out: Path,
    adjusting: Mapping[str, Any],
    exporting: Mapping[str, Any],
    progress: Progress,
) -> Review:
    """`adjusting` has the `method`, the `round` and the method's options."""
    settings = dict(adjusting)
    method, asked = settings.pop("method"), settings.pop("round")
    if asked == "latest":
        require_newest_loaded(db, [model])
    require_selected(db, {"models": [model]})
    day = chosen_round(db, among("model", [model]), asked)
    _refuse_own_output(db, model, day)
    settings |= {"methods": [method], "models": [model], "progress": progress}
    store_adjustments(db, round=day, **settings)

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
    chosen = {"models": [model], "method": method, "round": day, **exporting}
    write_submissions(db, out, progress=progress, note=notes.append, judge=judge, **chosen)
    of_file += [Verdict("plain", " ".join(notes))] * bool(notes)

    # The earlier rounds are replayed for the record, and not kept.
    db.begin()
    try:
        with muted():
            store_adjustments(db, **settings)
        progress("Reviewing", 0, 1)
        return reviewed(db, model, method, day, of_file)
    finally:
        db.rollback()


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
