"""The Ibis functions. Each checks its arguments and calls the macro of the same name."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import ibis

from postfc_sql._ensemble.members import (
    candidates_call,
    check_members,
    select_rows,
    warn_of_incomplete,
    weight_rows,
)
from postfc_sql._ensemble.options import AVERAGES, checked, default_name
from postfc_sql._errors import require_known
from postfc_sql._ibis.backend import Connection, connection_of
from postfc_sql._ibis.macros import call_macro, query, require_columns, require_forecasts, view_of

Names = str | Sequence[str] | None
Weights: TypeAlias = Mapping[str, float] | ibis.Table | None


def simple_ensemble(
    forecasts: ibis.Table,
    method: str = "median",
    *,
    name: str | None = None,
    weights: Weights = None,
    models: Names = None,
    exclude_models: Names = None,
    member_method: str = "original",
    quantile_levels: Sequence[float] | None = None,
    min_members: int = 1,
) -> ibis.Table:
    """Return a new model whose quantiles are the median or mean of the other models'.

    Args:
        forecasts: A forecast relation that holds the members.
        method: `median` or `mean`, taken level by level.
        name: The new model's name. By default `ensemble-median`, `ensemble-weighted_mean` and
            so on.
        weights: Each model's weight, as a dictionary or as a table of `model` and `weight` that
            may also have `target`, `location`, `stratum`, `horizon` or `forecast_date`. They are
            rescaled over the members of each task. A model without a weight is left out.
        models: The only models to draw on. By default all but the stored ensembles.
        exclude_models: Models to leave out, such as the hub's own ensemble and its baseline.
        member_method: The method whose forecasts are combined, such as `auto`.
        quantile_levels: The levels that a member must give, and that the ensemble has. By default
            the set that most models gave for that target in that round.
        min_members: A task with fewer members gets no forecast.
    """
    require_known("simple ensemble", [method], AVERAGES)
    return _call(
        "simple_ensemble",
        forecasts,
        method=method,
        name=default_name(method, weights is not None) if name is None else name,
        weights=weights,
        models=models,
        exclude_models=exclude_models,
        member_method=member_method,
        quantile_levels=quantile_levels,
        min_members=min_members,
    )


def _call(macro: str, forecasts: ibis.Table, **given: Any) -> ibis.Table:
    require_forecasts(forecasts)
    options = checked(given)
    if options.get("weights") is not None:
        options["weights"] = _weights_table(options["weights"], connection_of(forecasts))
    tables = {key: value for key, value in options.items() if isinstance(value, ibis.Table)}
    con = connection_of(forecasts, *tables.values())
    relation = view_of(forecasts, con)
    named = options | {key: view_of(table, con) for key, table in tables.items()}
    check_members(con.con, relation, named)
    packed = f"with _chosen as (from {candidates_call(relation, named)}) from _pack('_chosen')"
    warn_of_incomplete(con.con, packed, named)
    return call_macro(macro, forecasts, **options)


def _weights_table(weights: Any, con: Connection) -> ibis.Table:
    if not isinstance(weights, ibis.Table):
        return query(con, select_rows(weight_rows(weights)))
    require_columns(weights, ["model", "weight"], "table of weights")
    return weights
