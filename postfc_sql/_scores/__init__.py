"""Scores, their summaries, and diagnostics of calibration."""

from postfc_sql._lazy import lazy_exports

_HOMES = {
    "scoring": "forecast_counts median_errors score score_intervals score_levels summarise_scores",
    "calibration": "coverage decompose_scores interval_coverage pit_histogram",
}
__all__ = " ".join(_HOMES.values()).split()
__getattr__ = lazy_exports(__name__, _HOMES)
