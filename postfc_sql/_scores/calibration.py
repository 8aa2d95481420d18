"""Whether forecasts mean what they say: coverage, the PIT histogram and the decomposition."""

import ibis

from postfc_sql._ibis.macros import call_macro
from postfc_sql._scores.checks import Names, forecast_grouping


def coverage(forecasts: ibis.Table, by: Names = ("model", "method")) -> ibis.Table:
    """Return quantile and interval coverage by the columns in `by` and by `quantile_level`.

    `quantile_coverage` is the share of `n_forecasts` observations at or below the quantile.
    `interval_coverage` is the share of `n_intervals` inside the central interval that the level
    bounds, whose width in percent is `interval_range`. Each `_deviation` is actual minus nominal.
    """
    return call_macro("coverage", forecasts, by=forecast_grouping(forecasts, by))
