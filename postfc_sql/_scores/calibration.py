"""Whether forecasts mean what they say: coverage, the PIT histogram and the decomposition."""

import ibis

from postfc_sql._errors import as_list
from postfc_sql._ibis.macros import call_macro
from postfc_sql._scores.checks import (
    Names,
    forecast_grouping,
    grouping,
    is_of_samples,
    require_type,
    scale_of,
)
from postfc_sql._scores.settings import require_count, require_probability


def coverage(forecasts: ibis.Table, by: Names = ("model", "method")) -> ibis.Table:
    """Return quantile and interval coverage by the columns in `by` and by `quantile_level`.

    `quantile_coverage` is the share of `n_forecasts` observations at or below the quantile.
    `interval_coverage` is the share of `n_intervals` inside the central interval that the level
    bounds, whose width in percent is `interval_range`. Each `_deviation` is actual minus nominal.
    """
    names = [name for name in as_list(by) if name not in ("quantile_level", "interval_range")]
    return call_macro("coverage", forecasts, by=forecast_grouping(forecasts, names))


def interval_coverage(
    forecasts: ibis.Table, *, nominal: float = 0.9, by: Names = ("model", "method")
) -> ibis.Table:
    """Return the share of observations inside one central interval, bounds included.

    Forecasts that lack a bound or an observation are left out of `n_forecasts`.
    """
    require_probability("nominal", nominal)
    names = forecast_grouping(forecasts, by)
    return call_macro("interval_coverage", forecasts, nominal=nominal, by=names)


def pit_histogram(
    forecasts: ibis.Table, by: Names = ("model", "method"), *, n_bins: int | None = None
) -> ibis.Table:
    """Return the histogram of the probability integral transform, which is flat when calibrated.

    Each row is a bin from `bin_start` to `bin_end`, with its `density`. Bins break at every level,
    or are `n_bins` of equal width. An observation counts evenly between the two levels around it,
    and one that equals a quantile falls below that level. For a table of samples it is the
    histogram of the observation's rank among the draws, by default in 10 bins.
    """
    if n_bins is not None:
        require_count("n_bins", n_bins)
    if is_of_samples(forecasts):
        require_type(forecasts, "sample")
        names = grouping(forecasts, by)
        return call_macro("sample_pit_histogram", forecasts, by=names, n_bins=n_bins or 10)
    names = forecast_grouping(forecasts, by)
    return call_macro("pit_histogram", forecasts, by=names, n_bins=n_bins)


def decompose_scores(
    forecasts: ibis.Table,
    by: Names = ("model", "method", "quantile_level"),
    *,
    scale: str = "natural",
) -> ibis.Table:
    """Split the mean `pinball_loss` into `miscalibration` - `discrimination` + `uncertainty`.

    Miscalibration is what the best non-decreasing recalibration of the quantiles would save, in
    sample. Uncertainty is the loss of the best constant, and discrimination is what the
    recalibrated quantiles save on that (Gneiting et al. 2023). Each level is decomposed alone;
    unless `by` names `quantile_level`, the levels are then averaged. Twice the loss is the WIS.
    """
    names = forecast_grouping(forecasts, by, per_level=True)
    return call_macro("decompose_scores", forecasts, by=names, scale=scale_of(forecasts, scale))
