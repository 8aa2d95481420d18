"""Which of the stored forecasts a command works on."""

import datetime
from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import among
from postfc_sql._errors import PostfcError, require_known

FILTERS = {"models": "model", "locations": "location", "targets": "target", "horizons": "horizon"}


def require_selected(db: DuckDBPyConnection, filters: Mapping[str, list[Any]]) -> None:
    """Refuse a filter that names a value which no stored forecast has."""
    for option, values in filters.items():
        if not values:
            raise PostfcError(f"{option} is empty. Name some, or leave it out to take them all.")
        present = db.execute(f"select distinct {FILTERS[option]} from _postfc.forecasts").fetchall()
        require_known(FILTERS[option], values, [value for (value,) in present])


def selection_of(settings: Mapping[str, Any]) -> str:
    """Return the condition for the filters among the settings."""
    return " and ".join(among(column, settings.get(name)) for name, column in FILTERS.items())


def chosen_round(
    db: DuckDBPyConnection, selection: str, asked: object, table: str = "_postfc.forecasts"
) -> datetime.date:
    """Return the forecast date that `asked`, a date or "latest", names within the selection."""
    found = db.execute(f"select distinct forecast_date from {table} where {selection}")
    rounds = {day.isoformat(): day for (day,) in found.fetchall()}
    name = f"{asked:%Y-%m-%d}" if isinstance(asked, datetime.date) else asked
    if name == "latest" and rounds:
        name = max(rounds)
    require_known("round", [name], [*rounds, "latest"] if rounds else [])
    return rounds[str(name)]
