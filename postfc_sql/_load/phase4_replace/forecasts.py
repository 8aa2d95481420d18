"""Stores the forecasts, and for other types than quantiles their declarations and outcomes."""

import datetime

import pyarrow as pa

from postfc_sql._database.quoting import Sql
from postfc_sql._database.statements import statement
from postfc_sql._ensemble.remaking import pool_again
from postfc_sql._load.phase2_read.staging import of_sources
from postfc_sql._load.phase3_check.declarations import DECLARED, declarations
from postfc_sql._load.phase3_check.forecasts import KEYS, OTHERS, QUANTILES, ForecastTable
from postfc_sql._load.phase4_replace.belonging import same_outcome_across
from postfc_sql._load.read_and_check import Prepared
from postfc_sql._store.inputs import forget_digests
from postfc_sql._tables.findings import Finding


def store_quantiles(load: Prepared, was_empty: bool) -> tuple[list[datetime.date], int]:
    """Return the rounds that changed, and how many forecasts of other sources were replaced."""
    staging = load.staging
    arriving = QUANTILES.staged()
    if load.settings.per_100k:
        arriving = statement("load_scaling.forecasts_per_100k", packed=arriving)
    insert = (
        f"insert into _postfc.forecasts by name select {KEYS}, levels, quantiles, source_id "
        f"from ({arriving})"
    )
    if was_empty:
        staging.db.execute(insert)
        return staging.values("select distinct forecast_date from _staged_kept"), 0

    dates = _stage_leaving(load, QUANTILES, "_staged_kept")
    if not dates:
        return [], 0
    digests = QUANTILES.statement("digests", dates=dates)
    staging.make("before", digests)
    [n_replaced] = staging.values(
        f"select count(*) from _staged_leaving where not {load.superseded}"
    )
    staging.db.execute(QUANTILES.statement("remove_leaving"))
    staging.db.execute(insert)
    staging.make("after", digests)
    staging.make(
        "changed",
        "(from _staged_before except from _staged_after) "
        "union (from _staged_after except from _staged_before)",
    )
    forget_digests(staging.db, "_staged_changed")
    return sorted(staging.values("select distinct forecast_date from _staged_changed")), n_replaced


def store_other_forecasts(load: Prepared) -> list[datetime.date]:
    """Replace what the load supersedes, and return the rounds that it touched."""
    if dates := _stage_leaving(load, OTHERS, "_staged_others"):
        load.staging.db.execute(OTHERS.statement("remove_leaving"))
        load.staging.db.execute(
            "insert into _postfc.other_forecasts by name "
            "select * exclude (first_row) from _staged_others"
        )
    return dates


def _stage_leaving(load: Prepared, table: ForecastTable, arriving: str) -> list[datetime.date]:
    """Make `_staged_leaving`, and return the rounds in which forecasts leave or arrive."""
    staging = load.staging
    submitted = of_sources(i for i, source in staging.sources.items() if source.is_submission)
    given = {"arriving": Sql(arriving), "own": load.superseded, "submitted": submitted}
    staging.make("leaving", table.statement("leaving", **given))
    return staging.values(
        f"select forecast_date from _staged_leaving union select forecast_date from {arriving}"
    )


def store_other_tasks(load: Prepared, rounds: list[datetime.date]) -> list[Finding]:
    """Give each task its declaration and outcome, and return what there is to say of them."""
    staging = load.staging
    if not rounds and not staging.rows("from _postfc.other_forecasts limit 1"):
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
    staging.db.execute(statement("load_others.store_tasks", alike=same_outcome_across(load)))
    # Pools of samples read the hub's limits from the stored settings.
    load.settings.write(staging.db)
    pool_again(staging.db, {*rounds, *(day for day, _ in before ^ set(staging.rows(digests)))})
    found = "from _load_other_findings('_postfc.other_predictions', '_postfc.sources')"
    return [*notes, *(Finding(*row) for row in staging.rows(found))]
