"""Applies post-processing methods to the stored forecasts, and stores the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._adjust.batches import prepared, store_in_batches
from postfc_sql._adjust.bounds import Bounded, bounded_groups
from postfc_sql._adjust.methods import (
    checked_methods,
    steps,
)
from postfc_sql._adjust.notes import warn_about
from postfc_sql._adjust.options import Options
from postfc_sql._adjust.selection import chosen_round, is_one_of, selected
from postfc_sql._database.quoting import literal, macro_call
from postfc_sql._database.runs import drop_unused_runs, note_stand_ins, record_run
from postfc_sql._ensemble.staleness import mark_outdated_ensembles
from postfc_sql._errors import PostfcError, as_list, warn
from postfc_sql._hubs.left_out import require_newest_loaded
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.store import refresh_scores

_FILTERS = ("models", "locations", "targets", "horizons")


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
    bounds: dict[str, float | None] = {"floor": options.floor} if "floor" in settings else {}
    bounds |= {} if options.ceiling is None else {"ceiling": options.ceiling}
    names = checked_methods(methods, options)
    selection = selected(db, filters)
    if round == "latest":
        require_newest_loaded(db, filters.get("models"))
    day = None if round is None else chosen_round(db, selection, round)
    wanted = "true" if day is None else f"forecast_date = {literal(day)}"

    removed, design_warning = _store_design(db, selection, options)
    is_paper = options.protocol == "paper"
    groups = (
        [Bounded(options.floor, None)]
        if is_paper
        else bounded_groups(db, selection, wanted, bounds)
    )
    db.execute(f"create or replace temp view _step_wanted as {prepared(selection, wanted)}")
    # The bounds of each target have had their own say on signed data.
    warn_about(
        db, "_step_wanted", names, options if "floor" in bounds else replace(options, floor=None)
    )
    db.execute("drop view _step_wanted")
    scope: dict[str, Any] = {
        "methods": names,
        "round": day,
        "final_observations": final_observations,
    }
    recorded = {name: value for name, value in scope.items() if value} | filters
    run_ids = {
        name: record_run(db, "adjust", name, recorded | options.changed | bounds, options.protocol)
        for name in names
    }
    _delete_earlier(db, names, selection, wanted)

    versions = None if final_observations else "known_versions"
    for group in groups:
        own = replace(options, floor=group.floor, ceiling=group.ceiling)
        store_in_batches(
            db,
            run_ids,
            steps(names, own, versions, "targets"),
            f"{selection} and {group.targets}",
            f"{wanted} and {group.rounds}",
            # The option is for auto alone, and a target's own ceiling for every method.
            None if "ceiling" in bounds else group.ceiling,
            progress,
        )

    note_stand_ins(db, list(run_ids.values()), is_all_final=final_observations or is_paper)
    if design_warning:
        warn(design_warning)
    if day is not None:
        _warn_of_old_data(db, selection, wanted)
    drop_unused_runs(db)
    progress("Scoring", 0, 1)
    if removed:
        refresh_scores(db, removed)
    rounds = None if day is None else [day]
    refresh_scores(db, names, models=filters.get("models"), forecast_dates=rounds)
    return names


def _warn_of_old_data(db: DuckDBPyConnection, selection: str, wanted: str) -> None:
    for _, detail in db.execute(f"""
        with old_rounds as (
            from _rounds_with_old_data('round_cutoffs', 'targets')
            semi join (from _postfc.forecasts where {selection} and {wanted})
                using (target, forecast_date)
        )
        from _old_data_warnings('old_rounds') order by target
    """).fetchall():
        warn(detail)


def _store_design(
    db: DuckDBPyConnection, selection: str, options: Options
) -> tuple[list[str], str]:
    """Set the file's one protocol and split. Return the methods this removed, and a warning."""
    dates = f"select target_end_date from _postfc.forecasts where {selection}"
    if db.execute(f"{dates} limit 1").fetchone() is None:
        raise PostfcError("There are no forecasts to adjust. Load some, or widen the filters.")
    design = macro_call("_training_design", "_dates", options.protocol, options.cv_init_training)
    [new] = db.execute(
        f"with _dates as ({dates}) select {literal(options.protocol)}, * from {design}"
    ).fetchall()
    old = db.execute("from _postfc.adjustment_design").fetchone()
    if new == old:
        return [], ""
    db.execute("delete from _postfc.adjustment_design")
    db.execute(f"insert into _postfc.adjustment_design values ({', '.join(map(literal, new))})")
    stored = sorted(
        m for (m,) in db.execute("select distinct method from _postfc.adjusted").fetchall()
    )
    if not (stored and old):
        return [], ""
    earlier = f"The stored results of {', '.join(stored)}"
    if "paper" not in (old[0], new[0]):
        return [], f"{earlier} now have {new[1]} training dates, not {old[1]}. Their values stand."
    db.execute("delete from _postfc.adjusted; delete from _postfc.ensemble_weights")
    return stored, (
        f"{earlier} were removed: they had the protocol {old[0]} with {old[1]} training "
        "dates, and a file holds one protocol and split. Use two files to keep both."
    )


def _delete_earlier(db: DuckDBPyConnection, names: list[str], selection: str, wanted: str) -> None:
    db.execute(
        f"delete from _postfc.adjusted where {is_one_of('method', names)} "
        f"and {selection} and {wanted}"
    )
