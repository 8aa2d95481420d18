"""Validates the submissions of a load against their hub's rules, for `check`."""

from pathlib import PurePosixPath

from postfc_sql._hubs.rules import Rules, breaches
from postfc_sql._hubs.source import Source
from postfc_sql._load.preparing import Prepared
from postfc_sql._tables.findings import Finding, Severity, UnreadableError
from postfc_sql._tables.text import read_text


def validate_submissions(load: Prepared) -> None:
    """Add each breach to the findings: an error in a named file, and in a whole hub a warning."""
    staging = load.staging
    staging.db.execute("delete from _staged_findings")
    targets = dict(
        staging.rows("select source_id, min(target) from _postfc.every_forecast group by all")
    )
    for hub, is_whole in load.found.hubs:
        severity: Severity = "warning" if is_whole else "error"
        for done, source in enumerate(hub.submissions):
            staging.progress("Validating", done, len(hub.submissions))
            # A folder without a config is held to the rules that the database remembers.
            known = load.settings.layouts.get(targets.get(source.source_id, ""), {}).get("hub", "")
            form = hub.form if hub.form.get("rounds") else load.settings.forms.get(known, {})
            if source.source_id not in staging.left_out and source.source_id in staging.sources:
                for finding in _findings(source, form, severity):
                    staging.note(source.source_id, finding)
    staging.flush()
    staging.db.execute("insert into _postfc.findings by name from _staged_findings")


def _findings(source: Source, form: Rules, severity: Severity) -> list[Finding]:
    """Return the first breach of each rule, with a count of the others."""
    if not (source.path and source.place_in_hub and form.get("rounds")):
        return []
    try:
        text = read_text(source.path, source.reading.encoding)
    except UnreadableError:
        # Loading it has said why.
        return []
    found = breaches(text, PurePosixPath(source.place_in_hub), form)
    findings = []
    for rule in dict.fromkeys(breach.rule for breach in found):
        first, *more = (breach for breach in found if breach.rule == rule)
        detail = first.detail + f" It has {len(more):,} more of the kind." * bool(more)
        findings.append(Finding(severity, f"hub rule: {rule}", detail, first.row))
    return findings
