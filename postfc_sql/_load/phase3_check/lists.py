"""The hub's short lists: its locations with their populations, and its exclusions."""

from collections.abc import Sequence

from postfc_sql._database.quoting import Sql, among, literal
from postfc_sql._database.statements import statement
from postfc_sql._hubs.settings import Settings
from postfc_sql._load.phase2_read.staging import Staging, of_sources, replace_rows
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.keys import matched


def stage_staying_locations(staging: Staging, settings: Settings, gone: Sequence[int]) -> None:
    """Make `_staged_staying_locations`: the stored ones, but for those of lists that leave."""
    leaving = {str(source_id) for source_id in (*staging.sources, *gone)}
    described = settings.described_places
    lists = staging.values(
        "select source_id::varchar from _postfc.sources where role = 'locations'"
    )
    # An older release did not note which list had given what.
    if len(lists) == 1 and not described:
        described = {lists[0]: staging.values("select location from locations")}
    own = {code for i, codes in described.items() if i in leaving for code in codes}
    own -= {code for i, codes in described.items() if i not in leaving for code in codes}
    own |= {settings.spellings.get(code, code) for code in own}
    staging.make("staying_locations", f"from locations where not {among('location', sorted(own))}")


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
    for key in ("model", "target"):
        _respell_rules(staging, key)


def _respell_rules(staging: Staging, key: str) -> None:
    written = staging.rows(f"select distinct source_id, {key} from _staged_rules where {key} != ''")
    forecast = staging.values(statement("load_lists.forecast_keys", key=Sql(key)))
    meant = matched((text for _, text in written), forecast)
    for source_id, text in written:
        if text in meant:
            detail = f"Read the {key} {text} as {meant[text]}."
            staging.note(source_id, Finding("assumed", "spelling", detail))
            staging.db.execute(
                f"update _staged_rules set {key} = {literal(meant[text])} "
                f"where {key} = {literal(text)}"
            )
    staging.flush()


def store_lists(staging: Staging, settings: Settings, gone: Sequence[int]) -> bool:
    """Store both lists, and return whether either changed."""
    has_changed = replace_rows(staging.db, "locations", statement("load_lists.locations"))
    for source_id in (*staging.sources, *gone):
        settings.described_places.pop(str(source_id), None)
    submissions = of_sources(i for i, source in staging.sources.items() if source.is_submission)
    described = staging.rows(statement("load_lists.described_places", submissions=submissions))
    settings.described_places |= dict(described)
    # The rules are those of the last load that had any.
    givers = staging.values(
        "select source_id from _postfc.sources where role = 'exclusions' "
        "qualify load_id = max(load_id) over ()"
    )
    is_staged = any(source.role == "exclusions" for source in staging.sources.values())
    if is_staged or set(givers).intersection(gone):
        has_changed |= replace_rows(
            staging.db,
            "exclusions",
            "select distinct model, location, target, forecast_date, target_end_date, "
            "nullif(reason, '') as reason from _staged_rules where fault is null",
        )
    return has_changed
