"""The steps that `load`, `check` and `as_forecasts` share: read what is needed, and check it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import duckdb

from postfc_sql._load import keys, strata
from postfc_sql._load.discovery import find_sources
from postfc_sql._load.forecasts import check_forecasts
from postfc_sql._load.ledger import Ledger, among
from postfc_sql._load.lists import check_lists
from postfc_sql._load.observations import check_observations
from postfc_sql._load.options import Options
from postfc_sql._load.pieces import LIST_KEYS
from postfc_sql._load.readers import as_arrow
from postfc_sql._load.settings import Settings
from postfc_sql._load.source import Found
from postfc_sql._load.staging import Staging
from postfc_sql._progress import Progress

STAGED_PROBLEMS = (
    "select *, first_row as source_row from _staged_findings join _staged_sources using (source_id)"
)


@dataclass
class Prepared:
    staging: Staging
    found: Found
    ledger: Ledger
    settings: Settings
    periods: dict[str, int]
    n_unchanged: int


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
    found = find_sources(sources, options)
    for source in found.sources:
        source.table = None if source.path else as_arrow(source.table)
    staging = Staging(db, options, progress)
    try:
        yield _prepare(staging, found, is_stored)
    finally:
        # After an error in a transaction, only the caller's rollback can drop the tables.
        with suppress(duckdb.TransactionException, duckdb.FatalException):
            staging.close()


def _prepare(staging: Staging, found: Found, is_stored: bool) -> Prepared:
    options = staging.options
    ledger = Ledger(staging.db, found, options)
    settings = Settings.read(staging.db)
    settings.strata = sorted({*settings.strata, *options.stratum})

    # The lists are short, and everything else is read in their light.
    staging.read([source for source in found.sources if source.role in LIST_KEYS])
    codes = found.location_codes.union(
        staging.values(
            "select location from _staged_locations union select location from locations"
        )
    )
    context = sorted(code for code in codes if code.startswith("0")), found.periods
    added: list[str] = []
    while True:
        staging.strata = settings.strata
        changed = ledger.changed(settings.strata, *context) if is_stored else found.sources
        staging.read([source for source in changed if source.role not in LIST_KEYS])
        staging.progress("Checking", 0, 1)
        periods = _type_keys(staging, codes, found, settings, ledger)
        while is_stored and (peers := ledger.peers(staging)):
            staging.read(peers)
            periods = _type_keys(staging, codes, found, settings, ledger)
        had_spare = bool(staging.spare)
        if not (needed := strata.needed_strata(staging)):
            break
        added += needed
        settings.strata = sorted([*settings.strata, *needed])
    if had_spare:
        # Looking for strata may have read sources again.
        periods = _type_keys(staging, codes, found, settings, ledger)
    if len(staging.sources) == len(found.sources):
        staging.require_columns_exist()

    strata.report_columns(staging, added)
    keys.report_assumptions(staging)
    check_forecasts(staging, is_stored=is_stored)
    check_observations(staging, found.sources)
    check_lists(staging)
    return Prepared(staging, found, ledger, settings, periods, len(found.sources) - len(changed))


def _type_keys(
    staging: Staging, codes: set[str], found: Found, settings: Settings, ledger: Ledger
) -> dict[str, int]:
    keys.type_keys(staging, codes)
    staying = staging.rows(f"""
        select target, period_days from targets where target in (
            select target from _postfc.forecasts where not {among([*staging.sources, *ledger.gone])}
        )
    """)
    return keys.stage_calendar(staging, dict(staying) | found.periods | settings.periods)
