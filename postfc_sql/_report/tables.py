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
from postfc_sql._scores.notices import count_of
from postfc_sql._scores.ranking import chosen_metric
from postfc_sql._scores.selection import FORECASTS, PACKED, SCORES, Selection
from postfc_sql._wording import counted

Row = dict[str, Any]

MOST_LOCATIONS = 150
# The page stores a forecast's fan in about 11 bytes, and a score by location and round in about 3.
MOST_FANS = 600_000
MOST_BY_ROUND = 900_000
# Beyond this many adjusted forecasts, they are not scored again on a second scale.
MOST_RESCORED = 500_000
# The types that have intervals.
_PACKED_BY_TYPE = {"quantile": PACKED, "peak": f"_pack('{FORECASTS}')"}
_EMBEDDED = (
    "cells shown intervals swamped ranks totals weeks changes pit sent tasks fans closings series"
)


@dataclass(frozen=True)
class Contents:
    """A subject is a target's forecasts of one output type. `tables` holds everything for the
    page's script, as JSON with one list per column."""

    facts: Row
    subjects: list[Row]
    models: list[str]
    omissions: list[str]
    tables: str


def gather(db: DuckDBPyConnection, selection: Selection, baseline: str | None) -> Contents:
    held = selection.held_types(db)
    if not held and not Selection().held_types(db):
        raise PostfcError("There are no forecasts to report on. Add some with `postfc load`.")
    # The energy score takes too long to work out unasked.
    kinds = [k for k in held if k != "trajectory"] or ["quantile"]
    # As in `postfc score`, unranked horizons join the rest if they are asked for by name,
    is_apart = not (selection.horizons or selection.keep_excluded or selection.keep_unranked)
    # and have no say in which models are eligible.
    selection = replace(
        selection, keep_unranked=selection.keep_unranked or not any(selection.shares)
    )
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
        unranked = Sql(f"(from _postfc.unranked_horizons where {is_apart})")
        room = {"most_locations": MOST_LOCATIONS, "most_by_round": MOST_BY_ROUND}
        db.execute(statement("report.divide", baseline=baseline, unranked=unranked, **room))
        subjects = rows_of(db, "from _report_subjects order by subject")
        if not subjects:
            raise PostfcError("The options leave no forecast to report on. Loosen the filters.")
        _define_quantiles(db, chosen[0])
        for name in ("totals", "weeks", "changes", "pit", "submissions", "swamped"):
            db.execute(statement(f"report_sums.{name}", scale=selection.scale))
        for name in ("selections", "skills", "leaders", "ranks"):
            db.execute(statement(f"report_ranks.{name}"))
        db.execute(statement("report_fans.add", most_fans=MOST_FANS))
        [facts] = rows_of(db, statement("report.facts"))
        models = [row["model"] for row in rows_of(db, "from _report_models order by model_id")]
        tables = ",".join(f'"{name}":{_as_json(db, name)}' for name in _EMBEDDED.split())
        return Contents(facts, subjects, models, omissions + _left_out(db), f"{{{tables}}}")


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
    db.execute(statement("report.add_forecasts", output_type=selection.output_type))
    if packed := _PACKED_BY_TYPE.get(selection.type_name):
        names = {"output_type": selection.output_type, "packed": Sql(packed)}
        db.execute(statement("report.add_hits", **names))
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


def _define_quantiles(db: DuckDBPyConnection, selection: Selection) -> None:
    """Make a view of the chosen quantile forecasts, which is empty if another type was chosen."""
    packed = "_postfc.predictions where false"
    if selection.output_type == "quantile":
        packed = PACKED
        shown = replace(selection, scale="natural", count_median_twice=False).with_originals()
        with muted():
            shown.define(db, needs_scores=False)
    db.execute(f"create temp view _report_packed as from {packed}")


def _left_out(db: DuckDBPyConnection) -> list[str]:
    omissions = []
    n_locations = count_of(db, "_report_locations")
    if n_locations > MOST_LOCATIONS:
        omissions.append(
            f"Only the {counted(MOST_LOCATIONS, 'location')} with the largest observations, of "
            f"{n_locations:,}, can be seen alone. The figures for all locations include the rest."
        )
    if n_pooled := count_of(db, "_report_shown where not has_rounds"):
        omissions.append(
            f"To keep the file small, Over time cannot show the {counted(n_pooled, 'location')} "
            "with the smallest observations alone."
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
    table = db.table(f"_report_{name}")
    types = dict(zip(table.columns, map(str, table.types), strict=True))
    keys = ", ".join(identifier(key) for key, kind in types.items() if not kind.endswith("[]"))
    [columns] = rows_of(
        db, f"select to_json(list(columns(*))) from (from _report_{name} order by {keys})"
    )
    for key, values in columns.items():
        if values and types[key].startswith("DOUBLE"):
            columns[key] = values.replace(".0,", ",")
    lists = (f"{json.dumps(key)}:{values or '[]'}" for key, values in columns.items())
    return f"{{{','.join(lists)}}}"


@contextmanager
def _working_tables(db: DuckDBPyConnection) -> Iterator[None]:
    """Leave the caller's connection as it was."""
    db.execute(statement("report.macros"))
    theirs = set(db.execute(statement("report.working")).fetchall())
    try:
        yield
    finally:
        with suppress(duckdb.TransactionException):
            db.execute("drop macro if exists _report_digits; drop macro if exists _report_day")
            for kind, name in set(db.execute(statement("report.working")).fetchall()) - theirs:
                db.execute(f"drop {kind} temp.{identifier(name)}")
