"""The hub's short lists: its locations with their populations, and its exclusions."""

from postfc_sql._database.statements import statement
from postfc_sql._load.phase2_read.staging import Staging, replace_rows


def check_lists(staging: Staging) -> None:
    """Make `_staged_places` and `_staged_rules`."""
    staging.make("places", "from _load_locations('_staged_locations', '_staged_codes')")
    staging.report(statement("load_lists.faults", table="_staged_places"))
    if not staging.rows("from _staged_exclusions limit 1"):
        staging.make("rules", "select *, null::varchar[] as fault from exclusions limit 0")
        return
    staging.make("known_places", statement("load_lists.known_places"))
    staging.report(statement("load_lists.empty_locations"))
    staging.make("rules", statement("load_lists.rules"))
    staging.report(statement("load_lists.faults", table="_staged_rules"))


def store_lists(staging: Staging) -> bool:
    """Store both lists, and return whether either changed."""
    has_changed = replace_rows(
        staging.db,
        "locations",
        statement("load_lists.locations"),
    )
    if any(source.role == "exclusions" for source in staging.sources.values()):
        has_changed |= replace_rows(
            staging.db,
            "exclusions",
            "select distinct model, location, target, forecast_date, target_end_date, "
            "nullif(reason, '') as reason from _staged_rules where fault is null",
        )
    return has_changed
