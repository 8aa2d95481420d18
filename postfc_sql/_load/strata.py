"""Finds the spare columns of a table without which its rows would collide."""

from collections.abc import Sequence

from postfc_sql._database.quoting import literal
from postfc_sql._load.findings import Finding
from postfc_sql._load.staging import Staging

_KEYS = "model, method, location, target, horizon, forecast_date, target_end_date"


def needed_strata(staging: Staging) -> list[str]:
    """Return the columns to add to the stratum. If there are any, all must be read again."""
    ids = [i for i in staging.spare if staging.sources[i].role == "forecasts"]
    if not ids:
        return []
    known = list(staging.strata)
    if _count(staging, ids, known, "quantile_level") == _count(
        staging, ids, None, "quantile_level"
    ):
        return []
    spare = list(dict.fromkeys(name for i in ids for name in staging.spare[i]))
    sources = [staging.sources[i] for i in ids]
    staging.strata = [*known, *spare]
    staging.read(sources)

    def n_quantiles(columns: Sequence[str]) -> int:
        return _count(staging, ids, [*known, *columns], "quantile_level")

    # A row number tells any rows apart, and would leave each forecast a single level.
    has_levels = _count(staging, ids, known) < n_quantiles([])
    needed = [
        name
        for name in spare
        if not has_levels or _count(staging, ids, [*known, name]) < 0.9 * n_quantiles([name])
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
        if added := [name for name in spare if name in found]:
            detail = f"Put {', '.join(added)} into the stratum, since rows would otherwise collide."
            staging.note(source_id, Finding("assumed", "stratum", detail))
    staging.flush()


def _count(staging: Staging, ids: list[int], strata: list[str] | None, *more: str) -> int:
    """Count the distinct keys under these strata, or with None the rows."""
    named = [*(strata or []), *staging.options.stratum]
    pairs = (
        "list_filter(string_split(stratum, ';'), lambda pair: "
        f"split_part(pair, '=', 1) in {literal(named or [''])} "
        f"or split_part(pair, '=', 1) not in {literal(list(staging.strata) or [''])})"
    )
    return staging.values(f"""
        select count(*) from (
            select {"" if strata is None else "distinct"} {", ".join([_KEYS, "pairs", *more])}
            from (
                select {_KEYS}, {pairs} as pairs, unnest(levels) as quantile_level
                from _staged_pieces where source_id in {literal(ids)}
            )
        )
    """)[0]
