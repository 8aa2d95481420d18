"""Scores per forecast, and their means."""

import ibis

from postfc_sql._ibis.macros import call_macro, require_columns
from postfc_sql._scores.checks import (
    KEY_COLUMNS,
    Names,
    forecast_grouping,
    grouping,
    require_main_score,
    scale_of,
)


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
            `n_clipped` counts the forecast's values that were negative and became 0.
        count_median_twice: Give the median's absolute error weight 1 and divide by K + 1 for K
            intervals, as Bracher (2020) does, instead of 1/2 and K + 1/2.
    """
    scale = scale_of(forecasts, scale)
    return call_macro("score", forecasts, scale=scale, count_median_twice=count_median_twice)


def score_intervals(forecasts: ibis.Table, *, scale: str = "natural") -> ibis.Table:
    """Return one row of scores per forecast and central interval. The median has range 0.

    `interval_score` is the unweighted score. `wis` and its parts are those that a forecast of this
    interval alone would get: the interval score times its lower level.
    """
    return call_macro("score_intervals", forecasts, scale=scale_of(forecasts, scale))


def score_levels(forecasts: ibis.Table, *, scale: str = "natural") -> ibis.Table:
    """Return one row of scores per quantile that has an observation.

    `quantile_score` is twice the pinball loss, so its mean over a forecast's levels is the WIS.
    `quantile_coverage` is 1 if the observation is at or below the quantile, else 0.
    """
    return call_macro("score_levels", forecasts, scale=scale_of(forecasts, scale))


def summarise_scores(scores: ibis.Table, by: Names = ("model", "method")) -> ibis.Table:
    """Return the mean of each score by the columns in `by`, and always by `scale`.

    It takes the scores of any output type. `n_forecasts` counts the rows that have their main
    score, such as the WIS, and `n_unscored` those that do not. Means of
    models that forecast different tasks cannot be compared; rank those by `relative_skill`.
    """
    names = grouping(scores, by)
    require_main_score(scores)
    return call_macro("summarise_scores", scores, by=names)


def median_errors(forecasts: ibis.Table, by: Names = ("model", "method")) -> ibis.Table:
    """Return the medians' mean absolute error, `mae`, and mean absolute scaled error, `mase`.

    Each error is scaled by its series' mean absolute change between successive scored dates,
    whatever the horizon. `naive_mae` is the mean of that scale. `n_scaled` counts the forecasts
    behind `mase`, which leaves out series that have one date or never change.
    """
    return call_macro("median_errors", forecasts, by=forecast_grouping(forecasts, by))


def forecast_counts(forecasts: ibis.Table, by: Names = ("model", "forecast_date")) -> ibis.Table:
    """Return how many forecasts each group has, from forecasts or from scores.

    `availability` is the share that it covers of the `n_tasks` that anyone forecast there. A model
    with no forecast gets a row with 0. Methods count apart only if `by` names `method`.
    """
    require_columns(forecasts, KEY_COLUMNS)
    return call_macro("forecast_counts", forecasts, by=grouping(forecasts, by))
