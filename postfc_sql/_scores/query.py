"""A query over a selection with what its reader is told, and the pieces that queries share."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from postfc_sql._database.quoting import identifier


class Query(NamedTuple):
    sql: str
    # The model, or one for each target, that its relative skills are scaled to.
    baseline: str | None = None
    verdicts: Sequence[str] = ()


def quoted(columns: Iterable[str]) -> list[str]:
    return [identifier(name) for name in columns]


def keys_first(source: str, keys: Sequence[str]) -> str:
    listed = ", ".join(quoted(keys))
    return f"select {listed}, * exclude ({listed}) from {source} order by all"


def joined(source: str, other: str, keys: Sequence[str], columns: str) -> str:
    """Return the source with these columns of the other. A NULL key meets its like."""
    meets = " and ".join(f"own.{key} is not distinct from added.{key}" for key in quoted(keys))
    return f"(select own.*, {columns} from {source} as own left join {other} as added on {meets})"
