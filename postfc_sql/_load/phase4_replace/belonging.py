"""Keeps a forecast from being scored against an outcome that is not its own."""

import pyarrow as pa

from postfc_sql._hubs.description import EVERY, Description
from postfc_sql._load.phase2_read.staging import of_sources
from postfc_sql._load.read_and_check import Prepared
from postfc_sql._tables.findings import Finding
from postfc_sql._tables.names import words_of

_WHOLE_BY_UNITS = {
    **dict.fromkeys(("proportion", "share", "fraction", "probability"), 1),
    **dict.fromkeys(("percent", "percentage"), 100),
}
_WHOLES = pa.schema({"target": pa.string(), "whole": pa.float64(), "is_stated": pa.bool_()})
_BOUNDS = pa.schema({"target": pa.string(), "floor": pa.float64(), "ceiling": pa.float64()})


def same_outcome_across(load: Prepared) -> list[str]:
    """Return the task ids, and pairs like `age=all`, that the user says the outcome ignores."""
    return list(load.found.description.value("same_outcome_across", EVERY, []))


def without_counts_for_shares(load: Prepared) -> tuple[str, list[Finding]]:
    """Return the relation of the loaded observations that fit their targets, and what does not."""
    staging, description = load.staging, load.found.description
    named = of_sources(source.source_id for source in load.found.sources)
    wholes = []
    for target, is_named in staging.rows(
        f"select target, bool_or({named}) from _postfc.source_observations group by target"
    ):
        # A ceiling for every target spares those of other loads.
        is_meant = is_named or target in description.facts.get("ceiling", {})
        ceiling = description.stated("ceiling", target) if is_meant else None
        if whole := _whole_of(description, target, ceiling):
            wholes.append({"target": target, "whole": whole, "is_stated": ceiling is not None})
    staging.put("wholes", pa.Table.from_pylist(wholes, _WHOLES))
    staging.make(
        "misfits",
        "from _load_counts_for_shares('_postfc.source_observations', '_postfc.sources', "
        "'_staged_wholes', '_postfc.forecasts', '_postfc.other_forecasts')",
    )
    misfits = staging.rows(
        "select target, whole, min(source), max(highest) from _staged_misfits "
        "group by all order by all"
    )
    if not misfits:
        return "_postfc.source_observations", []
    staging.make(
        "fitting",
        "from _postfc.source_observations anti join _staged_misfits using (source_id, target)",
    )
    detail = (
        "{} is a share with a maximum of {:g}, but its outcomes in {} go up to {:g}, so nothing is "
        "scored against them. Give the outcomes as shares, with --observations."
    )
    return "_staged_fitting", [
        Finding("warning", "outcomes are no shares", detail.format(*row)) for row in misfits
    ]


def _whole_of(description: Description, target: str, ceiling: float | None) -> float | None:
    """Return 1 for a proportion and 100 for a percentage, or None if the target is no share."""
    units = words_of(str(description.value("units", target, "")).replace("%", " percent "))
    implied = max((_WHOLE_BY_UNITS.get(word, 0) for word in units), default=0)
    if ceiling is None:
        return implied or (1 if description.value("compositional", target) else None)
    is_count = description.value("whole", target) or "count" in units
    if 0 < ceiling <= 1:
        return 1
    return 100 if ceiling <= 100 and (implied or (ceiling == 100 and not is_count)) else None


def outside_bounds(load: Prepared) -> list[Finding]:
    """Warn of the outcomes beyond the bounds that the user or the hub's config gives."""
    staging, description = load.staging, load.found.description
    targets = {*description.facts.get("floor", ()), *description.facts.get("ceiling", ())}
    rows = [
        {"target": target}
        | {name: description.stated(name, target) for name in ("floor", "ceiling")}
        for target in targets
    ]
    staging.put("bounds", pa.Table.from_pylist(rows, _BOUNDS))
    found = staging.values(
        "from _load_outside_bounds("
        "'observations', '_postfc.other_tasks', '_staged_bounds', '_postfc.scaled_populations')"
    )
    return [Finding("warning", "outcome out of bounds", detail) for detail in found]
