"""What a post-processing method changed, against the same forecasts as submitted."""

import ibis

from postfc_sql._compare.settings import bootstrap_options, change_options
from postfc_sql._errors import PostfcError
from postfc_sql._ibis.macros import call_macro
from postfc_sql._scores.checks import (
    KEY_COLUMNS,
    Names,
    forecast_grouping,
    grouping,
    require_scores,
    scale_of,
)


def eval_methods(
    forecasts: ibis.Table,
    by: Names = None,
    *,
    split: str = "validation",
    margins: bool = False,
    averages: bool = False,
    scale: str = "natural",
) -> ibis.Table:
    """Return each method's `relative_change` in mean WIS. Negative means that it helped.

    The change is (`wis` - `wis_original`) / `wis_original`, both over the same `n_forecasts`.

    Args:
        forecasts: The original forecasts and one or more methods, as `update_predictions` returns.
        by: Columns to group by. With `quantile_level` or `interval_range`, `wis` is the mean
            quantile score there.
        split: `validation`, `training` or `all`. Forecasts with no split count as validation.
        margins: With two columns, add the change by each column alone. In those rows the other
            column is NULL and `summary` is `margin` instead of `cell`.
        averages: With two columns, add rows with `summary` `average`: the geometric mean of each
            row's and column's WIS ratios, less 1. Unlike a margin, it weighs every cell the same.
        scale: The scale of the scores: `natural`, `log` or `sqrt`.
    """
    names = forecast_grouping(forecasts, by, per_level=True)
    options = change_options(names, split, margins, averages)
    return call_macro("eval_methods", forecasts, scale=scale_of(forecasts, scale), **options)


def relative_change(
    scores: ibis.Table,
    by: Names = None,
    *,
    split: str = "validation",
    margins: bool = False,
    averages: bool = False,
) -> ibis.Table:
    """Return what `eval_methods` does, from scores such as the stored ones instead of forecasts."""
    options = change_options(_score_grouping(scores, by), split, margins, averages)
    return call_macro("relative_change", scores, **options)


def bootstrap_relative_change(
    scores: ibis.Table,
    by: Names = None,
    *,
    split: str = "validation",
    confidence: float = 0.95,
    n_resamples: int = 1000,
    block_length: int | None = None,
    seed: int = 0,
) -> ibis.Table:
    """Return each method's `relative_change`, with `relative_change_lower` and `_upper` bounds.

    An interval that holds 0 means that the gain or loss may be chance. The arguments are those of
    `eval_methods` and `bootstrap_relative_skill`.
    """
    options = change_options(_score_grouping(scores, by), split)
    options |= bootstrap_options(confidence, n_resamples, block_length, seed)
    return call_macro("bootstrap_relative_change", scores, **options)


def _score_grouping(scores: ibis.Table, by: Names) -> list[str]:
    require_scores(scores, [*KEY_COLUMNS, "wis"])
    if "interval_range" in scores.columns:
        raise PostfcError(
            "These scores are per interval. Pass the forecasts to "
            "eval_methods(forecasts, by='interval_range') instead."
        )
    return grouping(scores, by)
