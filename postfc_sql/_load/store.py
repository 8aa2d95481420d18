"""Runs a load or a check, and stores what it has read in place of what that supersedes."""

import datetime
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.statements import statement
from postfc_sql._errors import PostfcError
from postfc_sql._hubs.config_file import write_config_file
from postfc_sql._hubs.settings import Settings
from postfc_sql._load.options import CheckOptions, Options
from postfc_sql._load.phase1_find.sources import each_argument
from postfc_sql._load.phase2_read.staging import raise_errors
from postfc_sql._load.phase3_check.lists import store_lists
from postfc_sql._load.phase3_check.places import respell_stored
from postfc_sql._load.phase4_replace import scaling
from postfc_sql._load.phase4_replace.added import added_up
from postfc_sql._load.phase4_replace.backtests import follow_hub
from postfc_sql._load.phase4_replace.belonging import same_outcome_across, without_counts_for_shares
from postfc_sql._load.phase4_replace.forecasts import (
    store_other_forecasts,
    store_other_tasks,
    store_quantiles,
)
from postfc_sql._load.phase4_replace.metadata import store_metadata
from postfc_sql._load.phase4_replace.observations import (
    choose_observations,
    store_observations,
    store_stand_ins,
)
from postfc_sql._load.phase4_replace.overall_findings import store_overall_findings
from postfc_sql._load.phase4_replace.targets import store_targets
from postfc_sql._load.phase4_replace.unranked import store_unranked
from postfc_sql._load.read_and_check import STAGED_PROBLEMS, Prepared, prepared
from postfc_sql._load.summary import LoadSummary, facts_of, findings_of, nothing_loaded, summarise
from postfc_sql._progress import Progress, silent
from postfc_sql._scores.store import refresh_scores
from postfc_sql._store.freshness import mark_stale
from postfc_sql._store.inputs import forget_digests
from postfc_sql._store.membership import any_goes_by_role

_ADVICE = "Nothing was loaded. To leave these out and load the rest, pass --skip-invalid."


def store_sources(
    db: DuckDBPyConnection, sources: Any, *, progress: Progress = silent, **options: Any
) -> LoadSummary:
    """Load the sources and score what changed. The caller holds the transaction."""
    chosen = Options(**options)
    with prepared(db, sources, chosen, progress) as load:
        if not chosen.skip_invalid:
            raise_errors(db, load.staging.fatal(STAGED_PROBLEMS), _advice(load))
        forecasts = {s.source_id for s in load.found.sources if s.role == "forecasts"}
        if forecasts and forecasts <= load.staging.left_out and not chosen.skip_invalid:
            advice = "Nothing was loaded, as every submission has a fault."
            if load.staging.partly_sound:
                advice += " To load the forecasts that are sound, pass --skip-invalid."
            raise_errors(db, STAGED_PROBLEMS, advice)
        progress("Storing", 0, 1)
        summary, rounds = _store(load)
    if forecasts and not (summary.n_forecasts or summary.n_others or summary.n_observations):
        raise PostfcError(
            f"There are no quantile forecasts to load.\n{findings_of(summary)}".strip()
        )
    progress("Scoring", 0, 1)
    refresh_scores(db, forecast_dates=rounds)
    return summary


def _advice(load: Prepared) -> str:
    """Offer --skip-invalid only where it would leave something of each faulty kind of table."""
    staging = load.staging
    if hubs := load.found.hubs_below:
        return f"Nothing was loaded. {hubs[0]} is a hub: name that folder, and not the one above."
    lost = dict(staging.rows(statement("load_sources.rows_lost")))
    faulty = {staging.sources[i].role for i in lost if i not in staging.left_out}
    left = {s.role for i, s in staging.sources.items() if lost.get(i, -1) < staging.n_rows[i]}
    return _ADVICE if faulty <= left else "Nothing was loaded."


def check_sources(
    db: DuckDBPyConnection,
    sources: Any,
    *,
    progress: Progress = silent,
    write_config: Path | None = None,
    require_open: bool = False,
    **options: Any,
) -> LoadSummary:
    """Load all that is valid into a database that will be thrown away, and validate submissions."""
    # The hub's rules are slow to import, and a load does without them.
    from postfc_sql._load.hub_verdict import Validation, metadata_named

    options |= {"skip_invalid": True, "strict": False}
    chosen, arguments = CheckOptions(**options), each_argument(sources)
    validation = Validation(Settings.read(db), progress, require_open=require_open)
    metadata = [metadata_named(argument) for argument in arguments]
    for file in (file for files in metadata for file in files):
        validation.judge_metadata(file)
    tables = [argument for argument, files in zip(arguments, metadata, strict=True) if not files]
    others = (chosen.observations, chosen.locations, chosen.exclusions, write_config)
    if arguments and not (tables or any(map(each_argument, others))):
        return validation.added_to(nothing_loaded())
    with prepared(db, tables, chosen, progress) as load:
        summary, staging = _store(load)[0], load.staging
        if write_config:
            write_config_file(write_config, facts_of(load))
        targets = "select source_id, min(target) from _postfc.every_forecast group by all"
        validation.judge_tables(load, dict(staging.rows(targets)))
    return validation.added_to(summary)


def _store(load: Prepared) -> tuple[LoadSummary, list[datetime.date] | None]:
    """Return the summary, and the rounds whose forecasts changed. None means all."""
    staging, settings, db = load.staging, load.settings, load.staging.db
    was_empty = not staging.rows("from _postfc.forecasts limit 1")
    if staging.options.per_100k is not None:
        settings.per_100k = staging.options.per_100k
    is_respelled = respell_stored(staging)
    has_changed = store_lists(staging, settings, load.ledger.gone) | is_respelled
    is_rescaled = scaling.rescale(staging, settings.per_100k)
    rounds, n_replaced = store_quantiles(load, was_empty)
    other_rounds = store_other_forecasts(load)

    load_id = load.ledger.record(staging)
    fitting, notes = without_counts_for_shares(load)
    stored = "_postfc.sources", "_postfc.every_forecast"
    totals, sums = added_up(load, fitting, *stored)
    choose_observations(staging, totals, *stored, same_outcome_across(load))
    if not staging.options.skip_invalid:
        disputes = (
            "select *, first_row as source_row from _staged_disputes "
            f"join _postfc.sources using (source_id, load_id) where load_id = {load_id}"
        )
        raise_errors(db, disputes, _ADVICE)
    has_changed |= store_observations(db)
    has_changed |= store_targets(load)
    has_changed |= store_stand_ins(db)
    store_metadata(load)
    has_changed |= any_goes_by_role(db)
    staging.make("closings", "from round_cutoffs")
    notes += sums + store_other_tasks(load, other_rounds) + store_unranked(load)
    store_overall_findings(load, notes)
    settings.facts = load.found.description.facts
    for place, own in load.found.places.items():
        settings.places[place] = own.facts
    settings.places = {place: own for place, own in settings.places.items() if any(own.values())}
    settings.write(db)
    has_changed |= follow_hub(db)

    changed = None if was_empty or is_rescaled or is_respelled else rounds
    if changed is None:
        forget_digests(db)
    stale = mark_stale(db) if has_changed or rounds or is_rescaled else []
    return summarise(load, n_replaced, stale), changed
