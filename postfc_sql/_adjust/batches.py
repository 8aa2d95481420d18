"""Runs the methods' steps on a few models at a time, and inserts what they give."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import duckdb
from duckdb import DuckDBPyConnection

from postfc_sql._adjust.methods import (
    COMBINATIONS,
    ENSEMBLE_FITS,
    MEMBERS,
    METHODS,
    PREPARED,
    step_of,
)
from postfc_sql._adjust.selection import is_one_of
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._progress import Progress

# Forecasts in a batch: enough to keep the threads busy, and few enough for their lists to fit.
_BATCH, _LEAN_BATCH = 30_000, 500_000


def prepared(selection: str, wanted: str) -> str:
    """Return a query for the selected stored forecasts, as the macro `_prepared` gives them."""
    return (
        "select * exclude (is_stale), "
        f"(select n_training from _postfc.adjustment_design) as n_training, {wanted} as is_wanted "
        f"from _postfc.predictions where method = 'original' and {selection}"
    )


def store_in_batches(
    db: DuckDBPyConnection,
    run_ids: Mapping[str, int],
    steps: Mapping[str, str],
    selection: str,
    wanted: str,
    ceiling: float | None,
    progress: Progress,
) -> None:
    members = [step_of(name) for name in run_ids if name in METHODS]
    combined = [step_of(name) for name in run_ids if name in COMBINATIONS]
    is_lean = all(name in METHODS and METHODS[name].is_lean for name in run_ids)
    # Steps that are read more than once are tables. The others stream into the file.
    tables = set() if is_lean else {PREPARED, *steps} - {*members, *combined}

    batches = list(_model_batches(db, selection, wanted, _LEAN_BATCH if is_lean else _BATCH))
    for i, models in enumerate(batches):
        progress("Adjusting", i, len(batches))
        in_batch = f"{selection} and {is_one_of('model', models)}"
        queries = {
            # The ensemble learns from what its members gave in earlier rounds.
            PREPARED: prepared(in_batch, "true" if "ensemble" in run_ids else wanted),
            **steps,
            # As one query, the methods share the threads.
            MEMBERS: _together(members),
        }
        kinds = {step: "table" if step in tables else "view" for step in queries}
        with _in_any_order(db):
            for step, sql in queries.items():
                db.execute(f"create or replace temp {kinds[step]} {step} as {sql}")
            _insert(db, _capped(_together([MEMBERS, *combined]), ceiling), run_ids, wanted)
        if "ensemble" in run_ids:
            _replace_weights(db, run_ids["ensemble"])
        db.execute(";".join(f"drop {kind} {step}" for step, kind in kinds.items()))


def _model_batches(
    db: DuckDBPyConnection, selection: str, wanted: str, most_forecasts: int
) -> Iterator[list[str]]:
    """Yield the models with wanted forecasts, a few at a time. No method learns across models."""
    sizes = db.execute(
        f"select model, count(*) from _postfc.forecasts where {selection} "
        f"group by model having bool_or({wanted}) order by model"
    ).fetchall()
    batch: list[str] = []
    n_forecasts = 0
    for model, size in sizes:
        if batch and n_forecasts + size > most_forecasts:
            yield batch
            batch, n_forecasts = [], 0
        batch.append(model)
        n_forecasts += size
    if batch:
        yield batch


def _together(relations: list[str]) -> str:
    return " union all by name ".join(f"from {relation}" for relation in relations)


def _capped(adjusted: str, ceiling: float | None) -> str:
    if ceiling is None:
        return adjusted
    capped = f"list_transform(quantiles, lambda q: least(q, {literal(ceiling)}))"
    return f"select * replace ({capped} as quantiles) from ({adjusted})"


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
