"""Gathers what the report shows, and keeps it within a size that can be sent by email."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, identifier
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, muted, require_known
from postfc_sql._scores.ranking import chosen_metric
from postfc_sql._scores.selection import PACKED, SCORES, Selection, count_of
from postfc_sql._wording import counted

Row = dict[str, Any]

MOST_LOCATIONS = 150
# The page stores a forecast's fan in about 15 bytes.
MOST_FANS = 600_000
# Beyond this many adjusted forecasts, they are not scored again on a second scale.
MOST_RESCORED = 500_000
_EMBEDDED = "cells ranks totals changes places weeks fans closings series shown"


@dataclass(frozen=True)
class Contents:
    """A subject is a target's forecasts of one output type. `tables` holds everything for the
    page's script, as JSON with one list per column."""

    facts: Row
    subjects: list[Row]
    omissions: list[str]
    tables: str


def gather(db: DuckDBPyConnection, selection: Selection, baseline: str | None) -> Contents:
    held = selection.held_types(db)
    if not held and not Selection().held_types(db):
        raise PostfcError("There are no forecasts to report on. Add some with `postfc load`.")
    # The energy score takes too long to work out unasked.
    kinds = [k for k in held if k != "trajectory"] or ["quantile"]
    chosen = [selection] if selection.output_type else [selection.of_type(k) for k in kinds]
    with _working_tables(db):
        db.execute(statement("report.start"))
        omissions = _add_type(db, chosen[0])
        for other in chosen[1:]:
            try:
                with muted():
                    omissions += _add_type(db, replace(other, methods=None))
            except PostfcError as error:
                omissions.append(f"The {other.output_type} forecasts are left out. {error}")
        if baseline is not None:
            scored = db.execute("select distinct model from _report_scores").fetchall()
            require_known("model with scores named", [baseline], [model for (model,) in scored])
        db.execute(statement("report.divide", baseline=baseline))
        db.execute(statement("report.summarise", most_locations=MOST_LOCATIONS))
        omissions += _add_fans(db, chosen[0] if chosen[0].output_type == "quantile" else None)
        subjects = rows_of(db, "from _report_subjects order by subject")
        if not subjects:
            raise PostfcError("The options leave no forecast to report on. Loosen the filters.")
        [facts] = rows_of(db, statement("report.facts"))
        tables = ",".join(f'"{name}":{_as_json(db, name)}' for name in _EMBEDDED.split())
        return Contents(facts, subjects, omissions, f"{{{tables}}}")


def rows_of(db: DuckDBPyConnection, sql: str) -> list[Row]:
    result = db.execute(sql)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def scales_of(selection: Selection) -> list[str]:
    return list(dict.fromkeys([selection.scale, "natural", "log"]))


def _add_type(db: DuckDBPyConnection, selection: Selection) -> list[str]:
    """Add one output type's counts, and its scores on each scale that it has."""
    selection = selection.with_originals()
    selection.define(db, needs_scores=False)
    db.execute(
        statement("report.add_counts", output_type=selection.output_type, forecasts=Sql(PACKED))
    )
    _add_scores(db, selection)
    is_large = count_of(db, f"{SCORES} where method != 'original'") > MOST_RESCORED
    methods = ["original"] if is_large else selection.methods
    for scale in scales_of(selection)[1:] if "scale" in selection.kind.options else []:
        with muted():
            replace(selection, scale=scale, methods=methods).define(db, needs_scores=False)
        _add_scores(db, selection)
    return [f"Post-processing is compared on the {selection.scale} scale only."] * is_large


def _add_scores(db: DuckDBPyConnection, selection: Selection) -> None:
    for (target,) in db.execute(f"select distinct target from {SCORES}").fetchall():
        names = {"output_type": selection.output_type, "wanted": among("target", [target])}
        metric = chosen_metric(db, selection, None, target)
        db.execute(statement("report.add_scores", metric=metric, **names))


def _add_fans(db: DuckDBPyConnection, selection: Selection | None) -> list[str]:
    if selection:
        shown = replace(selection, scale="natural", count_median_twice=False).with_originals()
        with muted():
            shown.define(db, needs_scores=False)
    packed = PACKED if selection else "_postfc.predictions where false"
    db.execute(f"create temp view _report_packed as from {packed}")
    db.execute(statement("report.add_fans", most_fans=MOST_FANS))
    omissions = []
    [(n_locations,)] = db.execute("select count(*) from _report_locations").fetchall()
    if n_locations > MOST_LOCATIONS:
        omissions.append(
            f"Forecasts and Places show the {counted(MOST_LOCATIONS, 'location')} with the largest "
            f"observations, of {n_locations:,}. All other figures include the rest."
        )
    for method, first in db.execute(
        "select method, min(forecast_date) filter (fits) from _report_room group by method "
        "having not bool_and(fits) order by method"
    ).fetchall():
        which = "submitted forecasts" if method == "original" else f"forecasts of {method}"
        kept = f"the {which} from {first} on only" if first else f"no {which}"
        omissions.append(f"To keep the file small, Forecasts has {kept}. The scores use all.")
    return omissions


def _as_json(db: DuckDBPyConnection, name: str) -> str:
    # Sorted keys compress to almost nothing, and make the page the same each time.
    keys = "columns(lambda name: name not in ('numbers', 'finals', 'versions'))"
    [columns] = rows_of(
        db, f"select to_json(list(columns(*))) from (from _report_{name} order by {keys})"
    )
    lists = (f"{json.dumps(key)}:{values or '[]'}" for key, values in columns.items())
    return f"{{{','.join(lists)}}}"


@contextmanager
def _working_tables(db: DuckDBPyConnection) -> Iterator[None]:
    """Leave the caller's connection as it was."""
    db.execute(statement("report.digits"))
    theirs = set(db.execute(statement("report.working")).fetchall())
    try:
        yield
    finally:
        with suppress(duckdb.TransactionException):
            db.execute("drop macro if exists _report_digits")
            for kind, name in set(db.execute(statement("report.working")).fetchall()) - theirs:
                db.execute(f"drop {kind} temp.{identifier(name)}")
