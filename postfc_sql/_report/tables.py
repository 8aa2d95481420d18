"""Gathers what the report shows, and keeps it within a size that can be sent by email."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.output_types import OUTPUT_TYPES
from postfc_sql._database.quoting import Sql, among, identifier
from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError, muted, require_known
from postfc_sql._scores.other_tables import define_others, held_types
from postfc_sql._scores.selection import FORECASTS, PACKED, SCORES, Selection
from postfc_sql._wording import counted

Row = dict[str, Any]

MOST_LOCATIONS = 150
# The page stores a forecast's fan in about 15 bytes.
MOST_FANS = 600_000
# Beyond this many adjusted forecasts, they are not scored again on a second scale.
MOST_RESCORED = 500_000
_LOG_SCORE_CAP = 10
_EMBEDDED = "cells ranks totals changes places weeks fans closings series shown"
_WORKING = "^_(report_|chosen_|candidate_scores|kept_rows|rescored|judged)"


@dataclass(frozen=True)
class Contents:
    """A subject is a target's forecasts of one output type. `tables` holds everything for the
    page's script, as JSON with one list per column."""

    facts: Row
    subjects: list[Row]
    omissions: list[str]
    tables: str


def gather(db: DuckDBPyConnection, selection: Selection, baseline: str | None) -> Contents:
    held = held_types(db, selection)
    if not held and not held_types(db, Selection()):
        raise PostfcError("There are no forecasts to report on. Add some with `postfc load`.")
    # The energy score takes too long to work out unasked.
    kinds = (
        [selection.output_type] if selection.output_type else [k for k in held if k != "trajectory"]
    )
    with _working_tables(db):
        db.execute(statement("report.start"))
        has_quantiles = "quantile" in kinds or not kinds
        omissions = _add_quantiles(db, selection) if has_quantiles else []
        others = [kind for kind in kinds if kind != "quantile"]
        omissions += [
            text for kind in others for text in _add_type(db, selection, kind, len(kinds) == 1)
        ]
        if baseline is not None:
            scored = db.execute("select distinct model from _report_scores").fetchall()
            require_known("model with scores named", [baseline], [model for (model,) in scored])
        db.execute(statement("report.divide", baseline=baseline))
        db.execute(statement("report.summarise", most_locations=MOST_LOCATIONS))
        omissions += _add_fans(db, selection if has_quantiles else None)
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


def _add_quantiles(db: DuckDBPyConnection, selection: Selection) -> list[str]:
    # The originals are the yardstick, whether or not they were asked for.
    methods = selection.methods and [*selection.methods, "original"]
    chosen = replace(selection, output_type="quantile", methods=methods, log_score_cap=None)
    chosen.define(db, needs_scores=False)
    _add_scores(db, "quantile", "wis")
    _add_counts(db, "quantile", PACKED)
    [(n_adjusted,)] = db.execute(
        f"select count(*) from {SCORES} where method != 'original'"
    ).fetchall()
    is_large = n_adjusted > MOST_RESCORED
    for scale in scales_of(selection)[1:]:
        with muted():
            other = replace(chosen, scale=scale, methods=["original"] if is_large else methods)
            other.define(db, needs_scores=False)
        _add_scores(db, "quantile", "wis")
    return [f"Post-processing is compared on the {selection.scale} scale only."] * is_large


def _add_type(db: DuckDBPyConnection, selection: Selection, kind: str, is_only: bool) -> list[str]:
    declared = OUTPUT_TYPES[kind]
    cap = (selection.log_score_cap or _LOG_SCORE_CAP) if kind == "pmf" else None
    chosen = replace(selection, output_type=kind, log_score_cap=cap)
    if not is_only:
        chosen = replace(
            chosen, methods=None, split=None, quantile_levels=None, count_median_twice=False
        )
    for i, scale in enumerate(scales_of(selection) if declared.has_scales else ["natural"]):
        try:
            with muted():
                define_others(db, replace(chosen, scale=scale), None, needs_scores=False)
        except PostfcError as error:
            if is_only:
                raise
            return [f"The {kind} forecasts are left out. {error}"]
        # Each target is ranked by the first score that most of its forecasts have.
        for target, *counts in db.execute(
            f"select target, {', '.join(f'count({name})' for name in declared.ranked)} "
            f"from {SCORES} group by target"
        ).fetchall():
            _add_scores(db, kind, declared.ranked[counts.index(max(counts))], target)
        if not i:
            _add_counts(db, kind, FORECASTS)
    return []


def _add_scores(db: DuckDBPyConnection, kind: str, metric: str, target: str | None = None) -> None:
    wanted = among("target", None if target is None else [target])
    names = {"output_type": kind, "metric_name": metric, "metric": Sql(metric)}
    db.execute(statement("report.add_scores", wanted=wanted, **names))


def _add_counts(db: DuckDBPyConnection, kind: str, forecasts: str) -> None:
    db.execute(statement("report.add_counts", output_type=kind, forecasts=Sql(forecasts)))


def _add_fans(db: DuckDBPyConnection, selection: Selection | None) -> list[str]:
    if selection:
        methods = selection.methods and [*selection.methods, "original"]
        shown = replace(selection, scale="natural", count_median_twice=False, methods=methods)
        with muted():
            replace(shown, output_type="quantile", log_score_cap=None).define(
                db, needs_scores=False
            )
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
    try:
        yield
    finally:
        with suppress(duckdb.TransactionException):
            db.execute("drop macro if exists _report_digits")
            for kind, name in db.execute(statement("report.working", pattern=_WORKING)).fetchall():
                db.execute(f"drop {kind} temp.{identifier(name)}")
