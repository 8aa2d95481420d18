"""Warnings about forecasts that the methods pass over or may misread."""

from collections.abc import Mapping, Sequence
from typing import Any

from duckdb import DuckDBPyConnection

from postfc_sql._catalogue.options import is_number
from postfc_sql._errors import PostfcError, warn

# A few negative counts are corrections of earlier reports, not a sign of signed data.
_SIGNED_SHARE = 0.02
_MOVE_EVERY_LEVEL = {"auto", "blend", "multiqt", "ensemble_mean"}


def warn_about(
    db: DuckDBPyConnection, prepared: str, methods: Sequence[str], options: Mapping[str, Any]
) -> None:
    """Warn about the wanted forecasts of the query `prepared`, or refuse it if it has none."""
    notes = f"with _given as not materialized ({prepared}) from _adjustment_notes('_given')"
    [counts] = db.execute(notes).fetchall()
    warn_of_counts(counts, methods, options)


def warn_of_counts(
    counts: Sequence[int], methods: Sequence[str], options: Mapping[str, Any]
) -> None:
    """`counts` is the row of the macro `_adjustment_notes`."""
    n_forecasts, n_unpaired, n_no_median, n_negative, n_validation = counts
    if n_forecasts == 0:
        raise PostfcError("There are no forecasts to adjust. Load some, or widen the filters.")
    of_all = f"of {n_forecasts:,} forecasts"
    if n_unpaired and set(methods) - _MOVE_EVERY_LEVEL:
        warn(
            f"{n_unpaired:,} {of_all} have a quantile level without its partner. Methods that "
            "work on intervals leave those levels as they are."
        )
    if n_no_median and any(method.startswith("qsa") for method in methods):
        warn(f"{n_no_median:,} {of_all} have no median, so QSA leaves them as they are.")
    if n_negative > _SIGNED_SHARE * n_forecasts:
        signed = f"The data looks signed: {n_negative:,} {of_all} have a negative median or outcome"
        if options["protocol"] != "paper" and is_number(options["floor"]) and options["floor"] >= 0:
            warn(
                f"{signed}, yet output is floored at {options['floor']:g}. "
                "Pass --floor none, or in Python floor=None."
            )
        if options["fit_scale"] != "natural":
            warn(f"{signed}, which the {options['fit_scale']} scale clips at 0. Fit on natural.")
    if options["cv_init_training"] and not n_validation:
        warn(
            f"cv_init_training {options['cv_init_training']:g} puts every adjusted forecast in the "
            "training split. Lower it to keep some for validation."
        )
