"""Scores per forecast, and their means."""

import ibis

from postfc_sql._errors import require_known
from postfc_sql._ibis.macros import call_macro, require_columns, require_forecasts
from postfc_sql._scores.checks import SCALES, Names, grouping


def score(
    forecasts: ibis.Table, *, scale: str = "natural", count_median_twice: bool = False
) -> ibis.Table:
    """Return one row of scores per forecast that has an observation.

    The scores are `wis`, its parts `dispersion`, `overprediction` and `underprediction`, `bias`,
    `ae_median`, and `interval_coverage_50`, `_90` and `_95` (1 or 0). A faulty forecast gets NULL
    for the scores it cannot have, and the reason in `problem`; no other forecast is affected.

    Args:
        forecasts: A forecast relation.
        scale: `natural`, `log` for log(max(x, 0) + 1), or `sqrt` for sqrt(max(x, 0)). It is applied
            to quantiles and observations before scoring, and recorded in the column `scale`.
        count_median_twice: Give the median's absolute error weight 1 and divide by K + 1 for K
            intervals, as Bracher (2020) does, instead of 1/2 and K + 1/2.
    """
    require_forecasts(forecasts)
    require_known("scale", [scale], SCALES)
    return call_macro("score", forecasts, scale=scale, count_median_twice=count_median_twice)


def summarise_scores(scores: ibis.Table, by: Names = ("model", "method")) -> ibis.Table:
    """Return the mean of each score by the columns in `by`, and always by `scale`.

    `n_forecasts` counts the forecasts that have a WIS, and `n_unscored` those that do not. Means of
    models that forecast different tasks cannot be compared; rank those by `relative_skill`.
    """
    require_columns(scores, ["wis"], "score table")
    return call_macro("summarise_scores", scores, by=grouping(scores, by))
