"""Replaces some rounds of a stored run, and records what they were made from."""

from collections.abc import Callable

from duckdb import DuckDBPyConnection

from postfc_sql._errors import PostfcError
from postfc_sql._progress import Progress
from postfc_sql._scores.store import refresh_scores
from postfc_sql._store.freshness import Freshness, Rounds
from postfc_sql._store.runs import Run, delete_rounds, note_remade


def remake_rounds(
    db: DuckDBPyConnection,
    freshness: Freshness,
    run: Run,
    again: Rounds,
    gone: Rounds,
    remake: Callable[..., None],
    progress: Progress,
) -> None:
    """Make the rounds `again` and delete those `gone`. Their scores follow."""
    rounds = {model: again.get(model, set()) | gone.get(model, set()) for model in {*again, *gone}}
    delete_rounds(db, run, rounds)
    try:
        if again:
            remake(db, freshness, run, again, progress)
    except PostfcError as error:
        raise PostfcError(
            f"Cannot make {run.name} again with the stored settings {run.text}. "
            f"{error} Run `postfc {run.command}` with settings that suit the data."
        ) from error
    note_remade(db, run)
    freshness.note_made(run, rounds)
    progress("Scoring", 0, 1)
    days = sorted({round_.day for own in rounds.values() for round_ in own})
    refresh_scores(db, [run.method], models=sorted(rounds), forecast_dates=days)
