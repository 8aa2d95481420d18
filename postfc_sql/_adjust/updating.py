"""Applies post-processing methods to an Ibis table."""

from collections.abc import Sequence
from typing import Any, Literal

import ibis

from postfc_sql._adjust.notes import warn_about
from postfc_sql._adjust.steps import PREPARED, stacked, step_of, steps
from postfc_sql._adjust.store import store_adjustments
from postfc_sql._catalogue.methods import SETTINGS, Options, checked_methods
from postfc_sql._catalogue.options import OWN
from postfc_sql._database.quoting import macro_call
from postfc_sql._errors import PostfcError, as_list
from postfc_sql._ibis.backend import Connection, storing
from postfc_sql._ibis.known import known_relations, own_bounds
from postfc_sql._ibis.macros import Lazy, call_macro, require_forecasts, require_values, viewing
from postfc_sql._store.bounds import BOUNDS, checked_signs, chosen_bounds

Names = str | Sequence[str] | None


def update_predictions(
    forecasts: ibis.Table,
    methods: str | Sequence[str] = "auto",
    *,
    models: Names = None,
    locations: Names = None,
    targets: Names = None,
    horizons: int | Sequence[int] | None = None,
    quantile_levels: float | Sequence[float] | None = None,
    protocol: str = "realtime",
    cv_init_training: float | None = None,
    min_history: int = 4,
    window: int | None = None,
    half_life: float | None = None,
    pool_locations: bool = False,
    fit_scale: str = "natural",
    floor: float | Literal["own"] | None = "own",
    ceiling: float | None = None,
    margin_rule: str = "interpolated",
    lower_bound: float = 0,
    upper_bound: float = 5,
    penalty: float = 0,
    refit_every: int = 8,
    step: float | None = None,
    versions: ibis.Table | None = None,
    calendar: ibis.Table | None = None,
    final_observations: bool = False,
    max_reference_share: float = 1,
) -> ibis.Table:
    """Return the original forecasts and each method's, stacked, with `protocol` and `split`.

    Where the table has original forecasts, those alone are adjusted and returned. Otherwise its
    methods are adjusted again, and named like `cqr+auto`. The call reads the table once to check
    it; the methods run when the result is used.

    Args:
        methods: Any of auto, blend, cqr, cqr_asymmetric, cqr_multiplicative, qsa_uniform,
            qsa_flexible_symmetric, qsa_flexible, quantile_tracking and multiqt. ensemble and
            ensemble_mean combine the others listed.
        models, locations, targets, horizons: Keep only these, as output and as history.
        quantile_levels: Return only these. Fits also see their partners and the median.
        protocol: realtime uses only what was known at each round's cut-off. paper looks ahead,
            and reproduces Beck and Herp (2022).
        cv_init_training: The training split, as a number of target dates or a fraction of them.
        min_history: CQR and QSA leave a forecast alone with fewer past forecasts than this.
        window: CQR, QSA and the ensemble learn from the latest this many periods only.
        half_life: In CQR and QSA, a past forecast's weight halves every this many periods.
        pool_locations: CQR and QSA make one fit for all of a model's locations.
        fit_scale: CQR and QSA work on the natural, log or sqrt scale.
        floor: The least value to return, or None for signed data. By default it is the target's
            own, from the calendar. If that states none it is 0, unless the data looks signed.
        ceiling: The greatest value to return, such as 1 for proportions. Default: the target's own.
        margin_rule: CQR takes the interpolated quantile of past scores, or the textbook rank.
        lower_bound, upper_bound: The limits of QSA's factors.
        penalty: Pulls the factors of the flexible QSA methods towards their mean.
        refit_every: The ensemble refits its weights after this many forecast dates.
        step: A fixed step for quantile_tracking and multiqt, in the data's units.
        versions: Observations by `as_of`. The default is the connection's own, if the table has its
            observations. Without any, `observed` is known once the reporting lag is over.
        calendar: Each target's period, cut-offs and bounds. The default is the connection's own.
        final_observations: Learn from final observations even where versions are loaded.
        max_reference_share: The most weight that auto gives its reference forecast, from 0 to 1.
            At 0 it changes widths alone, and every median stays as it is.
    """
    given = dict(locals())
    options = Options(**{name: given[name] for name in SETTINGS})
    names = checked_methods(methods, options)
    require_forecasts(forecasts)
    if versions is not None and protocol == "paper":
        raise PostfcError("The protocol paper learns from final observations. Leave versions out.")

    unfiltered = forecasts
    filters = {"model": models, "location": locations, "target": targets, "horizon": horizons}
    for column, values in filters.items():
        if values is not None:
            require_values(forecasts, column, as_list(values))
            forecasts = forecasts.filter(forecasts[column].isin(as_list(values)))
    if quantile_levels is not None:
        forecasts = _with_levels(forecasts, as_list(quantile_levels))

    is_final = final_observations or protocol == "paper"
    known = known_relations(forecasts, versions, calendar, final_observations=is_final)
    # Whether a target is signed does not depend on which of its forecasts are adjusted.
    own = own_bounds(unfiltered, versions, calendar)
    if targets is not None:
        own = own.filter(own.target.isin(as_list(targets)))

    def prepared(name: str) -> str:
        return f"from {macro_call('_prepared', name, protocol, options['cv_init_training'])}"

    with viewing(forecasts, own, needs_dates=True) as (db, name, bounds):
        warn_about(db, prepared(name), names, options)
        floors = checked_signs(db, f"from {bounds}", options)
    if options["floor"] == OWN:
        # The table may have rounds of the other sign by the time that the result is used.
        floors = [0, None]
    lazy = Lazy(forecasts, own, *known.values(), needs_dates=True)
    known_names = {name: lazy.named(table) for name, table in known.items()}
    queries = {
        PREPARED: prepared(lazy.named(forecasts)),
        BOUNDS: chosen_bounds(lazy.named(own), options),
        **steps(names, options, floors=floors, **known_names),
        "_step_all": f"from {stacked([PREPARED, *map(step_of, names)])}",
    }
    result = lazy.table("from _unpack('_step_all')", queries)
    if quantile_levels is not None:
        result = result.filter(result.quantile_level.isin(_rounded(as_list(quantile_levels))))
    return result


def adjust(
    con: Connection,
    methods: str | Sequence[str] = "auto",
    *,
    round: Any = None,
    final_observations: bool = False,
    **options: Any,
) -> ibis.Table:
    """Adjust the loaded forecasts, store and score the result, and return `method_comparison`.

    This is `postfc adjust`. It takes the options and filters of `update_predictions`, other than
    `quantile_levels`, `versions` and `calendar`.

    Args:
        round: Adjust only this forecast date, or "latest". Earlier rounds serve as history.
        final_observations: Learn from final observations even where versions are loaded.
    """
    with storing(con) as db:
        store_adjustments(
            db, methods=methods, round=round, final_observations=final_observations, **options
        )
    return con.table("method_comparison")


def sort_quantiles(forecasts: ibis.Table) -> ibis.Table:
    """Return the forecasts with each one's values sorted, so that no quantiles cross."""
    require_forecasts(forecasts)
    return call_macro("sort_quantiles", forecasts)


def _with_levels(forecasts: ibis.Table, levels: list[float]) -> ibis.Table:
    level = forecasts.quantile_level.cast("float64").round(6)
    require_values(forecasts.mutate(quantile_level=level), "quantile_level", _rounded(levels))
    return forecasts.filter(level.isin(_rounded([0.5, *levels, *(1 - t for t in levels)])))


def _rounded(levels: list[float]) -> list[float]:
    try:
        return [round(level, 6) for level in levels]
    except TypeError:
        raise PostfcError(f"quantile_levels must be numbers, got {levels!r}.") from None
