"""Runs the methods' steps on a few models at a time, and inserts what they give."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection

from postfc_sql._adjust.steps import ENSEMBLE_FITS, MEMBERS, PREPARED, step_of, steps
from postfc_sql._catalogue.methods import COMBINATIONS, METHODS
from postfc_sql._database.batching import in_batches
from postfc_sql._database.quoting import among, literal, macro_call
from postfc_sql._progress import Progress

# Forecasts in a batch: enough to keep the threads busy, and few enough for their lists to fit.
_BATCH, _LEAN_BATCH = 30_000, 500_000


@dataclass
class Job:
    # The run of each method that is to be stored, and all that the command listed.
    run_ids: Mapping[str, int]
    listed: list[str]
    options: Mapping[str, Any]
    versions: str | None
    # Conditions: the forecasts to learn from, and those among them to adjust.
    selection: str
    wanted: str
    # One for each sign among the rounds to adjust.
    floors: list[float | None]
    # Condition: the stored results that an ensemble of methods reuses as its members.
    stored_members: str = ""
    has_every_member: bool = False


def prepared(selection: str, wanted: str) -> str:
    """Return a query for the selected stored forecasts, as the macro `_prepared` gives them."""
    return (
        "select * exclude (is_stale), "
        f"(select n_training from _postfc.adjustment_design) as n_training, {wanted} as is_wanted "
        f"from _postfc.predictions where method = 'original' and {selection}"
    )


def store_in_batches(db: DuckDBPyConnection, job: Job, progress: Progress) -> None:
    combined = [name for name in job.run_ids if name in COMBINATIONS]
    members = [name for name in (job.listed if combined else job.run_ids) if name in METHODS]
    is_lean = not combined and all(METHODS[name].is_lean for name in members)
    planned = steps([*members, *combined], job.options, job.versions, "targets", job.floors)
    # Steps that are read more than once are tables. The others stream into the file, and are no
    # views, as DuckDB would plan a view once more to create it.
    streams = {name: f"({planned.pop(step_of(name))})" for name in [*members, *combined]}
    prepared_as = "view" if is_lean else "table"

    size = _LEAN_BATCH if is_lean else _BATCH
    batches = list(_model_batches(db, job.selection, job.wanted, size))
    for i, models in enumerate(batches):
        progress("Adjusting", i, len(batches))
        in_batch = f"{job.selection} and {among('model', models)}"
        # The ensemble learns from what its members gave in earlier rounds.
        needed = "true" if "ensemble" in combined else job.wanted
        queries = {PREPARED: prepared(in_batch, needed), **planned}
        adjusted = _together([streams[name] for name in members])
        if combined:
            queries[MEMBERS] = _members(job, members, adjusted, f"{in_batch} and {needed}")
            kept = [MEMBERS] * (not job.stored_members)
            adjusted = _together([*kept, *(streams[name] for name in combined)])
        kinds = dict.fromkeys(queries, "table") | {PREPARED: prepared_as}
        with _in_any_order(db):
            for step, sql in queries.items():
                db.execute(f"create or replace temp {kinds[step]} {step} as {sql}")
            _insert(db, adjusted, job.run_ids, job.wanted)
        if "ensemble" in combined:
            _replace_weights(db, job.run_ids["ensemble"])
        db.execute(";".join(f"drop {kind} {step}" for step, kind in kinds.items()))


def _members(job: Job, names: list[str], worked_out: str, needed: str) -> str:
    if not job.stored_members:
        return worked_out
    chosen = f"{among('method', names)} and {needed} and {job.stored_members}"
    stored = f"from _postfc.adjusted where {chosen}"
    keys = "model, method, location, target, stratum, horizon, forecast_date, target_end_date"
    rest = f" union all by name from ({worked_out}) anti join ({stored}) using ({keys})"
    return stored + rest * (not job.has_every_member)


def _model_batches(
    db: DuckDBPyConnection, selection: str, wanted: str, most_forecasts: int
) -> Iterator[list[str]]:
    """Yield the models with wanted forecasts, a few at a time. No method learns across models."""
    sizes = db.execute(
        f"select model, count(*) from _postfc.forecasts where {selection} "
        f"group by model having bool_or({wanted}) order by model"
    ).fetchall()
    return in_batches(sizes, most_forecasts)


def _together(relations: list[str]) -> str:
    """As one query, the methods share the threads."""
    return " union all by name ".join(f"from {relation}" for relation in relations)


@contextmanager
def _in_any_order(db: DuckDBPyConnection) -> Iterator[None]:
    """To keep rows in order, DuckDB would run the last part of each query on one thread."""
    [(before,)] = db.execute("select current_setting('preserve_insertion_order')").fetchall()
    db.execute("set preserve_insertion_order = false")
    try:
        yield
    finally:
        # A failed transaction refuses even this.
        with suppress(duckdb.TransactionException):
            db.execute(f"set preserve_insertion_order = {literal(before)}")


def _insert(db: DuckDBPyConnection, adjusted: str, run_ids: Mapping[str, int], wanted: str) -> None:
    run_id = " ".join(f"when {literal(name)} then {run_id}" for name, run_id in run_ids.items())
    db.execute(
        "insert into _postfc.adjusted by name select * exclude (protocol, split, observed), "
        f"case method {run_id} end as run_id from ({adjusted}) where {wanted}"
    )


def _replace_weights(db: DuckDBPyConnection, run_id: int) -> None:
    # Every fit is made again even for one round, so a series' weights are replaced whole.
    series = "(model, location, target, stratum, horizon)"
    db.execute(
        f"delete from _postfc.ensemble_weights where {series} in (select {series} from {PREPARED})"
    )
    db.execute(
        f"insert into _postfc.ensemble_weights by name select *, {run_id} as run_id "
        f"from {macro_call('_member_weights', ENSEMBLE_FITS)}"
    )
