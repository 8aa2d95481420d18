"""Applies post-processing methods to the stored forecasts, and stores the result."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._adjust.batches import Job, prepared, store_in_batches
from postfc_sql._adjust.notes import warn_about
from postfc_sql._catalogue.methods import COMBINATIONS, SETTINGS, Options, checked_methods
from postfc_sql._database.quoting import among, literal, macro_call
from postfc_sql._errors import PostfcError, as_list, warn
from postfc_sql._hubs.left_out import require_newest_loaded
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.store import refresh_scores
from postfc_sql._store.bounds import stored_bounds
from postfc_sql._store.freshness import Freshness, Rounds, note_new_runs
from postfc_sql._store.remaking import remake_rounds
from postfc_sql._store.runs import Run, as_json, in_rounds, note_stand_ins, record_run, stored_runs
from postfc_sql._store.selection import FILTERS, chosen_round, require_selected, selection_of


def store_adjustments(
    db: DuckDBPyConnection,
    *,
    progress: Progress = silent,
    methods: str | Sequence[str] = "auto",
    round: object = None,
    final_observations: bool = False,
    keeps_fresh: bool = False,
    **settings: Any,
) -> list[str]:
    """Store and score the methods, in place of their earlier results. Return their names.

    With `keeps_fresh`, a run with the same settings is brought up to date instead.
    """
    given = {name: settings.pop(name, None) for name in FILTERS}
    filters = {name: as_list(values) for name, values in given.items() if values is not None}
    options = Options(**settings)
    names = checked_methods(methods, options)
    require_selected(db, filters)
    selection = selection_of(filters)
    if round == "latest":
        require_newest_loaded(db, filters.get("models"))
    day = None if round is None else chosen_round(db, selection, round)
    days = [day] if day else None
    wanted = among("forecast_date", days)

    removed, design_warning = _store_design(db, selection, options)
    scope = {"methods": names, "round": day, "final_observations": final_observations}
    recorded = {name: value for name, value in scope.items() if value} | filters | options.changed
    warn_about(db, prepared(selection, wanted), names, options)
    if keeps_fresh and not removed and _renew(db, recorded, progress):
        if design_warning:
            warn(design_warning)
        return names
    runs = [
        record_run(db, "adjust", name, recorded, options["protocol"])
        for name in sorted(names, key=COMBINATIONS.__contains__)
    ]
    db.execute(
        f"delete from _postfc.adjusted where {among('method', names)} and {selection} and {wanted}"
    )
    with _job(db, runs, selection, wanted) as job:
        store_in_batches(db, job, progress)

    note_stand_ins(db, *runs)
    if design_warning:
        warn(design_warning)
    if day is not None:
        _warn_of_old_data(db, selection, wanted)
    note_new_runs(db, runs)
    progress("Scoring", 0, 1)
    if removed:
        refresh_scores(db, removed)
    refresh_scores(db, names, models=filters.get("models"), forecast_dates=days)
    return names


def _renew(db: DuckDBPyConnection, settings: Mapping[str, Any], progress: Progress) -> bool:
    """Make the stale rounds of the run with these settings. Return False if there is none, or
    if a later one may have replaced some of its results."""
    [name], models = settings["methods"], set(settings["models"])
    rivals = [
        run
        for run in stored_runs(db)
        if (run.command, run.name) == ("adjust", name)
        and models.intersection(run.settings.get("models", models))
    ]
    if not rivals or (run := rivals[-1]).text != as_json(settings):
        return False
    freshness = Freshness(db)
    if set(freshness.models_of(run)) != models:
        return False
    again, gone = freshness.to_remake(run, waits=False)
    if again or gone:
        remake_rounds(db, freshness, run, again, gone, remake_adjustment, progress)
        freshness.save()
    return True


def remake_adjustment(
    db: DuckDBPyConnection, freshness: Freshness, run: Run, rounds: Rounds, progress: Progress
) -> None:
    """Make these rounds of the run, whose earlier rows have been deleted."""
    selection = selection_of(run.settings | {"models": sorted(rounds)})
    wanted = in_rounds(rounds)
    for later in freshness.later_runs(run):
        if not later.is_whole:
            theirs = selection_of(later.settings | {"models": freshness.models_of(later)})
            in_round = among("forecast_date", [later.day] if later.day else None)
            wanted += f" and not ({theirs} and {in_round})"
    with _job(db, [run], selection, wanted) as job:
        if run.name in COMBINATIONS:
            # It combines the members that are stored, which a later command may have replaced.
            job.stored_members = f"run_id > {run.run_id if run.day else 0}"
            together = {other.name for other in freshness.runs if other.text == run.text}
            job.has_every_member = not run.day and together == set(run.settings["methods"])
        store_in_batches(db, job, progress)


def renew_design(db: DuckDBPyConnection) -> None:
    """Work out the split again, as the newest adjustment would on today's forecasts."""
    for run in [run for run in stored_runs(db) if run.command == "adjust"][-1:]:
        if new := _design(db, selection_of(run.settings), _options(run.settings)):
            _set_design(db, new)


def _options(settings: Mapping[str, Any]) -> Options:
    return Options(**{name: value for name, value in settings.items() if name in SETTINGS})


@contextmanager
def _job(db: DuckDBPyConnection, runs: list[Run], selection: str, wanted: str) -> Iterator[Job]:
    settings = runs[0].settings
    options = _options(settings)
    run_ids = {run.name: run.run_id for run in runs}
    versions = None if settings.get("final_observations") else "known_versions"
    # The ensemble learns from what its members gave in earlier rounds.
    needed = "true" if "ensemble" in run_ids else wanted
    with stored_bounds(db, selection, needed, options) as floors:
        yield Job(run_ids, settings["methods"], options, versions, selection, wanted, floors)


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


def _design(db: DuckDBPyConnection, selection: str, options: Options) -> tuple | None:
    """Return the protocol and the split, or None if nothing is selected."""
    dates = f"select target_end_date from _postfc.forecasts where {selection}"
    if db.execute(f"{dates} limit 1").fetchone() is None:
        return None
    protocol = options["protocol"]
    design = macro_call("_training_design", "_dates", protocol, options["cv_init_training"])
    return db.execute(
        f"with _dates as ({dates}) select {literal(protocol)}, * from {design}"
    ).fetchall()[0]


def _set_design(db: DuckDBPyConnection, design: tuple) -> None:
    db.execute("delete from _postfc.adjustment_design")
    db.execute(f"insert into _postfc.adjustment_design values ({', '.join(map(literal, design))})")


def _store_design(
    db: DuckDBPyConnection, selection: str, options: Options
) -> tuple[list[str], str]:
    """Set the file's one protocol and split. Return the methods this removed, and a warning."""
    if not (new := _design(db, selection, options)):
        has_samples = db.execute("from sample_forecasts limit 1").fetchone()
        raise PostfcError(
            "There are no forecasts to adjust. Load some, or widen the filters."
            + " Samples need loading with --quantiles-from-samples." * bool(has_samples)
        )
    old = db.execute("from _postfc.adjustment_design").fetchone()
    if new == old:
        return [], ""
    _set_design(db, new)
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
