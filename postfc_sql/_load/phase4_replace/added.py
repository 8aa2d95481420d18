"""Sums counts that were given as increments, or as single cases, to the totals of their periods."""

import pyarrow as pa

from postfc_sql._database.quoting import macro_call
from postfc_sql._load.read_and_check import Prepared
from postfc_sql._tables.findings import Finding

_SATURDAY, _LAST_OF_MONTH = 6, 31


def added_up(load: Prepared, loaded: str, sources: str, packed: str) -> tuple[str, list[Finding]]:
    """Return the relation of the observations with totals alone, and how they were summed."""
    staging, added = load.staging, f"(from {sources} where kind ^@ 'added')"
    if not staging.rows(f"from {added} limit 1"):
        return loaded, []
    targets = f"select distinct target from {loaded} semi join {added} using (source_id)"
    staging.put("sums", _periods_to_sum(load, staging.values(targets)))
    staging.make(
        "added", f"from {macro_call('_load_added', loaded, sources, packed, '_staged_sums')}"
    )
    staging.make(
        "totals",
        f"from {loaded} anti join {added} using (source_id) "
        "union all by name from _load_added_up('_staged_added')",
    )
    notes = staging.rows("from _load_added_notes('_staged_added') order by all")
    return "_staged_totals", [Finding("assumed", rule, detail) for rule, detail in notes]


def _periods_to_sum(load: Prepared, targets: list[str]) -> pa.Table:
    """Return by target the period that days are summed to, and its usual end."""
    forecast = dict(load.staging.rows("select target, period_days from _staged_calendar"))
    periods = [forecast.get(t, load.found.description.stated("period", t)) for t in targets]
    end_days = [_SATURDAY if n == 7 else _LAST_OF_MONTH for n in periods]
    columns = {
        "target": pa.array(targets, pa.string()),
        "period_days": pa.array(periods, pa.int32()),
        "end_day": pa.array(end_days, pa.int32()),
    }
    return pa.table(columns)
