"""Scores, their summaries, and diagnostics of calibration."""

from postfc_sql._lazy import lazy_exports

__all__ = ["coverage", "score", "summarise_scores"]
__getattr__ = lazy_exports(
    __name__, {"scoring": "score summarise_scores", "calibration": "coverage"}
)
