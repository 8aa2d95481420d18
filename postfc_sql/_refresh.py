"""Makes stale results again, from the settings that `runs` kept."""

import json
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection

from postfc_sql._database.install import transaction
from postfc_sql._database.quoting import literal
from postfc_sql._errors import PostfcError, plain_errors
from postfc_sql._progress import Progress, silent

if TYPE_CHECKING:
    from postfc_sql._ibis.backend import Connection

__all__ = ["refresh"]

_STORES = {
    "adjust": ("_adjust", "store_adjustments"),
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
    names = _repeat(db, list(_STORES), progress)
    # An ensemble or backtest that was made again leaves its own adjustments behind.
    return list(dict.fromkeys(names + _repeat(db, ["adjust"], progress)))


def _repeat(db: DuckDBPyConnection, kinds: list[str], progress: Progress) -> list[str]:
    """Repeat, in order, each command since the first stale one, as later ones build on it."""
    commands = db.execute(
        "select command, settings, list(name order by run_id) from runs "
        "where run_id >= (select min(run_id) from runs where is_stale) "
        f"and list_contains({literal(kinds)}, command) "
        "group by command, settings order by max(run_id)"
    ).fetchall()
    for command, settings, names in commands:
        try:
            _store(command)(db, progress=progress, **json.loads(settings))
        except PostfcError as error:
            raise PostfcError(
                f"Cannot make {', '.join(names)} again with the stored settings {settings}. "
                f"{error} Run `postfc {command}` with settings that suit the data."
            ) from error
    return [name for _, _, names in commands for name in names]


def _store(command: str) -> Callable[..., object]:
    subject, function = _STORES[command]
    return getattr(import_module(f"postfc_sql.{subject}.store"), function)
