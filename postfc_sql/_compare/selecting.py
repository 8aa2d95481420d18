"""Which forecasts and models enter a comparison."""

from collections.abc import Sequence

import ibis

from postfc_sql._errors import as_list, require_known
from postfc_sql._ibis.macros import call_macro, require_columns, require_forecasts
from postfc_sql._scores.checks import (
    KEY_COLUMNS,
    Names,
    grouping,
    require_main_score,
    require_scores,
)
from postfc_sql._scores.settings import require_levels, share_options

_RULE_KEYS = {
    "model": "string",
    "location": "string",
    "target": "string",
    "forecast_date": "date",
    "target_end_date": "date",
}


def drop_exclusions(relation: ibis.Table, exclusions: ibis.Table | None = None) -> ibis.Table:
    """Return the forecasts or scores that no exclusion matches.

    `exclusions` defaults to the stored table. It has any of the columns `model`, `location`,
    `target`, `forecast_date`, `target_end_date` and `reason`. A NULL key matches every value.
    """
    require_columns(relation, _RULE_KEYS)
    if exclusions is None:
        return call_macro("drop_exclusions", relation)
    require_columns(exclusions, [])
    # A misspelt key would match every value, and so drop far too much.
    require_known("column of exclusions named", exclusions.columns, [*_RULE_KEYS, "reason"])
    rules = exclusions.select(
        **{
            key: (exclusions[key] if key in exclusions.columns else ibis.null()).cast(kind)
            for key, kind in _RULE_KEYS.items()
        }
    )
    return call_macro("drop_exclusions", relation, exclusions=rules)


def complete_forecasts(forecasts: ibis.Table, quantile_levels: Sequence[float]) -> ibis.Table:
    """Return the forecasts that have every one of these levels, cut down to those levels.

    WIS depends on the set of levels, so hubs compare only forecasts that give the same set.
    """
    require_forecasts(forecasts)
    levels = as_list(quantile_levels)
    require_levels(levels)
    return call_macro("complete_forecasts", forecasts, quantile_levels=levels)


def eligibility(
    scores: ibis.Table,
    *,
    min_location_share: float = 0,
    min_round_share: float = 0,
    by: Names = "target",
    min_task_share: float = 0,
) -> ibis.Table:
    """Return each model's `location_share`, `round_share` and `task_share`, and `is_eligible`.

    The shares are of the locations, rounds and tasks in which any model has a score, within each
    method and each group of `by`. A model is eligible if all reach their minimum.
    """
    return _judged("eligibility", scores, by, min_location_share, min_round_share, min_task_share)


def eligible_scores(
    scores: ibis.Table,
    *,
    min_location_share: float = 0,
    min_round_share: float = 0,
    by: Names = "target",
    min_task_share: float = 0,
) -> ibis.Table:
    """Return the scores of the models that `eligibility` finds eligible in their group."""
    return _judged(
        "eligible_scores", scores, by, min_location_share, min_round_share, min_task_share
    )


def _judged(macro: str, scores: ibis.Table, by: Names, *shares: float) -> ibis.Table:
    require_scores(scores, KEY_COLUMNS)
    require_main_score(scores)
    names = [name for name in grouping(scores, by) if name != "model"]
    return call_macro(macro, scores, by=names, **share_options(*shares))
