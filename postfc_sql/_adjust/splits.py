"""The training and validation splits, and what each fit may learn from."""

import ibis

from postfc_sql._catalogue.methods import Options
from postfc_sql._ibis.known import known_relations
from postfc_sql._ibis.macros import call_macro, require_adjusted, require_forecasts


def extract_training_set(forecasts: ibis.Table) -> ibis.Table:
    """Return the adjusted forecasts whose target dates are in the training split."""
    require_adjusted(forecasts)
    return call_macro("extract_training_set", forecasts)


def extract_validation_set(forecasts: ibis.Table) -> ibis.Table:
    """Return the adjusted forecasts whose target dates are in the validation split."""
    require_adjusted(forecasts)
    return call_macro("extract_validation_set", forecasts)


def cv_folds(
    forecasts: ibis.Table,
    *,
    protocol: str = "realtime",
    cv_init_training: float | None = None,
    window: int | None = None,
    pool_locations: bool = False,
    versions: ibis.Table | None = None,
    calendar: ibis.Table | None = None,
    final_observations: bool = False,
) -> ibis.Table:
    """Return, for each forecast, its split and the past forecasts that its fit may learn from.

    The arguments are those of `update_predictions`.
    """
    options = Options(
        protocol=protocol,
        cv_init_training=cv_init_training,
        window=window,
        pool_locations=pool_locations,
    )
    require_forecasts(forecasts)
    final_observations |= protocol == "paper" and versions is None
    known = known_relations(forecasts, versions, calendar, final_observations=final_observations)
    return call_macro("cv_folds", forecasts, **options.changed, **known)
