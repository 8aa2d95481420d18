"""Notices that a stored ensemble's members have changed since it was made.

It compares the members' values, not their runs. Adjusting every model, the ensemble among them,
makes its members again without changing them, and must not leave it stale.
"""

import json
from collections.abc import Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._database.quoting import literal
from postfc_sql._ensemble.options import MEMBER_OPTIONS, options_of


def record_members(db: DuckDBPyConnection, run_id: int, settings: Mapping[str, Any]) -> None:
    db.execute("delete from _postfc.ensemble_inputs where run_id not in (select run_id from runs)")
    db.execute(f"insert into _postfc.ensemble_inputs values ({run_id}, ({_digest(settings)}))")


def mark_outdated_ensembles(db: DuckDBPyConnection) -> list[str]:
    """Mark stale the ensembles whose members have changed, and return their names.

    Call it after storing adjustments or a model.
    """
    names = set()
    for run_id, name, settings, digest in db.execute(
        "select run_id, name, settings, members_digest "
        "from runs join _postfc.ensemble_inputs using (run_id) where not is_stale"
    ).fetchall():
        if db.execute(_digest(json.loads(settings))).fetchall() != [(digest,)]:
            db.execute(f"update runs set is_stale = true where run_id = {run_id}")
            names.add(name)
    return sorted(names)


def _digest(settings: Mapping[str, Any]) -> str:
    given = {name: value for name, value in settings.items() if name in MEMBER_OPTIONS}
    options = options_of(settings["method"], given)
    weighted = sorted({row["model"] for row in settings.get("weights") or []})
    chosen = (options["models"] or weighted or None, options["exclude_models"])
    # Single precision, as sums in another order differ in their last digits.
    return f"""
        select bit_xor(hash(
            model, location, target, stratum, horizon, forecast_date, levels,
            try_cast(quantiles as float[])
        ))
        from _postfc.predictions
        where method = {literal(options["member_method"])}
            and _is_candidate(model, {literal(options["name"])}, {", ".join(map(literal, chosen))},
                model in (from _stored_ensembles('runs')))
            and coalesce(forecast_date <= {literal(settings.get("round"))}::date, true)
    """
