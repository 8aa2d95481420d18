"""The findings that take all the sources together to see, which each load looks for again."""

from postfc_sql._database.statements import statement
from postfc_sql._hubs.choices import BY_TARGET
from postfc_sql._hubs.description import FILE
from postfc_sql._load.phase4_replace.belonging import outside_bounds, same_outcome_across
from postfc_sql._load.read_and_check import Prepared
from postfc_sql._tables.findings import Finding


def store_overall_findings(load: Prepared, more: list[Finding]) -> None:
    staging, hubs = load.staging, load.found.hubs
    notes = [note for hub, _ in hubs for note in hub.notes] + load.found.notes + more
    has_truth = (
        "select 1 from _postfc.source_observations "
        "union all select 1 from _postfc.source_outcomes limit 1"
    )
    if any(is_whole for _, is_whole in hubs) and not staging.rows(has_truth):
        detail = (
            "No observations were found, so nothing is scored. Name them with --observations, "
            "or in postfc.toml."
        )
        notes.append(Finding("warning", "no observations", detail))
    notes += _unknown_targets(load) + outside_bounds(load)
    staging.db.execute("delete from _staged_findings")
    for note in dict.fromkeys(notes):
        staging.note(None, note)
    staging.flush()
    staging.db.execute(
        statement("load_sources.store_overall_findings", alike=same_outcome_across(load))
    )


def _unknown_targets(load: Prepared) -> list[Finding]:
    """A postfc.toml may speak of a target that is yet to come, or it may have misspelt one."""
    known = load.staging.values(
        "select target from targets union select target from _postfc.other_tasks"
    )
    known += [target for hub, _ in load.found.hubs for target in hub.targets]
    detail = "{} sets {} for the target {!r}, which nothing that is loaded has. Check its spelling."
    return [
        Finding("warning", "unknown target", detail.format(FILE, name, target))
        for name, key, fact in load.found.description
        if name in BY_TARGET and fact.origin == FILE
        for target in ([key, fact.value["of"]] if name == "ranges" else [key])
        if target not in known
    ]
