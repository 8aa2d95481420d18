"""Gathers what the report shows, and keeps it within a size that can be sent by email."""

import datetime
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import identifier
from postfc_sql._database.statements import statement
from postfc_sql._report.wording import counted

Row = dict[str, Any]

# Budgets in numbers, of which the page stores each in about three bytes.
MOST_LOCATION_NUMBERS = 1_400_000
MOST_SERIES_NUMBERS = 1_200_000
# What a model's series at one location adds: ranks, coverage, PIT and fan, and each method's row.
_NUMBERS_PER_SERIES = 20
_NUMBERS_PER_METHOD = 7

_QUERIES = Path(__file__).with_name("queries")
_EMBEDDED = "availability ranks coverage pit changes series fans observations"
_KEYS = "target|model|location|stratum|method|horizon|forecast_date|target_end_date|interval_range"


@dataclass(frozen=True)
class Contents:
    """`ranks`, `coverage` and `changes` are for all locations together. `tables` holds everything
    for the page's script, as JSON with one list per column."""

    facts: Row
    targets: list[Row]
    locations: list[Row]
    methods: list[str]
    ranks: list[Row]
    coverage: list[Row]
    changes: list[Row]
    omissions: list[str]
    tables: str


def gather(db: DuckDBPyConnection) -> Contents:
    with _working_tables(db):
        _run(db, "loaded")
        targets = rows_of(db, "from _report_targets order by n_forecasts desc, target")
        stored = rows_of(db, "select distinct method from _postfc.adjusted order by method")
        methods = [row["method"] for row in stored]
        locations, left_out = _choose_locations(db, len(methods))
        omissions = left_out + _choose_horizons(db)
        _run(db, "scores")
        _run(db, "forecasts")
        tables = ",".join(f'"{name}":{_as_json(db, name)}' for name in _EMBEDDED.split())
        overall = "where location is null"
        return Contents(
            facts=_facts(db),
            targets=targets,
            locations=locations,
            methods=methods,
            ranks=rows_of(db, f"from _report_ranks {overall} order by skill, model"),
            coverage=rows_of(db, f"from _report_coverage {overall} order by model"),
            changes=rows_of(
                db,
                f"from _report_changes {overall} and horizon is null "
                "order by relative_change, method",
            ),
            omissions=omissions,
            tables=f"{{{tables}}}",
        )


def _facts(db: DuckDBPyConnection) -> Row:
    [facts] = rows_of(
        db,
        statement("report.facts"),
    )
    return facts | {"models": sorted(facts["models"] or [], key=str.casefold)}


def _choose_locations(db: DuckDBPyConnection, n_methods: int) -> tuple[list[Row], list[str]]:
    """Fill `_report_shown` with the locations that get a view of their own, the largest first."""
    most_series = MOST_LOCATION_NUMBERS // (_NUMBERS_PER_SERIES + _NUMBERS_PER_METHOD * n_methods)
    db.execute(statement("report.choose_locations", most_series=most_series))
    shown = rows_of(db, "from _report_shown order by size desc, location")
    if not shown or len(shown) == shown[0]["n_locations"]:
        return shown, []
    return shown, [
        f"The location selector offers the {counted(len(shown), 'location')} with the largest "
        f"observations, of {shown[0]['n_locations']:,}. The figures for all locations "
        "include the others."
    ]


def _choose_horizons(db: DuckDBPyConnection) -> list[str]:
    """Fill `_report_horizons` with what the chart of intervals over time has room for."""
    sizes = rows_of(
        db,
        statement("report.series_sizes"),
    )
    turns = _turns(sizes)
    kept = [row for row in sizes if turns[row["target"], row["horizon"]] == 0]
    for turn in range(1, max(turns.values(), default=0) + 1):
        more = [row for row in sizes if turns[row["target"], row["horizon"]] == turn]
        if sum(row["n_numbers"] for row in kept + more) > MOST_SERIES_NUMBERS:
            break
        kept += more
    first_round = _first_affordable_round(kept)
    wanted = sorted({(row["target"], str(row["horizon"])) for row in kept})
    db.execute(statement("report.choose_horizons", first_round=first_round, wanted=wanted))
    limits = ["only some horizons"] * (len(wanted) < len(turns))
    if any(row["forecast_date"] < first_round for row in kept):
        limits.append(f"only the rounds from {first_round} on")
    if not limits:
        return []
    return [f"The chart of intervals over time holds {' and '.join(limits)}. The scores use all."]


def _turns(sizes: list[Row]) -> dict[tuple[str, int], int]:
    """Order each target's horizons: the nearest that looks ahead, the furthest, then the rest."""
    turns = {}
    for target in {row["target"] for row in sizes}:
        horizons = sorted({row["horizon"] for row in sizes if row["target"] == target})
        nearest = next((horizon for horizon in horizons if horizon > 0), horizons[-1])
        for turn, horizon in enumerate(dict.fromkeys([nearest, horizons[-1], *horizons])):
            turns[target, horizon] = turn
    return turns


def _first_affordable_round(sizes: list[Row]) -> datetime.date | None:
    rounds = sorted({row["forecast_date"] for row in sizes}, reverse=True)
    costs = dict.fromkeys(rounds, 0)
    for row in sizes:
        costs[row["forecast_date"]] += row["n_numbers"]
    spent, first = 0, None
    for day in rounds:
        spent += costs[day]
        if first and spent > MOST_SERIES_NUMBERS:
            break
        first = day
    return first


def _as_json(db: DuckDBPyConnection, name: str) -> str:
    # Sorted keys compress to almost nothing, and make the page the same each time.
    in_order = f"from _report_{name} order by columns('^({_KEYS})$')"
    [columns] = rows_of(db, f"select to_json(list(columns(*))) from ({in_order})")
    lists = (f"{json.dumps(key)}:{values or '[]'}" for key, values in columns.items())
    return f"{{{','.join(lists)}}}"


def rows_of(db: DuckDBPyConnection, sql: str) -> list[Row]:
    result = db.execute(sql)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def _run(db: DuckDBPyConnection, script: str) -> None:
    db.execute((_QUERIES / f"{script}.sql").read_text(encoding="utf-8"))


@contextmanager
def _working_tables(db: DuckDBPyConnection) -> Iterator[None]:
    """Leave the caller's connection as it was."""
    try:
        yield
    finally:
        db.execute("drop macro if exists _report_digits")
        made = "from duckdb_tables() where temporary and starts_with(table_name, '_report_')"
        for row in rows_of(db, made):
            db.execute(f"drop table temp.{identifier(row['table_name'])}")
