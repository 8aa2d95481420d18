"""Says which model is best, where the evidence allows it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from typing import Any

from duckdb import DuckDBPyConnection, TransactionException

from postfc_sql._database.statements import statement
from postfc_sql._scores.notices import count_of
from postfc_sql._scores.query import quoted
from postfc_sql._udfs import register_udfs
from postfc_sql._wording import some_of

# With more, as by location, the sentences would bury the table.
_MOST_GROUPS = 6


def verdicts(db: DuckDBPyConnection, groups: Sequence[str]) -> list[str]:
    """Return a sentence or two for each group of the ranking that was last made."""
    by = [*groups, "scale"]
    if count_of(db, f"(select distinct {', '.join(quoted(by))} from _ranks)") > _MOST_GROUPS:
        return []
    with _permutation_udf(db):
        names = [column[0] for column in db.execute(statement("scores.leaders", by=by)).description]
        rows = [dict(zip(names, row, strict=True)) for row in db.fetchall()]
    return [
        _heading(group) + _verdict(list(models))
        for group, models in groupby(rows, lambda row: row["comparison"])
    ]


@contextmanager
def _permutation_udf(db: DuckDBPyConnection) -> Iterator[None]:
    """Register it, or stand in for it where no p-value can reach 5%, as its imports are slow."""
    if not db.execute(statement("scores.untestable")).fetchall():
        register_udfs(db)
        yield
        return
    db.execute("create or replace temp macro _permutation_pvalue(differences, n, seed) as 1")
    try:
        yield
    finally:
        # A failed transaction refuses this, and takes the macro with it.
        with suppress(TransactionException):
            db.execute("drop macro temp._permutation_pvalue")


def _heading(group: dict[str, Any]) -> str:
    parts = [
        value if name == "target" else f"no {name}" if value is None else f"{name} {value}"
        for name, value in group.items()
        if name != "scale"
    ]
    return f"{', '.join(parts)}: " if parts else ""


def _verdict(ranked: list[dict[str, Any]]) -> str:
    leader = next((row for row in ranked if row["is_leader"]), None)
    if leader is None:
        return "No model is named best. That takes a rival, and a record of at least three rounds."
    n_rivals = sum(row["has_record"] for row in ranked) - 1
    close = [row["model"] for row in ranked if row["is_close"]]
    above = [row["model"] for row in ranked[: ranked.index(leader)] if not row["has_record"]]
    if not n_rivals:
        text = f"No model is named best, since only {leader['model']} has a real record."
    else:
        text = f"{leader['model']} ranks first of the {n_rivals + 1} models with a real record"
        text += (
            f", but the evidence cannot separate it from {some_of(close, keep_order=True)}."
            if close
            else "."
        )
    if above:
        text += f" Above it, with too short a record to judge: {some_of(above, keep_order=True)}."
    return text
