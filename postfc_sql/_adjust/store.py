"""Applies post-processing methods to the stored forecasts, and stores the result."""

from collections.abc import Sequence
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._adjust.methods import (
    COMBINATIONS,
    ENSEMBLE_FITS,
    METHODS,
    PREPARED,
    checked_methods,
    step_of,
    steps,
)
from postfc_sql._adjust.notes import warn_about
from postfc_sql._adjust.options import Options
from postfc_sql._adjust.selection import chosen_round, is_one_of, model_batches, selected
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._database.runs import drop_unused_runs, record_run
from postfc_sql._ensemble.staleness import mark_outdated_ensembles
from postfc_sql._errors import PostfcError, as_list, warn
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.store import refresh_scores

_FILTERS = ("models", "locations", "targets", "horizons")
# Enough to keep the threads busy, and few enough that the methods' lists fit in memory.
_BATCH, _LEAN_BATCH = 60_000, 500_000


def store_adjustments(db: DuckDBPyConnection, **settings: Any) -> list[str]:
    """Store and score the methods, mark the ensembles that they outdate, and return their names."""
    names = replace_adjustments(db, **settings)
    mark_outdated_ensembles(db)
    return names


def replace_adjustments(
    db: DuckDBPyConnection,
    *,
    progress: Progress = silent,
    methods: str | Sequence[str] = "auto",
    round: object = None,
    final_observations: bool = False,
    **settings: Any,
) -> list[str]:
    """Store and score the methods, in place of their earlier results. Return their names."""
    given = {name: settings.pop(name, None) for name in _FILTERS}
    filters = {name: as_list(values) for name, values in given.items() if values is not None}
    options = Options.of(settings)
    names = checked_methods(methods, options)
    selection = selected(db, filters)
    day = None if round is None else chosen_round(db, selection, round)
    wanted = "true" if day is None else f"forecast_date = {literal(day)}"

    removed = _store_design(db, selection, options)
    _define_prepared(db, "_step_wanted", selection, wanted)
    warn_about(db, "_step_wanted", names, options)
    scope: dict[str, Any] = {
        "methods": names,
        "round": day,
        "final_observations": final_observations,
    }
    recorded = {name: value for name, value in scope.items() if value} | filters
    run_ids = {
        name: record_run(db, "adjust", name, recorded | options.changed, options.protocol)
        for name in names
    }
    _delete_earlier(db, names, selection, wanted)

    queries = steps(
        names, options, None if final_observations else "observation_versions", "targets"
    )
    runs_by_step = {step_of(name): run_id for name, run_id in run_ids.items()}
    batches = list(model_batches(db, selection, wanted, _LEAN_BATCH if _is_lean(names) else _BATCH))
    for i, models in enumerate(batches):
        in_batch = f"{selection} and {is_one_of('model', models)}"
        # The ensemble learns from what its members gave in earlier rounds.
        _define_prepared(db, "_step_batch", in_batch, "true" if "ensemble" in names else wanted)
        db.execute(
            f"create or replace temp {_kind(PREPARED, names)} {PREPARED} as from _step_batch"
        )
        for j, (step, sql) in enumerate(queries.items()):
            progress("Adjusting", i * len(queries) + j, len(batches) * len(queries))
            db.execute(f"create or replace temp {_kind(step, names)} {step} as {sql}")
            if step in runs_by_step:
                _insert(db, step, runs_by_step[step], wanted)
        if "ensemble" in names:
            _replace_weights(db, run_ids["ensemble"])
        for step in (*queries, PREPARED):
            db.execute(f"drop {_kind(step, names)} {step}")
    db.execute("drop view _step_wanted; drop view _step_batch")

    drop_unused_runs(db)
    progress("Scoring", 0, 1)
    if removed:
        refresh_scores(db, removed)
    rounds = None if day is None else [day]
    refresh_scores(db, names, models=filters.get("models"), forecast_dates=rounds)
    return names


def _store_design(db: DuckDBPyConnection, selection: str, options: Options) -> list[str]:
    """Set the file's one protocol and split. Return the stored methods that this removed."""
    dates = f"select target_end_date from _postfc.forecasts where {selection}"
    if db.execute(f"{dates} limit 1").fetchone() is None:
        raise PostfcError("There are no forecasts to adjust. Load some, or widen the filters.")
    design = macro_call("_training_design", "_dates", options.protocol, options.cv_init_training)
    [new] = db.execute(
        f"with _dates as ({dates}) select {literal(options.protocol)}, * from {design}"
    ).fetchall()
    old = db.execute("from _postfc.adjustment_design").fetchone()
    if new == old:
        return []
    db.execute("delete from _postfc.adjustment_design")
    db.execute(f"insert into _postfc.adjustment_design values ({', '.join(map(literal, new))})")
    stored = sorted(
        m for (m,) in db.execute("select distinct method from _postfc.adjusted").fetchall()
    )
    if not (stored and old):
        return []
    earlier = f"The stored results of {', '.join(stored)}"
    if "paper" not in (old[0], new[0]):
        warn(f"{earlier} now have {new[1]} training dates, not {old[1]}. Their values stand.")
        return []
    db.execute("delete from _postfc.adjusted; delete from _postfc.ensemble_weights")
    warn(
        f"{earlier} were removed: they had the protocol {old[0]} with {old[1]} training "
        "dates, and a file holds one protocol and split. Use two files to keep both."
    )
    return stored


def _define_prepared(db: DuckDBPyConnection, view: str, selection: str, wanted: str) -> None:
    db.execute(
        f"create or replace temp view {view} as select * exclude (is_stale), "
        f"(select n_training from _postfc.adjustment_design) as n_training, {wanted} as is_wanted "
        f"from _postfc.predictions where method = 'original' and {selection}"
    )


def _delete_earlier(db: DuckDBPyConnection, names: list[str], selection: str, wanted: str) -> None:
    db.execute(
        f"delete from _postfc.adjusted where {is_one_of('method', names)} "
        f"and {selection} and {wanted}"
    )


def _is_lean(names: Sequence[str]) -> bool:
    return all(name in METHODS and METHODS[name].is_lean for name in names)


def _kind(step: str, names: Sequence[str]) -> str:
    """Steps that are read more than once are tables. The others stream into the file."""
    if _is_lean(names):
        return "view"
    is_member = step not in map(step_of, COMBINATIONS) and step != "_step_members"
    return "table" if step == PREPARED or (is_member and COMBINATIONS.keys() & names) else "view"


def _insert(db: DuckDBPyConnection, step: str, run_id: int, wanted: str) -> None:
    db.execute(
        "insert into _postfc.adjusted by name select * exclude (protocol, split, observed), "
        f"{run_id} as run_id from {step} where {wanted}"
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
