"""Makes the stale rounds of stored results again, from the settings that `runs` kept."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection

from postfc_sql._adjust.store import remake_adjustment, renew_design
from postfc_sql._ensemble.remaking import remake_ensemble, saying_member_changes
from postfc_sql._errors import warn
from postfc_sql._progress import Progress, silent
from postfc_sql._store.freshness import Freshness, Rounds
from postfc_sql._store.remaking import remake_rounds
from postfc_sql._store.runs import Run, drop_unused_runs, warn_if_stale

if TYPE_CHECKING:
    from postfc_sql._ibis.backend import Connection

# An ensemble may be made of adjusted models and be adjusted in its turn, each in a pass of its own.
# Only ensembles that name each other could go on for ever.
_MOST_PASSES = 12


def refresh(con: "Connection") -> list[str]:
    """Make the stale rounds of every method, ensemble and backtest again. Return their names."""
    from postfc_sql._ibis.backend import storing

    with storing(con) as db:
        return refresh_runs(db)


def refresh_runs(db: DuckDBPyConnection, progress: Progress = silent) -> list[str]:
    with saying_member_changes(db):
        made = _remake_stale(db, progress)
    warn_if_stale(db)
    return made


def _remake_stale(db: DuckDBPyConnection, progress: Progress) -> list[str]:
    made: list[str] = []
    stuck: set[int] = set()
    waits = True
    for _ in range(_MOST_PASSES):
        renew_design(db)
        freshness = Freshness(db)
        has_changed = False
        for run in freshness.runs:
            again, gone = freshness.to_remake(run, waits=waits)
            if not (again or gone) or run.run_id in stuck:
                continue
            if _remake(db, freshness, run, again, gone, progress):
                has_changed = True
                made += [run.name] * bool(again)
            else:
                stuck.add(run.run_id)
        if has_changed:
            freshness.save()
        elif freshness.save() and waits:
            # What cannot be made again must not hold up the results that read it.
            waits = False
        elif dropped := drop_unused_runs(db):
            warn(f"Dropped {', '.join(dropped)}, as the forecasts behind it are no longer loaded.")
        else:
            break
    return list(dict.fromkeys(made))


def _remake(
    db: DuckDBPyConnection,
    freshness: Freshness,
    run: Run,
    again: Rounds,
    gone: Rounds,
    progress: Progress,
) -> bool:
    """Return False for a run that cannot be repeated, having said why."""
    if not (remake := _remaker(run)):
        warn(
            f"{run.name} was trained by a scikit-learn object. Run its backtest again from Python."
        )
        return False
    remake_rounds(db, freshness, run, again, gone, remake, progress)
    return True


def _remaker(run: Run) -> Callable[..., None] | None:
    if run.command != "backtest":
        return remake_adjustment if run.command == "adjust" else remake_ensemble
    # Forecasters are slow to import, and most databases have none.
    from postfc_sql._forecast.phase3_store.model import remake_backtest
    from postfc_sql._forecast.workflow_json import can_restore

    return remake_backtest if can_restore(run.settings["forecaster"]) else None
