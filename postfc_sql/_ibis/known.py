"""The relations that say what was known when: versions of observations, and targets' cut-offs."""

from typing import TypedDict

import ibis

from postfc_sql._ibis.backend import Connection, connection_of
from postfc_sql._ibis.macros import require_columns, view_of

_VERSION_COLUMNS = ("location", "target", "stratum", "target_end_date", "as_of", "observed")
_CALENDAR_COLUMNS = ("target", "period_days", "cutoff_offset_days")


class Known(TypedDict):
    versions: str | None
    calendar: str


def known_relations(
    forecasts: ibis.Table, versions: ibis.Table | None, calendar: ibis.Table | None
) -> tuple[Connection, Known]:
    """Check the two optional tables, and return their names on the forecasts' connection."""
    con = connection_of(forecasts, *(table for table in (versions, calendar) if table is not None))
    known = Known(versions=None, calendar="targets")
    if versions is not None:
        require_columns(versions, _VERSION_COLUMNS, "table of versions")
        known["versions"] = view_of(versions, con)
    if calendar is not None:
        require_columns(calendar, _CALENDAR_COLUMNS, "calendar")
        known["calendar"] = view_of(calendar, con)
    return con, known
