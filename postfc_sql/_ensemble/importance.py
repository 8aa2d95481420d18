"""The importance of the stored models, read without unpacking their forecasts."""

from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.ensembles import importance_options
from postfc_sql._database.batching import make_by_rounds
from postfc_sql._database.quoting import macro_call
from postfc_sql._ensemble.members import (
    check_members,
    check_roles,
    stored_candidates,
    warn_of_left_out,
)
from postfc_sql._store.membership import with_backtests


def stored_importance(
    db: DuckDBPyConnection, *, method: str = "median", designated: bool = False, **given: Any
) -> pa.Table:
    """Return each model's importance by target, the most helpful first."""
    options = importance_options(method, given)
    settings = with_backtests(db, options | {"method": method, "designated": designated})
    check_members(db, "_postfc.predictions", options)
    candidates = stored_candidates(db, "_postfc.predictions", settings, options)
    if db.execute("from _postfc.forecasts limit 1").fetchone():
        check_roles(db, "_postfc.predictions", candidates, settings, options)
    warn_of_left_out(db, candidates, options)
    members = macro_call(
        "_weighted_members", "_candidates", None, options["quantile_levels"], options["min_members"]
    )
    tasks = macro_call("_task_importance", "_members", method, "natural")
    make_by_rounds(
        db,
        "_step_tasks",
        f"({candidates})",
        lambda batch: (
            f"with _candidates as (from ({candidates}) where {batch}), "
            f"_members as (from {members}) from {tasks}"
        ),
    )
    found = db.execute(
        "select target, * exclude (target) from _model_importance('_step_tasks', ['target']) "
        "order by target, importance desc, model"
    ).to_arrow_table()
    db.execute("drop table _step_barred; drop table _step_tasks")
    return found
