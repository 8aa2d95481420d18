"""Pairwise ratios and relative skill."""

import ibis

from postfc_sql._ibis.macros import call_macro
from postfc_sql._scores.checks import Names, grouping


def relative_skill(
    scores: ibis.Table,
    *,
    compare: str = "model",
    by: Names = None,
    metric: str = "wis",
    baseline: str | None = None,
    include_baseline: bool = True,
) -> ibis.Table:
    """Return each model's geometric mean score ratio against all models, on shared forecasts."""
    return call_macro(
        "relative_skill",
        scores,
        compare=compare,
        by=grouping(scores, by),
        metric=metric,
        baseline=baseline,
        include_baseline=include_baseline,
    )


def pairwise_comparisons(
    scores: ibis.Table,
    *,
    compare: str = "model",
    by: Names = None,
    metric: str = "wis",
    baseline: str | None = None,
    include_baseline: bool = True,
) -> ibis.Table:
    """Return the score ratio of each ordered pair of models, on the forecasts that both made."""
    return call_macro(
        "pairwise_comparisons",
        scores,
        compare=compare,
        by=grouping(scores, by),
        metric=metric,
        baseline=baseline,
        include_baseline=include_baseline,
    )
