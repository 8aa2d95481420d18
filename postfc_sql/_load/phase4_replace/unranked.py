"""Keeps horizons out of the main ranking, as exclusions that each load writes again."""

from postfc_sql._database.statements import statement
from postfc_sql._load.phase2_read.staging import replace_rows
from postfc_sql._load.read_and_check import Prepared
from postfc_sql._tables.findings import Finding


def store_unranked(load: Prepared) -> list[Finding]:
    """Store the rules, and return a note for each target whose horizons were not chosen."""
    staging, chosen = load.staging, load.found.description.value("unranked_horizons")
    staging.make("unranked", statement("load_lists.unranked_horizons", chosen=chosen))
    replace_rows(staging.db, "exclusions", statement("load_lists.exclusions_with_unranked"))
    found = staging.rows(
        "select target, string_agg(horizon, ' and ' order by horizon) from _staged_unranked "
        "where reason = _unranked_as_reported() group by target order by target"
    )
    detail = (
        "Rankings of {} leave out horizon {}, as already reported at the cut-off. "
        "To rank every horizon, set unranked_horizons = [] in postfc.toml."
    )
    return [Finding("assumed", "unranked horizons", detail.format(*row)) for row in found]
