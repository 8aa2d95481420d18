"""Sums counts that were given as increments, or as single cases, to the totals of their periods."""

from postfc_sql._database.quoting import macro_call
from postfc_sql._load.phase2_read.staging import Staging
from postfc_sql._tables.findings import Finding


def added_up(staging: Staging, loaded: str, sources: str, packed: str) -> tuple[str, list[Finding]]:
    """Return the relation of the observations with totals alone, and how they were summed."""
    added = f"(from {sources} where kind ^@ 'added')"
    if not staging.rows(f"from {added} limit 1"):
        return loaded, []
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
