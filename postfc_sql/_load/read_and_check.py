"""The steps that `load`, `check` and `as_forecasts` share: read what is needed, and check it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import duckdb

from postfc_sql._database.quoting import Sql
from postfc_sql._hubs.description import EVERY, FLAG, Description
from postfc_sql._hubs.settings import DESIGNATED, Settings
from postfc_sql._hubs.source import Source
from postfc_sql._load.options import Options
from postfc_sql._load.phase1_find.counts import find_with_counts
from postfc_sql._load.phase1_find.ledger import Ledger
from postfc_sql._load.phase1_find.sources import Found, find_sources
from postfc_sql._load.phase2_read.source import LIST_KEYS
from postfc_sql._load.phase2_read.staging import Staging, of_sources
from postfc_sql._load.phase3_check import calendar, keys, places, strata
from postfc_sql._load.phase3_check.forecasts import add_sample_quantiles, check_forecasts
from postfc_sql._load.phase3_check.lists import check_lists, stage_staying_locations
from postfc_sql._load.phase3_check.observations import check_observations
from postfc_sql._progress import Progress
from postfc_sql._tables.readers import as_arrow

STAGED_PROBLEMS = (
    "select *, first_row as source_row from _staged_findings join _staged_sources using (source_id)"
)


@dataclass
class Prepared:
    staging: Staging
    found: Found
    ledger: Ledger
    settings: Settings
    n_unchanged: int = 0

    @property
    def superseded(self) -> Sql:
        """The condition that picks the stored rows of sources that were read again, or are gone."""
        return of_sources([*self.staging.sources, *self.ledger.gone])


@contextmanager
def prepared(
    db: duckdb.DuckDBPyConnection,
    sources: Any,
    options: Options,
    progress: Progress,
    *,
    is_stored: bool = True,
) -> Iterator[Prepared]:
    """Stage and check the sources; with `is_stored`, only those that the database lacks."""
    settings = Settings.read(db)
    declared = _declared_strata(settings)
    find = partial(find_with_counts, db) if is_stored else find_sources
    found = find(sources, options, settings)
    # Those that are still declared come back.
    settings.strata = sorted(set(settings.strata) - declared)
    for source in found.sources:
        source.table = None if source.path else as_arrow(source.table)
    staging = Staging(db, options, progress)
    staging.takes_every_type = is_stored
    try:
        load = Prepared(staging, found, Ledger(db, found, options), settings)
        _prepare(load, is_stored)
        yield load
    finally:
        # After an error in a transaction, only the caller's rollback can drop the tables.
        with suppress(duckdb.TransactionException, duckdb.FatalException):
            staging.close()


def _prepare(load: Prepared, is_stored: bool) -> None:
    staging, found, ledger, settings = load.staging, load.found, load.ledger, load.settings
    description = found.description
    for hub, _ in found.hubs:
        root = str(hub.root.resolve())
        settings.forms |= {root: hub.form} if root in settings.forms and hub.form else {}
    # A table that is named beside a hub has the hub's task ids too.
    task_ids = _task_ids([*settings.forms.values(), *(hub.form for hub, _ in found.hubs)])
    staging.chosen_strata = description.chosen("stratum").get(EVERY, [])
    declared = {*staging.chosen_strata, *task_ids}
    settings.strata = sorted({*settings.strata, *declared})

    for hub, _ in found.hubs:
        settings.outputs |= hub.outputs
    from_samples = description.value("quantiles_from_samples", default=False)

    # Locations and exclusions come first: the location codes decide how the rest is read.
    staging.read([source for source in found.sources if source.role in LIST_KEYS])
    stage_staying_locations(staging, settings, ledger.gone)
    configured = (code for hub, _ in found.hubs for code in hub.location_codes)
    known = places.known_places(staging, description.chosen("aliases"), configured)
    tables = [source for source in found.sources if source.role not in LIST_KEYS]
    context = known.digest, staging.chosen_strata, from_samples
    reads_all = not is_stored or _has_new_calendar(load)
    if is_stored and ledger.replaces_all(
        tables if reads_all else ledger.changed(settings.strata, *context)
    ):
        # What only the earlier rows showed must not outlast them.
        reads_all, settings.strata = True, sorted(declared)
        settings.conventions = {k: v for k, v in settings.conventions.items() if k == DESIGNATED}
    added: list[str] = []
    while True:
        staging.strata = settings.strata
        changed = ledger.changed(settings.strata, *context) if is_stored else []
        changed = found.sources if reads_all else changed
        staging.read([source for source in changed if source.role not in LIST_KEYS])
        staging.progress("Checking", 0, 1)
        conventions = _type_keys(load, known)
        while is_stored and (others := _affected(load, tables, conventions)):
            staging.read(others)
            conventions = _type_keys(load, known)
        had_spare = bool(staging.spare)
        if not (needed := strata.needed_strata(staging)):
            break
        added += needed
        settings.strata = sorted([*settings.strata, *needed])
    if had_spare:
        # Looking for strata may have read sources again.
        conventions = _type_keys(load, known)
    if len(staging.sources) == len(found.sources):
        staging.require_columns_exist()
    settings.conventions |= conventions
    load.n_unchanged = len(found.sources) - len(changed)

    strata.report_columns(staging, added)
    places.report_codes(staging)
    calendar.report_calendar(staging, conventions)
    found.notes += calendar.round_notes(conventions)
    check_forecasts(staging, is_stored=is_stored)
    if from_samples and is_stored:
        add_sample_quantiles(staging, settings.outputs, load.superseded)
    check_observations(staging, found)
    check_lists(staging)


def _declared_strata(settings: Settings) -> set[str]:
    """Return the columns that are in the stratum because a config file put them there."""
    fact = Description.remembered(settings.facts).fact("stratum")
    chosen = fact.value if fact and fact.voice[0] != FLAG else []
    return {*chosen, *_task_ids(settings.forms.values())}


def _task_ids(forms: Iterable[dict[str, Any]]) -> list[str]:
    configured = (form["source"] for form in forms if form.get("is_configured"))
    return [name for source in configured for name in source["task_ids"] or ()]


def _has_new_calendar(load: Prepared) -> bool:
    """Return whether stored forecasts were read by a period or offset that no longer holds."""
    before, now = Description.remembered(load.settings.facts), load.found.description
    return any(
        before.stated(name, target) not in (None, now.stated(name, target))
        for target in load.staging.values("select target from targets")
        for name in ("period", "horizon_offset")
    )


def _affected(load: Prepared, tables: list[Source], conventions: dict[str, Any]) -> list[Source]:
    """Return the unchanged sources that must be read again, given those that changed."""
    earlier = load.settings.conventions
    # A convention is new if its value has changed, or if it is True and was not known before.
    is_new = any(
        earlier.get(name, None if now is True else now) != now for name, now in conventions.items()
    )
    if is_new and (unread := [s for s in tables if s.source_id not in load.staging.sources]):
        return unread
    return load.ledger.peers(load.staging)


def _type_keys(load: Prepared, known: places.Places) -> dict[str, Any]:
    staging, settings = load.staging, load.settings
    by_horizon = calendar.stage_horizon_strata(staging, settings.conventions)
    of_the_round = {target for hub, _ in load.found.hubs for target in hub.of_the_round}
    of_the_round -= load.found.description.chosen("peak_of").keys()
    by_horizon |= calendar.date_by_rounds(staging, of_the_round, load.superseded)
    keys.stage_dates(staging)
    settings.spellings |= places.stage_codes(staging, known)
    keys.stage_keys(staging)
    replaced = load.superseded
    staying = staging.rows(f"""
        select target, period_days from targets
        where target in (select target from _postfc.forecasts where not {replaced})
    """)
    return by_horizon | calendar.stage_calendar(
        staging, load.found.description, dict(staying), replaced
    )
