"""Finds the weights behind the method `ensemble`, for a legend."""

import math

import ibis

from postfc_sql._adjust.combining import add_ensemble, ensemble_weights
from postfc_sql._charts.series import bounds
from postfc_sql._charts.tables import SERIES, fetch
from postfc_sql._errors import PostfcError, warn
from postfc_sql._ibis.backend import Connection, connection_of
from postfc_sql._ibis.macros import require_columns


def latest_weights(
    forecasts: ibis.Table, ranges: list[float], weights: ibis.Table | None
) -> dict[str, float]:
    """Return each member's mean weight, over the latest fit of each series and interval."""
    if weights is None:
        weights = _found_for(forecasts, ranges)
        if weights is None:
            warn(
                "The legend has no weights, because the default options do not give this ensemble. "
                "Pass weights=ensemble_weights(forecasts, ...) with the options that made it."
            )
            return {}
    columns = [*SERIES, "first_forecast_date", "interval_range", "method", "weight"]
    require_columns(weights, columns, "table of weights")
    drawn = forecasts.filter(forecasts.method == "ensemble")
    series = drawn.group_by(*SERIES).aggregate(last_round=drawn.forecast_date.max())
    fits = weights.filter(weights.interval_range.isin(ranges)).join(series, SERIES)
    fits = fits.filter(fits.first_forecast_date <= fits.last_round)
    per_interval = ibis.window(group_by=[*SERIES, "interval_range"])
    latest = fits.filter(
        fits.first_forecast_date == fits.first_forecast_date.max().over(per_interval)
    )
    sums = fetch(latest.group_by("method").aggregate(weight=latest.weight.sum()))
    total = sum(row["weight"] for row in sums)
    return {row["method"]: row["weight"] / total for row in sums}


def _found_for(forecasts: ibis.Table, ranges: list[float]) -> ibis.Table | None:
    """The stored weights of stored forecasts; else a new fit, if it gives the same ensemble."""
    if "is_stale" in forecasts.columns and isinstance(con := connection_of(forecasts), Connection):
        return con.table("ensemble_weights")
    try:
        again = add_ensemble(forecasts)
        pair = [bounds(t.filter(t.method == "ensemble"), ranges) for t in (forecasts, again)]
    except PostfcError:
        return None
    is_same = len(pair[0]) == len(pair[1]) and all(
        math.isclose(given[side] or 0, refitted[side] or 0, rel_tol=1e-6)
        for given, refitted in zip(*pair, strict=True)
        for side in ("lower", "upper")
    )
    return ensemble_weights(forecasts) if is_same else None
