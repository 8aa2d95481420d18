"""Checks of the arguments that scoring and comparing share."""

from collections.abc import Iterable, Sequence

import ibis

from postfc_sql._errors import as_list, require_known
from postfc_sql._ibis.backend import connection_of
from postfc_sql._ibis.macros import require_forecasts

Names = str | Sequence[str] | None
SCALES = ("natural", "log", "sqrt")


def grouping(table: ibis.Table, by: Names, *, derived: Iterable[str] = ()) -> list[str]:
    """Return `by` as a list of distinct columns, each in the table or among `derived`."""
    connection_of(table)
    names = list(dict.fromkeys(as_list(by)))
    require_known("column", names, [*table.columns, *derived])
    return names


def forecast_grouping(forecasts: ibis.Table, by: Names, *, per_level: bool = False) -> list[str]:
    """Return `by` for a forecast relation, without the columns that vary inside a forecast."""
    require_forecasts(forecasts)
    names = grouping(forecasts, by, derived=["interval_range"] * per_level)
    varying = {"predicted"} if per_level else {"predicted", "quantile_level"}
    valid = [name for name in [*forecasts.columns, "interval_range"] if name not in varying]
    require_known("column to group forecasts by named", names, valid)
    return names
