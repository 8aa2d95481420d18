"""Reads a hub's table of observations by what its config says of the submissions."""

from collections.abc import Iterable
from pathlib import Path

from postfc_sql._hubs.hub import Hub
from postfc_sql._hubs.source import Source
from postfc_sql._tables.names import words_of


def observations_of(hub: Hub, file: Path) -> Source:
    """Return a table of observations that has the columns of the hub's submissions."""
    target = hub.defaults.get("target") or target_named_by(file.name, hub.targets)
    return Source(
        "observations",
        str(file),
        file,
        columns={k: v for k, v in hub.columns.items() if k != "origin_date"},
        defaults={"target": target} if target else {},
        task_ids=hub.task_ids,
        target_columns=hub.target_columns,
        targets=tuple(hub.targets),
        is_of_every_target=hub.is_configured and "target" not in hub.columns,
        is_configured=hub.is_configured,
    )


def target_named_by(name: str, targets: Iterable[str]) -> str | None:
    """Match target-hospital-admissions.csv to `wk inc flu hosp`, if to no other target."""
    words = words_of(name)
    shared = {
        target: sum(any(word.startswith(part) for word in words) for part in words_of(target))
        for target in targets
    }
    best = [target for target, n in shared.items() if n == max(shared.values()) > 0]
    return best[0] if len(best) == 1 else None
