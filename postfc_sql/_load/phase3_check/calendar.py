"""Settles each target's period, and where its horizons end, from what is stated and observed."""

from collections.abc import Mapping, Set
from typing import Any

import pyarrow as pa

from postfc_sql._database.quoting import Sql, literal
from postfc_sql._database.statements import statement
from postfc_sql._hubs.description import Description
from postfc_sql._load.phase2_read.staging import Staging, of_sources
from postfc_sql._tables.findings import Finding

# This many files named the same number of days from the date inside show a custom, not a slip.
_LEAST_FILES_OF_A_CUSTOM = 3
_BY_HORIZON = "outcome by horizon of "
_BY_ROUND = "dated by its round: "


def stage_calendar(
    staging: Staging, description: Description, stored: Mapping[str, int], replaced: str
) -> dict[str, Any]:
    """Make `_staged_calendar`, and return the conventions that the sources were judged by.

    `stored` are the periods of the forecasts that stay, and `replaced` picks the sources that go.
    """
    staging.make("timings", "from _load_timings('_staged_keys')")
    is_daily = of_sources(
        i for i, source in staging.sources.items() if source.role == "daily truth"
    )
    staging.make(
        "observed_days",
        statement("load_calendar.observed_days", is_daily=is_daily),
    )
    staging.make("periods", "from _load_periods('_staged_timings', '_staged_observed_days')")
    fitted = dict(staging.rows("select target, period_days from _staged_periods")) | dict(stored)
    periods = {target: description.stated("period", target) or n for target, n in fitted.items()}
    settled = [t for t in periods if t in stored or description.stated("period", t)]
    staging.db.execute(
        "update _staged_periods set is_assumed = false "
        f"where list_contains({literal(settled)}, target)"
    )
    stated = {
        "target": pa.array(periods, pa.string()),
        "period_days": pa.array(periods.values(), pa.int32()),
        "miss": pa.array([description.stated("horizon_offset", t) for t in periods], pa.int32()),
    }
    staging.put("stated", pa.table(stated))
    staging.make("votes", "from _load_votes('_staged_timings', '_staged_stated')")
    staging.make(
        "calendar",
        statement("load_calendar.calendar", replaced=Sql(replaced)),
    )
    rules = staging.rows("select target, period_days, miss, end_day from _staged_calendar")
    return {f"horizons of {target}": rule for target, *rule in rules} | _name_shifts(
        staging, replaced
    )


def _name_shifts(staging: Staging, replaced: str) -> dict[str, int]:
    """Make `_staged_names`, and return by hub the usual days from a file's name to its round."""
    named = [source for source in staging.sources.values() if source.named_date]
    columns = {
        "source_id": pa.array([source.source_id for source in named], pa.int32()),
        "found_in": pa.array([source.found_in for source in named], pa.string()),
        "named_on": pa.array([source.named_date for source in named], pa.string()),
    }
    staging.put("named", pa.table(columns))
    staging.make(
        "names",
        statement(
            "load_calendar.names", replaced=Sql(replaced), least_files=_LEAST_FILES_OF_A_CUSTOM
        ),
    )
    shifts = staging.rows("select distinct found_in, usual_shift from _staged_names")
    return {f"names in {place}": shift for place, shift in shifts}


def stage_horizon_strata(staging: Staging, known: Mapping[str, Any]) -> dict[str, bool]:
    """Put the horizon into the stratum of targets whose outcome depends on it."""
    found = staging.values(statement("load_calendar.observed_by_horizon"))
    earlier = [name.removeprefix(_BY_HORIZON) for name in known if name.startswith(_BY_HORIZON)]
    if targets := sorted({*filter(None, found), *earlier}):
        for table in ("_staged_pieces", "_staged_observations"):
            staging.db.execute(
                statement("load_calendar.add_horizon_to_stratum", table=Sql(table), targets=targets)
            )
    return {_BY_HORIZON + target: True for target in targets}


def date_by_rounds(staging: Staging, targets: Set[str], replaced: Sql) -> dict[str, bool]:
    """Take these targets to be about their round's date, unless their outcomes have no dates."""
    if not targets:
        return {}
    undated = staging.values(statement("load_calendar.observed_undated", replaced=replaced))
    if dated := sorted(targets - set(undated)):
        staging.db.execute(statement("load_calendar.date_by_round", targets=dated))
    return {_BY_ROUND + target: target in dated for target in sorted(targets)}


def round_notes(conventions: Mapping[str, Any]) -> list[Finding]:
    detail = "{} has no horizon or target date, so each forecast is about the date of its round."
    return [
        Finding("assumed", "no horizon", detail.format(name.removeprefix(_BY_ROUND)))
        for name, holds in conventions.items()
        if name.startswith(_BY_ROUND) and holds
    ]


def report_calendar(staging: Staging, conventions: Mapping[str, Any]) -> None:
    staging.report(
        "from _load_calendar_notes('_staged_timings', '_staged_periods', '_staged_calendar')"
    )
    staging.report("from _load_name_faults('_staged_names')")
    for name in conventions:
        if name.startswith(_BY_HORIZON):
            target = name.removeprefix(_BY_HORIZON)
            detail = f"The outcome of {target} differs by horizon, which joins its stratum."
            for source_id in staging.values("select distinct source_id from _staged_observations"):
                staging.note(source_id, Finding("assumed", "stratum", detail))
    staging.flush()
