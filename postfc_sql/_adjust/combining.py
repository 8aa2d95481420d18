"""Combines the results of post-processing methods."""

from collections.abc import Sequence
from functools import reduce

import ibis

from postfc_sql._catalogue.methods import Options
from postfc_sql._errors import PostfcError, as_list, require_known
from postfc_sql._ibis.known import known_relations
from postfc_sql._ibis.macros import call_macro, require_adjusted, require_forecasts, require_values


def add_ensemble(
    forecasts: ibis.Table,
    methods: Sequence[str] | None = None,
    *,
    name: str = "ensemble",
    refit_every: int = 8,
    window: int | None = None,
    versions: ibis.Table | None = None,
    calendar: ibis.Table | None = None,
    final_observations: bool = False,
) -> ibis.Table:
    """Return the result of `update_predictions` with an ensemble of its methods added.

    Args:
        methods: The members. The default is every method but `original` and the ensembles.
        name: ensemble weighs the members by the least past interval score, per series and
            interval. ensemble_mean averages them.
        refit_every, window, versions, calendar, final_observations: As in `update_predictions`.
    """
    require_known("ensemble", [name], ["ensemble", "ensemble_mean"])
    if name == "ensemble":
        return _fit(
            "add_ensemble",
            forecasts,
            methods,
            refit_every,
            window,
            versions,
            calendar,
            final_observations,
        )
    if Options(refit_every=refit_every, window=window).changed or versions is not None:
        raise PostfcError("ensemble_mean fits nothing. Leave out refit_every, window and versions.")
    return call_macro("add_ensemble_mean", forecasts, methods=_members(forecasts, methods))


def ensemble_weights(
    forecasts: ibis.Table,
    methods: Sequence[str] | None = None,
    *,
    refit_every: int = 8,
    window: int | None = None,
    versions: ibis.Table | None = None,
    calendar: ibis.Table | None = None,
    final_observations: bool = False,
) -> ibis.Table:
    """Return the weight that `add_ensemble` gives each method, by series, fit and interval."""
    return _fit(
        "ensemble_weights",
        forecasts,
        methods,
        refit_every,
        window,
        versions,
        calendar,
        final_observations,
    )


def collect_predictions(*results: ibis.Table | Sequence[ibis.Table]) -> ibis.Table:
    """Stack results of `update_predictions`, with the original forecasts once.

    They must share their protocol and their split.
    """
    tables = [t for one in results for t in (one if isinstance(one, list | tuple) else [one])]
    if not tables:
        raise PostfcError("There is nothing to collect. Pass results of update_predictions().")
    for table in tables:
        require_forecasts(table)
    return reduce(lambda first, more: call_macro("collect_predictions", first, more), tables)


def _fit(
    macro: str,
    forecasts: ibis.Table,
    methods: Sequence[str] | None,
    refit_every: int,
    window: int | None,
    versions: ibis.Table | None,
    calendar: ibis.Table | None,
    final_observations: bool,
) -> ibis.Table:
    Options(refit_every=refit_every, window=window)
    members = _members(forecasts, methods)
    originals = forecasts.filter(forecasts.method == "original")
    known = known_relations(originals, versions, calendar, final_observations=final_observations)
    return call_macro(
        macro, forecasts, methods=members, refit_every=refit_every, window=window, **known
    )


def _members(forecasts: ibis.Table, methods: Sequence[str] | None) -> list[str] | None:
    require_adjusted(forecasts)
    if methods is None:
        return None
    members = as_list(methods)
    if not members or {"original", "ensemble", "ensemble_mean"} & set(members):
        raise PostfcError(
            f"The members must be methods other than original and the ensembles, got {members}."
        )
    require_values(forecasts, "method", members)
    return members
