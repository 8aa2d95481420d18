"""Finds the spare columns of a table without which its rows would collide."""

from collections.abc import Sequence

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._load.phase2_read.staging import Staging
from postfc_sql._tables.findings import Finding

_KEYS = Sql("model, method, location, target, horizon, forecast_date, target_end_date")


def needed_strata(staging: Staging) -> list[str]:
    """Return the columns to add to the stratum. If there are any, all must be read again."""
    ids = [i for i in staging.spare if staging.sources[i].role == "forecasts"]
    pieces = statement("load_strata.pieces", sources=ids)
    if not ids or not staging.rows(statement("load_strata.collision", pieces=pieces, keys=_KEYS)):
        return []
    known = list(staging.strata)
    spare = list(dict.fromkeys(name for i in ids for name in staging.spare[i]))
    sources = [staging.sources[i] for i in ids]
    staging.strata = [*known, *spare]
    staging.read(sources)

    def n_quantiles(columns: Sequence[str]) -> int:
        return _count(staging, pieces, [*known, *columns], "quantile_level")

    # A row number tells any rows apart, and would leave each forecast a single level.
    has_levels = _count(staging, pieces, known) < n_quantiles([])
    needed = [
        name
        for name in spare
        if not has_levels or _count(staging, pieces, [*known, name]) < 0.9 * n_quantiles([name])
    ]
    most = n_quantiles(needed)
    for name in needed[::-1]:
        if n_quantiles(fewer := [other for other in needed if other != name]) == most:
            needed = fewer
    staging.strata = known
    if not needed:
        staging.read(sources)
    return needed


def report_columns(staging: Staging, found: Sequence[str]) -> None:
    for source_id, spare in staging.spare.items():
        if left_out := [name for name in spare if name not in staging.strata]:
            detail = f"Did not read the columns {', '.join(left_out)}. See --stratum and --column."
            staging.note(source_id, Finding("assumed", "spare columns", detail))
    detail = f"Put {', '.join(found)} into the stratum, since rows would otherwise collide."
    for source_id in staging.spare if found else ():
        staging.note(source_id, Finding("assumed", "stratum", detail))
    staging.flush()


def _count(staging: Staging, pieces: Sql, strata: list[str], *more: str) -> int:
    """Count the distinct keys, as if only these of the staged strata had been read."""
    unread = ["", *(name for name in staging.strata if name not in strata)]
    return staging.values(
        statement(
            "load_strata.distinct_keys",
            counted=Sql(", ".join([_KEYS, "pairs", *more])),
            keys=_KEYS,
            unread=unread,
            pieces=pieces,
        )
    )[0]
