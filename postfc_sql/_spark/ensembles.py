"""Ensembles that learn nothing from the past, and so need one target and round at a time."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from postfc_sql._catalogue.ensembles import WEIGHT_KEYS
from postfc_sql._database.quoting import macro_call, select_rows
from postfc_sql._ensemble.members import (
    candidates_call,
    check_members,
    respelled,
    warn_of_counts,
    weight_rows,
)
from postfc_sql._spark.frames import Frame, balanced_groups, cached
from postfc_sql._spark.jobs import INPUT, Job, local_database
from postfc_sql._spark.relations import conformed, forecast_relation, packed_forecasts

# The levels that a member must give are decided per target and round.
_KEYS = ("target", "forecast_date")
_WEIGHTS = "_task_weights"


def combined(macro: str, forecasts: Frame, options: Mapping[str, Any]) -> Frame:
    """Return the ensemble that `macro` makes. `weights` is None, a mapping or a Frame."""
    forecasts = forecast_relation(forecasts, observed=False)
    tables = {}
    if options["weights"] is not None:
        tables[_WEIGHTS] = _weights_table(options["weights"], forecasts)
        options = {**options, "weights": _WEIGHTS}
    members = forecasts.where("method", [options["member_method"]])
    members = members.where("model", _candidates(forecasts, options, tables))

    with cached(packed_forecasts(members)) as packed:
        groups = balanced_groups(packed, _KEYS)
        left_out = macro_call(
            "_left_out_members", INPUT, options["weights"], options["quantile_levels"]
        )
        count = Job({"_task_counts": f"from {left_out}"}, "from _task_counts", tables)
        per_group = packed.apply_to_groups(count, groups).collect()
        warn_of_counts([tuple(row.values()) for row in per_group.to_pylist()])
        call = macro_call(macro, "_task_members", **options)
        query = f"with _task_members as (from {macro_call('_unpack', INPUT)}) from {call}"
        job = Job({"_task_result": query}, "from _task_result", tables)
        return packed.apply_to_groups(job, groups)


def _candidates(
    forecasts: Frame, options: Mapping[str, Any], tables: Mapping[str, pa.Table]
) -> list[str]:
    """Check the choice of members against the whole table, and return their names."""
    columns = [name for name in ("model", "method", "protocol") if name in forecasts.schema.names]
    with local_database(_names=forecasts.counts(columns), **tables) as db:
        check_members(db, "_names", options)
        chosen = db.execute(
            f"with _chosen as (from {candidates_call('_names', options)}) "
            "select distinct model from _one_protocol('_chosen')"
        )
        return [model for (model,) in chosen.fetchall()]


def _weights_table(weights: Any, forecasts: Frame) -> pa.Table:
    if isinstance(weights, Frame):
        keys = [name for name in WEIGHT_KEYS if name in weights.schema.names]
        return conformed(weights, "table of weights", ["model", "weight"], keys).collect()

    def held(column: str) -> list[str]:
        is_held = column in forecasts.schema.names
        return forecasts.counts([column])[column].to_pylist() if is_held else []

    with local_database() as db:
        return db.execute(select_rows(respelled(weight_rows(weights), held))).to_arrow_table()
