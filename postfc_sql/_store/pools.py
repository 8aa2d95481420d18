"""Ensembles of categories, cdfs and samples. They cost so little that a load keeps them fresh."""

import datetime
from collections.abc import Collection

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import Sql, among, literal, macro_call, select_rows
from postfc_sql._database.statements import statement
from postfc_sql._store.runs import Run, drop_unused_runs, stored_runs


def make_pool(db: DuckDBPyConnection, run: Run, days: Collection[datetime.date] | None) -> None:
    """Store these rounds of the run, or all, in place of any of its model and output type.

    It leaves the temporary tables `_pool_candidates` and `_pool_members`.
    """
    settings, wanted = run.settings, among("forecast_date", days)
    own = f"model = {literal(run.name)} and output_type = {literal(run.output_type)}"
    db.execute(f"delete from _postfc.other_forecasts where {own} and {wanted}")
    weights = "_pool_weights" if settings.get("weights") else None
    if weights:
        db.execute(f"create or replace temp view {weights} as {select_rows(settings['weights'])}")
    db.execute(
        statement(
            "pools.members",
            output_type=run.output_type,
            wanted=wanted,
            models=settings.get("models"),
            exclude_models=settings.get("exclude_models"),
            weights=weights,
            min_members=settings.get("min_members", 1),
            usable=Sql(statement(f"pools.usable_{run.output_type}")),
        )
    )
    pooled = (
        macro_call("_pool_samples", "_pool_members", settings.get("n_samples"))
        if run.output_type == "sample"
        else macro_call("_pool_by_id", "_pool_members")
    )
    names = {"model": run.name, "output_type": run.output_type, "run_id": run.run_id}
    db.execute(statement("pools.store", pooled=Sql(pooled), **names))


def pool_again(db: DuckDBPyConnection, days: Collection[datetime.date]) -> None:
    """Make these rounds of every stored pool again. A later run replaces an earlier one's."""
    pools = [run for run in stored_runs(db) if run.is_pool]
    for run in pools:
        if own := sorted(day for day in days if run.day in (None, day)):
            make_pool(db, run, own)
    if pools:
        drop_unused_runs(db)
