"""Stores the forecasts of other output types, with what is declared of them and their outcomes."""

import datetime

import pyarrow as pa

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._ensemble.store import pool_again
from postfc_sql._load.phase2_read.staging import of_sources
from postfc_sql._load.phase3_check.declarations import DECLARED, declarations
from postfc_sql._load.read_and_check import Prepared
from postfc_sql._tables.findings import Finding


def store_other_forecasts(load: Prepared) -> list[datetime.date]:
    """Replace what the load supersedes, and return the rounds that it touched."""
    staging = load.staging
    if not staging.rows("from _staged_others limit 1") and not _has_any(load):
        return []
    own = of_sources([*staging.sources, *load.ledger.gone])
    submitted = of_sources(i for i, source in staging.sources.items() if source.is_submission)
    staging.db.execute(statement("load_others.replace", own=own, submitted=submitted))
    return staging.values(
        "select forecast_date from _staged_others_leaving "
        "union select forecast_date from _staged_others"
    )


def store_other_tasks(load: Prepared, rounds: list[datetime.date]) -> list[Finding]:
    """Give each task its declaration and outcome, and return what there is to say of them."""
    staging = load.staging
    if not rounds and not _has_any(load):
        return []
    held = staging.rows(
        "select distinct output_type, target, forecast_date, horizon is null "
        "from _postfc.other_forecasts where run_id is null"
    )
    series = staging.values("select distinct target from observations")
    rows, notes = declarations(held, load.settings.outputs, load.found.description, series)
    staging.put("declared", pa.Table.from_pylist(rows, DECLARED))
    digests = Sql(statement("load_others.declaration_digests"))
    before = set(staging.rows(digests))
    staging.db.execute(statement("load_others.store_tasks"))
    # Pools of samples read the hub's limits from the stored settings.
    load.settings.write(staging.db)
    pool_again(staging.db, {*rounds, *(day for day, _ in before ^ set(staging.rows(digests)))})
    found = "from _load_other_findings('_postfc.other_predictions', '_postfc.sources')"
    return [*notes, *(Finding(*row) for row in staging.rows(found))]


def _has_any(load: Prepared) -> bool:
    return bool(load.staging.rows("from _postfc.other_forecasts limit 1"))
