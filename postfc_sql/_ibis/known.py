"""The relations that say what was known when: versions of observations, and targets' cut-offs."""

import ibis
from duckdb import DuckDBPyConnection

from postfc_sql._database.guest import has_stored_tables, stored_name
from postfc_sql._database.quoting import Sql, macro_call
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, warn
from postfc_sql._ibis.backend import connection_of
from postfc_sql._ibis.macros import Lazy, require_columns, viewing

_VERSION_COLUMNS = ("location", "target", "stratum", "target_end_date", "as_of", "observed")
_CALENDAR_COLUMNS = ("target", "period_days", "cutoff_offset_days")


def known_relations(
    forecasts: ibis.Table,
    versions: ibis.Table | None,
    calendar: ibis.Table | None,
    *,
    final_observations: bool = False,
) -> dict[str, ibis.Table | str | None]:
    """Return `versions` and `calendar`: the checked tables, or else the stored ones' names."""
    connection_of(forecasts, *(table for table in (versions, calendar) if table is not None))
    if calendar is not None:
        require_columns(calendar, _CALENDAR_COLUMNS, "calendar")
    if versions is not None:
        require_columns(versions, _VERSION_COLUMNS, "table of versions")
        if final_observations:
            raise PostfcError("final_observations ignores versions. Pass one of the two.")
    with viewing(forecasts, needs_dates=True) as (db, name):
        known = {"versions": versions, "calendar": calendar}
        stored = {"versions": None, "calendar": stored_name(db, "targets")}
        if versions is None and not final_observations and has_stored_tables(db):
            stored["versions"] = "known_versions" if _has_stored_outcomes(db, name) else None
    return {key: stored[key] if table is None else table for key, table in known.items()}


def own_bounds(
    forecasts: ibis.Table, versions: ibis.Table | None, calendar: ibis.Table | None
) -> ibis.Table:
    """Return the forecasts' `round_bounds`. The database's hold only for data in its own units."""
    with viewing(forecasts, needs_dates=True) as (db, name):
        is_stored = has_stored_tables(db) and not _n_other_observations(db, name)
        targets = stored_name(db, "targets")
    lazy = Lazy(forecasts, versions, calendar, needs_dates=True)
    timing = targets if calendar is None else lazy.named(calendar)
    known = "known_versions" if versions is None and is_stored else lazy.named(versions)
    stated = macro_call("_stated_bounds", timing, stored="target_calendar" if is_stored else None)
    bounds = macro_call("_forecast_bounds", lazy.named(forecasts), known, timing, "_own_stated")
    return lazy.table(f"from {bounds}", {"_own_stated": f"from {stated}"})


def _n_other_observations(db: DuckDBPyConnection, forecasts: str) -> int:
    query = statement("results.other_observations", forecasts=Sql(forecasts))
    return db.execute(query).fetchall()[0][0] or 0


def _has_stored_outcomes(db: DuckDBPyConnection, forecasts: str) -> bool:
    """Return whether the stored versions are those of the table's observations."""
    if not db.execute("from known_versions limit 1").fetchall():
        return False
    n_other = _n_other_observations(db, forecasts)
    dated = "from observation_versions union all from _postfc.stand_ins limit 1"
    if n_other and db.execute(dated).fetchall():
        warn(
            "The table's observations are not those of its database, so the stored versions were "
            "not used, and final values stand in for first reports. Pass versions on the same "
            "scale, or final_observations=True."
        )
    return not n_other
