"""Which of the stored forecasts a command adjusts."""

import datetime
from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._errors import PostfcError, require_known


def selected(db: DuckDBPyConnection, filters: Mapping[str, list[Any]]) -> str:
    """Return the condition for filters such as `models`, whose values must all be stored."""
    conditions = ["true"]
    for option, values in filters.items():
        column = option.removesuffix("s")
        if not values:
            raise PostfcError(f"{option} is empty. Name some, or leave it out to take them all.")
        present = db.execute(f"select distinct {column} from _postfc.forecasts").fetchall()
        require_known(column, values, [value for (value,) in present])
        conditions.append(is_one_of(column, values))
    return " and ".join(conditions)


def is_one_of(column: str, values: list[Any]) -> str:
    return f"{column} in ({', '.join(map(literal, values))})"


def chosen_round(db: DuckDBPyConnection, selection: str, asked: object) -> datetime.date:
    """Return the forecast date that `asked`, a date or "latest", names within the selection."""
    found = db.execute(f"select distinct forecast_date from _postfc.forecasts where {selection}")
    rounds = {day.isoformat(): day for (day,) in found.fetchall()}
    name = f"{asked:%Y-%m-%d}" if isinstance(asked, datetime.date) else asked
    if name == "latest" and rounds:
        name = max(rounds)
    require_known("round", [name], [*rounds, "latest"] if rounds else [])
    return rounds[str(name)]
