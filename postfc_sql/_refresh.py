"""Makes stale results again, from the settings that `runs` kept."""

import json
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection

from postfc_sql._database.install import transaction
from postfc_sql._database.quoting import literal
from postfc_sql._database.runs import warn_if_stale
from postfc_sql._ensemble.staleness import mark_outdated_ensembles
from postfc_sql._errors import PostfcError, plain_errors
from postfc_sql._progress import Progress, silent

if TYPE_CHECKING:
    from postfc_sql._ibis.backend import Connection

# An ensemble may be made of adjusted models, and be adjusted in its turn.
_MOST_PASSES = 6
_STORES = {
    # Ensembles are checked only once all adjustments are back, as one may override another.
    "adjust": ("_adjust", "replace_adjustments"),
    "ensemble": ("_ensemble", "store_ensemble"),
    "backtest": ("_forecast", "store_backtest"),
}


def refresh(con: "Connection") -> list[str]:
    """Make every stale method, ensemble and backtest again, and return the names of those made."""
    from postfc_sql._ibis.backend import require_writable

    require_writable(con)
    with plain_errors(), transaction(con.con):
        return refresh_runs(con.con)


def refresh_runs(db: DuckDBPyConnection, progress: Progress = silent) -> list[str]:
    names: list[str] = []
    for _ in range(_MOST_PASSES):
        names += _repeat_stale(db, progress)
        mark_outdated_ensembles(db)
    warn_if_stale(db)
    return list(dict.fromkeys(names))


def _repeat_stale(db: DuckDBPyConnection, progress: Progress) -> list[str]:
    """Repeat the stale commands in order, and later ones of their kind, which overrode them."""
    commands = db.execute(
        "select command, settings, list(name order by run_id), list(run_id) from runs "
        "group by command, settings order by max(run_id)"
    ).fetchall()
    repeated: set[str] = set()
    made: list[str] = []
    for command, settings, names, run_ids in commands:
        stale = f"from runs where is_stale and list_contains({literal(run_ids)}, run_id)"
        if command not in repeated and not db.execute(stale).fetchone():
            continue
        try:
            stored = _store(command)(db, progress=progress, **json.loads(settings))
        except PostfcError as error:
            raise PostfcError(
                f"Cannot make {', '.join(names)} again with the stored settings {settings}. "
                f"{error} Run `postfc {command}` with settings that suit the data."
            ) from error
        repeated.add(command)
        # None means that it cannot be repeated, and has said why.
        made += [] if stored is None else names
    return made


def _store(command: str) -> Callable[..., object]:
    subject, function = _STORES[command]
    return getattr(import_module(f"postfc_sql.{subject}.store"), function)
