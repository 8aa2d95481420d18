"""The output types that a hub takes beside a forecaster's quantiles, worked out from those."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._export import sample_ids
from postfc_sql._export.layout import task_cells
from postfc_sql._export.merging import Dialect
from postfc_sql._export.ranges import OBSTACLES, range_rules, series_of_ranges
from postfc_sql._hubs.description import Description
from postfc_sql._hubs.rules import DERIVED_AMOUNTS, Rules, is_of_target, values_of
from postfc_sql._hubs.settings import Settings
from postfc_sql._load.phase3_check.declarations import declarations
from postfc_sql._wording import counted

_CHANCES = ("pmf", "cdf")
_REQUESTED = pa.schema(
    {
        "forecast_id": pa.int64(),
        "source_row": pa.int64(),
        "output_type": pa.string(),
        "target": pa.string(),
        "declared": pa.list_(pa.string()),
        "lowest": pa.float64(),
        "highest": pa.float64(),
        "is_whole": pa.bool_(),
    }
)


@dataclass(frozen=True)
class Request:
    """One forecast that a task of the hub takes, and the row of quantiles that it follows."""

    row: int
    # Its place among the round's tasks.
    task: int
    kind: str
    target: str
    # Its task ids, under the hub's names.
    cells: Mapping[str, str]
    # Whether the hub requires it, and whether it is of the quantiles' own target.
    is_needed: bool
    is_own: bool


def requests_of(
    db: DuckDBPyConnection, rows: pa.Table, round_: Rules, dialect: Dialect
) -> list[Request]:
    """Return what to make of the packed quantiles of one round, their own rows included.

    That is all that the hub requires, and of the optional types samples and ranges with a rule.
    """
    ranges = series_of_ranges(Description.remembered(Settings.read(db).facts))
    series = rows["target"].to_pylist()
    sources = [(row, target) for row, target in enumerate(series)] + [
        (row, target)
        for target, of in ranges.items()
        for row, own in enumerate(series)
        if own == of != target and target in dialect.layouts
    ]
    keyed = _as_targets(rows, [row for row, _ in sources], [target for _, target in sources])
    every_cell = task_cells(keyed, dialect.layouts, dialect.form).to_pylist()
    found = []
    for (row, target), cells in zip(sources, every_cell, strict=True):
        columns = dialect.layouts.get(target, {}).get("columns", {})
        tasks = {
            place: task
            for place, task in enumerate(round_["tasks"])
            if is_of_target(task, columns, target) and _takes(task, cells, round_)
        }
        is_own = target == series[row]
        possible = ("quantile", *DERIVED_AMOUNTS, *_CHANCES) if is_own else _CHANCES
        taken = {kind for task in tasks.values() for kind in task["outputs"] if kind in possible}
        # Where the hub takes no quantiles, the first of these stands in for them.
        main = next((kind for kind in possible if kind in taken and is_own), None)
        extras = {"sample", *_CHANCES * (target in ranges)}
        for place, task in tasks.items():
            outputs = {kind: task["outputs"][kind] for kind in task["outputs"] if kind in taken}
            required = {kind for kind, rules in outputs.items() if rules["is_required"]}
            is_due = main in outputs or task["is_required"]
            chosen = outputs.keys() & {main, *extras}
            for kind in sorted(chosen | required if chosen or is_due else ()):
                is_needed = kind == main or (is_due and kind in required)
                found.append(Request(row, place, kind, target, cells, is_needed, is_own))
                taken.remove(kind)
    return found


def _takes(task: Rules, cells: Mapping[str, str], round_: Rules) -> bool:
    """The dates are left to the check of the file."""
    return all(
        cells.get(name, "") in (values_of(spec) or [cells.get(name, "")])
        for name, spec in task["ids"].items()
        if name not in (round_["column"], *round_["derived"])
    )


def _as_targets(rows: pa.Table, chosen: Sequence[int], targets: Sequence[str]) -> pa.Table:
    taken = rows.take(pa.array(chosen, pa.int64()))
    return _with(taken, target=targets)


def _with(rows: pa.Table, **columns: Sequence[object]) -> pa.Table:
    for name, values in columns.items():
        column = pa.array(values, rows.schema.field(name).type)
        rows = rows.set_column(rows.column_names.index(name), name, column)
    return rows


def with_derived(
    db: DuckDBPyConnection,
    rows: pa.Table,
    requests: Sequence[Request],
    round_: Rules,
    dialect: Dialect,
) -> tuple[pa.Table, list[str]]:
    """Return the file's packed forecasts, and sentences on what was and was not worked out."""
    others = [request for request in requests if request.kind != "quantile"]
    if not others:
        return rows, []
    n_draws = sample_ids.n_draws(round_)
    with _steps(db, rows, others, round_, dialect) as steps:
        made = db.execute(statement("export.derived", steps=steps, n_draws=n_draws)).fetchall()
    samples = {i: (r.task, r.cells) for i, r in enumerate(others) if r.kind == "sample"}
    layouts = [dialect.layouts[target] for target in sorted({r.target for r in others})]
    draw_ids = sample_ids.ids_of(samples, round_, layouts, n_draws)

    forecasts, lacks = [], defaultdict(list)
    for i, (request, (ids, values, lack, _)) in enumerate(zip(others, made, strict=True)):
        if request.kind == "sample" and i not in draw_ids:
            lacks["the hub wants all draws to have the same span."].append(request)
        elif lack:
            lacks[OBSTACLES[lack]].append(request)
        elif values:
            forecasts.append((request, draw_ids.get(i, ids or [""]), values))
    # The hub would reject the whole file for a forecast that lacks a required output type.
    spoilt = {r.row for lacking in lacks.values() for r in lacking if r.is_needed and r.is_own}
    forecasts = [forecast for forecast in forecasts if forecast[0].row not in spoilt]
    replaced = {r.row for r in others} - {r.row for r in requests if r.kind == "quantile"}
    kept = [row for row in range(len(rows)) if row not in spoilt and row not in replaced]
    if not (kept or forecasts):
        return rows, _notes([], lacks, set())
    kept_requests = [request for request, *_ in forecasts]
    nothing, never = [None] * len(forecasts), [False] * len(forecasts)
    derived = _with(
        _as_targets(rows, [r.row for r in kept_requests], [r.target for r in kept_requests]),
        output_type=[request.kind for request in kept_requests],
        ids=[ids for _, ids, _ in forecasts],
        id_values=[values for *_, values in forecasts],
        **dict.fromkeys(("levels", "quantiles"), nothing),
        **dict.fromkeys(("is_adjusted", "is_rounded", "is_bounded"), never),
    )
    nowcast = {r.target for r, row in zip(others, made, strict=True) if row[1] and row[3]}
    order = [("output_type", "ascending"), ("target", "ascending")]
    completed = pa.concat_tables([rows.take(pa.array(kept, pa.int64())), derived.sort_by(order)])
    return completed, _notes([(r.kind, len(ids)) for r, ids, _ in forecasts], lacks, nowcast)


def _notes(
    sizes: Sequence[tuple[str, int]], lacks: Mapping[str, list[Request]], nowcast: set[str]
) -> list[str]:
    n_rows = Counter[str]()
    for kind, size in sizes:
        n_rows[kind] += size
    listed = ", ".join(f"{n:,} {kind}" for kind, n in sorted(n_rows.items()))
    notes = [f"Worked out from the quantiles: {listed} rows."] * bool(n_rows)
    notes += [
        f"{target} starts from the forecast median, as its first value had not been reported."
        for target in sorted(nowcast)
    ]
    for reason, (first, *more) in lacks.items():
        place = ", ".join(filter(None, first.cells.values()))
        some = counted(1 + len(more), f"{first.kind} forecast")
        too = " with their quantiles" * (first.is_needed and first.is_own)
        notes.append(f"Left out {some}{too}, such as ({place}), because {reason}")
    return notes


def lacks_of(
    db: DuckDBPyConnection,
    rows: pa.Table,
    requests: Sequence[Request],
    round_: Rules,
    dialect: Dialect,
) -> dict[int, str]:
    """Return why probabilities cannot be worked out, by their place among the requests."""
    if not any(request.kind in _CHANCES for request in requests):
        return {}
    with _steps(db, rows, requests, round_, dialect) as steps:
        found = db.execute(statement("export.derived_lacks", steps=steps)).fetchall()
    return {place: OBSTACLES[lack] for place, lack in found}


@contextmanager
def _steps(
    db: DuckDBPyConnection,
    rows: pa.Table,
    requests: Sequence[Request],
    round_: Rules,
    dialect: Dialect,
) -> Iterator[Sql]:
    facts = Description.remembered(Settings.read(db).facts)
    day = rows["forecast_date"][0].as_py()

    @cache
    def declared(kind: str, target: str) -> list[str] | None:
        [row], _ = declarations([(kind, target, day, False)], dialect.outputs, facts, [])
        return row["declared"] and list(row["declared"])

    requested = [
        {
            "forecast_id": place,
            "source_row": request.row,
            "output_type": request.kind,
            "target": request.target,
            "declared": declared(request.kind, request.target),
            "lowest": value.get("minimum"),
            "highest": value.get("maximum"),
            "is_whole": value.get("type") == "integer",
        }
        for place, request in enumerate(requests)
        for value in [round_["tasks"][request.task]["outputs"][request.kind]["value"]]
    ]
    tables = {
        "quantiles": rows.append_column("source_row", [range(len(rows))]),
        "requested": pa.Table.from_pylist(requested, _REQUESTED),
    }
    for name, table in tables.items():
        db.register(f"_postfc_{name}", table)
    try:
        names = {name: Sql(f"_postfc_{name}") for name in tables}
        yield statement("export.derived_steps", range_rules=range_rules(facts), **names)
    finally:
        for name in tables:
            db.unregister(f"_postfc_{name}")
